<?php

namespace ConsortiumRouter;

/**
 * What VuFind asks dozens of times a page, answered from the description alone.
 *
 * Nothing here throws when the router is down: VuFind would log the arguments, a password among them.
 */
final class Features
{
    /**
     * VuFind calls these without asking first, takes "unsupported" for a yes, or answers its own script
     * with HTTP 500. They have an answer for every member, and asking about them costs no description.
     */
    private const ALWAYS = [
        'checkrequestisvalid', 'getconfig', 'getconsortialholdings', 'getdefaultlogindriver',
        'getdefaultpickuplocation', 'getholding', 'getlogindrivers', 'getmyillrequests',
        'getmystorageretrievalrequests', 'getofflinemode', 'getpickuplocations', 'getstatus', 'getstatuses',
        'patronlogin',
    ];
    private const REQUEST_FORMS = ['holds', 'storageretrievalrequests', 'illrequests'];

    public function __construct(private Members $members, private Site $site, private bool $recordLinks)
    {
    }

    public function supports(string $method, mixed $params): bool
    {
        $method = strtolower($method);
        if (in_array($method, self::ALWAYS, true)) {
            return true;
        }
        // The router's yes to the first would take away VuFind's login link, even where users sign in
        // without a library card. A link to a record takes away its status badge in a list of results.
        if ($method === 'loginishidden' || ($method === 'geturlsforrecord' && !$this->recordLinks)) {
            return false;
        }
        $known = $this->members->method($method);
        if ($known === null || $known['wide']) {
            return $known['supported'] ?? false;
        }
        [$id, $patron] = self::subjects($params);
        if ($method === 'placehold' && $this->isConsortial($id)) {
            // VuFind merges holdings only where it thinks that it can place holds.
            return true;
        }
        $patron ??= $id === null ? $this->site->card() : null;
        $named = array_filter([$this->members->ofPatron($patron), $this->ofRecord($id)]);
        // A yes too many costs a refusal with a reason, so a patron's member that is newer than the
        // description gets a try. A merged record's own id does not.
        return $named
            ? (bool)array_filter($named, fn ($member) => $this->members->offers($member, $method))
            : $known['supported'] && ($id === null || $known['params'] !== ['id']);
    }

    public function config(string $function, mixed $params): array
    {
        $function = strtolower($function);
        [$id, $patron] = self::subjects($params);
        if (in_array($function, self::REQUEST_FORMS, true) && $this->isConsortial($id)) {
            return $this->consortialForm($function, $this->ofRecord($id), $this->members->ofPatron($patron));
        }
        $member = $this->ofRecord($id)
            ?? $this->members->ofPatron($patron ?? $this->site->card())
            ?? ($id === null && $patron === null ? $this->members->default() : null);
        return $member['config'][$function] ?? [];
    }

    /** How many of each source's copies a consortial record page shows; 0 for all. */
    public function itemLimit(string $id): int
    {
        $member = $this->members->ofId($id) ?? current($this->members->all());
        return max(0, (int)($member['config']['holdings']['itemLimit'] ?? 0));
    }

    public function offlineMode(): string|false
    {
        $working = array_filter($this->members->all(), fn ($member) => !$member['maintenance']);
        return $working ? false : 'ils-offline';
    }

    /** The record's page in its member's own catalogue. */
    public function urls(string $id): array
    {
        $member = $this->members->ofId($id);
        $url = $this->link($member, 'record', $id);
        return $url === '' ? [] : [['url' => $url, 'desc' => $member['name']]];
    }

    public function holdLink(string $id): string
    {
        return $this->link($this->members->ofId($id), 'hold', $id);
    }

    public function accountLink(mixed $row, mixed $patron): string
    {
        $member = $this->members->ofPatron($patron)
            ?? $this->members->named($row['member'] ?? null)
            ?? $this->ofRecord($row['id'] ?? null);
        return $this->link($member, 'account', '');
    }

    private function link(?array $member, string $purpose, string $id): string
    {
        return str_replace('{id}', rawurlencode(Members::split($id)[1]), $member['links'][$purpose] ?? '');
    }

    /** One form serves all the rows of a consortial page. It is the patron's member that gets the request. */
    private function consortialForm(string $function, ?array $ofRecord, ?array $ofPatron): array
    {
        $config = $function === 'holds' ? ['HMACKeys' => 'id'] : null;
        foreach ([$ofPatron, $ofRecord, ...array_values($this->members->all())] as $member) {
            if (isset($member['config'][$function]['HMACKeys'])) {
                $config = $member['config'][$function];
                break;
            }
        }
        return $config === null
            ? []
            : ['HMACKeys' => $config['HMACKeys'] . ':' . Copies::OWN_RECORD, 'consortium' => true] + $config;
    }

    /** A merged record may have an id of the index's own, which names no member. */
    private function isConsortial(?string $id): bool
    {
        $member = $this->ofRecord($id);
        foreach ($id === null ? [] : ($member ? [$member] : $this->members->all()) as $each) {
            if ($each['config']['holds']['consortium'] ?? false) {
                return true;
            }
        }
        return false;
    }

    private function ofRecord(mixed $id): ?array
    {
        return $id === null ? null : $this->members->ofId($id);
    }

    /**
     * The record id and the patron in a probe, which VuFind shapes loosely: an id, a patron, an array that
     * holds either, or a list of those. Text counts in first place only, and lists within lists not at all,
     * so neither a password nor a token can pick a member.
     */
    private static function subjects(mixed $params): array
    {
        $id = $patron = null;
        foreach (is_array($params) && array_is_list($params) ? $params : [$params] as $place => $value) {
            if (!is_array($value)) {
                $id ??= $place === 0 ? $value : null;
            } elseif (isset($value['cat_username']) || isset($value['__source'])) {
                $patron ??= $value;
            } else {
                $id ??= $value['id'] ?? null;
                $patron ??= is_array($value['patron'] ?? null) ? ($value['patron'] ?: null) : null;
            }
        }
        return [Text::of($id) === '' ? null : Text::of($id), $patron];
    }
}
