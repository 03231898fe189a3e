<?php

namespace ConsortiumRouter;

use VuFind\Exception\ILS as ILSException;
use VuFind\ILS\Driver\MultiBackend;

/**
 * The ILS driver. Its short name picks its settings file, ConsortiumRouter.ini.
 *
 * It extends MultiBackend only because MultiILS login insists on that class. None of the parent's code
 * runs: its constructor differs between VuFind 10 and 11, and each public method that it declares is
 * overridden here, as it would never reach `__call`. Parameters have no types, so that they fit either
 * version's, and so that odd input ends in an ILS exception rather than a TypeError.
 */
class ConsortiumRouter extends MultiBackend
{
    private Members $routerMembers;
    private Features $routerFeatures;
    private Copies $routerCopies;
    private Calls $routerCalls;

    public function __construct(private Site $routerSite)
    {
        $this->setConfig([]);
    }

    public function setConfig($config): void
    {
        $site = $this->routerSite;
        $settings = (array)($config['Router'] ?? []);
        $recordLinks = filter_var($settings['record_links'] ?? false, FILTER_VALIDATE_BOOL);
        $router = new Router($settings, $site);
        [$words, $dates] = [new Words($site), new Dates($site)];
        $this->routerMembers = $members = new Members($router, $site);
        $this->routerFeatures = $features = new Features($members, $site, $recordLinks);
        $this->routerCopies = new Copies($router, $members, $features, $site, $words, $dates);
        $this->routerCalls = new Calls($router, $members, $words, $dates);
    }

    /** VuFind starts the driver for every page, so a wrong setting or an outage must not throw here. */
    public function init(): void
    {
    }

    public function __call($methodName, $params)
    {
        [$first, $second, $third] = array_values((array)$params) + [null, null, null];
        return $this->guarded(fn () => match (strtolower($methodName)) {
            'patronlogin' => $this->routerCalls->login($first, count($params) > 1 ? $second : ''),
            'getconsortialholdings'
                => $this->routerCopies->consortialHoldings(Text::of($first), $second, (array)$third),
            'getofflinemode' => $this->routerFeatures->offlineMode(),
            'loginishidden' => false,
            'geturlsforrecord' => $this->routerFeatures->urls(Text::of($first)),
            'getholdlink' => $this->routerFeatures->holdLink(Text::of($first)),
            'renewmyitemslink', 'getcancelholdlink', 'getcancelillrequestlink',
            'getcancelstorageretrievalrequestlink' => $this->routerFeatures->accountLink($first, $second),
            'getrenewdetails' => Text::of($first['renew_details'] ?? null),
            'getcancelillrequestdetails', 'getcancelstorageretrievalrequestdetails'
                => $this->getCancelHoldDetails($first),
            default => $this->routerCalls->forward($methodName, $params),
        });
    }

    /** The name from routing.yaml, or null if there is no such member. */
    public function getMemberName(string $code): ?string
    {
        return $this->routerMembers->named($code)['name'] ?? null;
    }

    public function supportsMethod($method, $params = []): bool
    {
        return $this->guarded(fn () => $this->routerFeatures->supports(Text::of($method), $params));
    }

    public function getConfig($function, $params = []): array
    {
        return $this->guarded(fn () => $this->routerFeatures->config(Text::of($function), $params));
    }

    public function getLoginDrivers(): array
    {
        return $this->guarded($this->routerMembers->loginTargets(...));
    }

    public function getDefaultLoginDriver(): string
    {
        return $this->guarded($this->routerMembers->defaultLogin(...));
    }

    public function getCancelHoldDetails($hold, $patron = []): string
    {
        return $this->guarded(fn () => Text::of($hold['cancel_details'] ?? null));
    }

    public function getStatus($id): array
    {
        return $this->getStatuses([$id])[0] ?? [];
    }

    public function getStatuses($ids): array
    {
        return $this->guarded(fn () => $this->routerCopies->statuses((array)$ids));
    }

    public function getHolding($id, $patron = null, $options = []): array
    {
        return $this->guarded(fn () => $this->routerCopies->holdings(Text::of($id), $patron, (array)$options));
    }

    public function getPurchaseHistory($id): array
    {
        // It follows the holdings on a record page, which should not wait for a silent member twice.
        return $this->routerCopies->hadTrouble(Text::of($id)) ? [] : $this->routedArray(__FUNCTION__, [$id]);
    }

    public function getNewItems($page, $limit, $daysOld, $fundId = null): array
    {
        return $this->routedArray(__FUNCTION__, func_get_args());
    }

    public function getDepartments(): array
    {
        return $this->routedArray(__FUNCTION__, func_get_args());
    }

    public function getInstructors(): array
    {
        return $this->routedArray(__FUNCTION__, func_get_args());
    }

    public function getCourses(): array
    {
        return $this->routedArray(__FUNCTION__, func_get_args());
    }

    public function findReserves($course, $inst, $dept): array
    {
        return $this->routedArray(__FUNCTION__, func_get_args());
    }

    public function getMyProfile($patron): array
    {
        return $this->routedArray(__FUNCTION__, func_get_args());
    }

    public function getMyHolds($patron): array
    {
        return $this->routedArray(__FUNCTION__, func_get_args());
    }

    public function getMyStorageRetrievalRequests($patron): array
    {
        return $this->routedArray(__FUNCTION__, func_get_args());
    }

    public function getMyILLRequests($patron): array
    {
        return $this->routedArray(__FUNCTION__, func_get_args());
    }

    public function getRequestBlocks($patron)
    {
        return $this->routed(__FUNCTION__, func_get_args());
    }

    public function getAccountBlocks($patron)
    {
        return $this->routed(__FUNCTION__, func_get_args());
    }

    public function checkRequestIsValid($id, $data, $patron)
    {
        return $this->routed(__FUNCTION__, func_get_args());
    }

    public function checkStorageRetrievalRequestIsValid($id, $data, $patron)
    {
        return $this->routed(__FUNCTION__, func_get_args());
    }

    public function checkILLRequestIsValid($id, $data, $patron)
    {
        return $this->routed(__FUNCTION__, func_get_args());
    }

    public function getPickUpLocations($patron = false, $holdDetails = null): array
    {
        return $this->routedArray(__FUNCTION__, func_get_args());
    }

    public function getDefaultPickUpLocation($patron = false, $holdDetails = null)
    {
        return $this->routed(__FUNCTION__, func_get_args());
    }

    public function getRequestGroups($id, $patron, $holdDetails = null): array
    {
        return $this->routedArray(__FUNCTION__, func_get_args());
    }

    public function getDefaultRequestGroup($patron, $holdDetails = null)
    {
        return $this->routed(__FUNCTION__, func_get_args());
    }

    public function getILLPickupLibraries($id, $patron): array
    {
        return $this->routedArray(__FUNCTION__, func_get_args());
    }

    public function getILLPickupLocations($id, $pickupLib, $patron): array
    {
        return $this->routedArray(__FUNCTION__, func_get_args());
    }

    public function placeHold($holdDetails): array
    {
        return $this->routedArray(__FUNCTION__, func_get_args());
    }

    public function placeStorageRetrievalRequest($details): array
    {
        return $this->routedArray(__FUNCTION__, func_get_args());
    }

    public function placeILLRequest($details): array
    {
        return $this->routedArray(__FUNCTION__, func_get_args());
    }

    private function routed(string $method, array $args): mixed
    {
        return $this->guarded(fn () => $this->routerCalls->forward($method, $args));
    }

    private function routedArray(string $method, array $args): array
    {
        return $this->guarded(fn (): array => $this->routerCalls->forward($method, $args));
    }

    /** Anything but an ILS exception would turn the whole page into HTTP 500. */
    private function guarded(callable $work): mixed
    {
        try {
            return $work();
        } catch (ILSException $error) {
            throw $error;
        } catch (\Throwable $error) {
            $where = basename($error->getFile()) . ':' . $error->getLine();
            $failure = new Failure($error::class . " at $where: " . $error->getMessage());
            $this->routerSite->log($failure->getMessage());
            throw $failure;
        }
    }
}
