<?php

namespace ConsortiumRouter;

/** The methods that go to the router by its description: accounts, requests and lists. */
final class Calls
{
    /** The answer where a member does not offer the method. The page goes on without it. */
    private const WITHOUT = [
        'checkrequestisvalid' => false,
        'getaccountblocks' => false,
        'getdefaultpickuplocation' => false,
        'getdefaultrequestgroup' => false,
        'getmyillrequests' => [],
        'getmystorageretrievalrequests' => [],
        'getpickuplocations' => [],
        'getproxiedusers' => [],
        'getproxyingusers' => [],
        'getrequestgroups' => [],
    ];
    /**
     * The answer after any failure. These are asked beside something that matters more: other members'
     * holdings, or the news that a hold's outcome is not known. Blocks are checked again on placing a hold.
     */
    private const DESPITE = [
        'getholddefaultrequireddate' => null,
        'getpurchasehistory' => [],
        'getrequestblocks' => false,
        'hasholdings' => true,
    ];
    private const PLACING = ['placehold', 'placestorageretrievalrequest', 'placeillrequest'];

    public function __construct(
        private Router $router,
        private Members $members,
        private Words $words,
        private Dates $dates
    ) {
    }

    /** Null for wrong credentials only: VuFind then forgets the stored card. */
    public function login(mixed $username, #[\SensitiveParameter] mixed $password): ?array
    {
        $credentials = ['username' => Text::of($username), 'password' => Arguments::password($password)];
        return $this->router->call('patronLogin', $credentials);
    }

    public function forward(string $method, #[\SensitiveParameter] array $args): mixed
    {
        $method = strtolower($method);
        try {
            $arguments = new Arguments($method, $args, $this->members, $this->dates);
            if (($answer = $this->settled($method, $arguments)) !== null) {
                return $answer;
            }
            $params = $this->adjusted($method, $arguments);
            $result = $this->router->call($this->members->method($method)['name'], $params);
        } catch (Failure $failure) {
            return $this->instead($method, $failure);
        }
        return $this->shaped($method, $result, $arguments->home['minor_units'] ?? 100);
    }

    /** The answer, where the router need not be asked; otherwise null. */
    private function settled(string $method, Arguments $arguments): array|bool|null
    {
        $offered = $arguments->home
            ? $this->members->offers($arguments->home, $method)
            : $this->members->method($method)['supported'];
        return match (true) {
            !$offered && isset(self::WITHOUT[$method]) => self::WITHOUT[$method],
            // A hold on the title of a merged record, whose id is no member's.
            $method === 'checkrequestisvalid' && $arguments->home && !$this->members->ofId($arguments->named['id'])
                => ['valid' => false, 'status' => $this->words->say('pick_copy')],
            $arguments->readable => null,
            in_array($method, self::PLACING, true) => ['success' => false, 'sysMessage' => 'hold_date_invalid'],
            $method === 'updateholds' => throw new Failure('updateHolds: a date is not in the display format'),
            default => null,
        };
    }

    private function adjusted(string $method, Arguments $arguments): array
    {
        $params = $arguments->named;
        if ($method === 'registerpayment') {
            $params['amount'] = (int)round($params['amount'] * ($arguments->home['minor_units'] ?? 100) / 100);
        } elseif ($method === 'getonlinepaymentdetails') {
            // The router reads the fines anew, and VuFind's rows hold whole record objects.
            $params['fines'] = [];
        } elseif ($method === 'getpickuplocations' && isset($params['holdDetails']['requestGroupId'])) {
            // When the patron picks a group, the form's script sends the page's record, which may be any member's.
            if ($this->members->ofId($params['holdDetails']['id'] ?? '') !== $arguments->home) {
                unset($params['holdDetails']['id']);
            }
        }
        return $params;
    }

    private function instead(string $method, Failure $failure): mixed
    {
        if (array_key_exists($method, self::DESPITE)) {
            return self::DESPITE[$method];
        }
        if ($failure->problem === 'unsupported' && array_key_exists($method, self::WITHOUT)) {
            return self::WITHOUT[$method];
        }
        if (!$failure->maybeDone) {
            throw $failure;
        }
        // VuFind's page for an exception invites a second try, which would be a second hold or renewal.
        $unknown = $this->words->failure('outcome_unknown');
        return match (true) {
            in_array($method, self::PLACING, true) => ['success' => false, 'sysMessage' => $unknown],
            $method === 'renewmyitems' => ['blocks' => [$unknown], 'details' => []],
            $method === 'changepassword' => ['success' => false, 'status' => $unknown],
            default => throw $failure,
        };
    }

    private function shaped(string $method, mixed $result, int $minorUnits): mixed
    {
        $row = $this->dates->forDisplay(...);
        $fine = fn (array $each) => self::fine($row($each), $minorUnits);
        return match ($method) {
            'getmyprofile' => $row($result),
            'getmyholds', 'getmystorageretrievalrequests', 'getmyillrequests' => array_map($row, $result),
            'getmytransactions' => self::each($result, 'records', fn ($each) => $row($each) + ['duedate' => '']),
            'getmytransactionhistory' => self::each($result, 'transactions', $row),
            'getmyfines' => array_map($fine, $result),
            'getonlinepaymentdetails' => ['amount' => self::hundredths($result['amount'], $minorUnits)]
                + self::each($result, 'fines', $fine),
            'renewmyitems'
                => self::each($result, 'details', fn ($each) => $row($this->outcome($each)) + ['new_date' => '']),
            'cancelholds', 'cancelstorageretrievalrequests', 'cancelillrequests'
                => self::each($result, 'items', fn ($each) => $this->outcome($each) + ['sysMessage' => '']),
            'updateholds' => array_map($this->outcome(...), $result),
            'checkrequestisvalid', 'checkstorageretrievalrequestisvalid', 'checkillrequestisvalid'
                => self::validity($result),
            default => $result,
        };
    }

    /** One of several writes, which may have failed by itself. */
    private function outcome(array $outcome): array
    {
        if (!isset($outcome['error_code'])) {
            return $outcome;
        }
        $outcome['sysMessage'] = $this->words->failure($outcome['error_code']);
        if ($outcome['error_code'] === 'outcome_unknown' && isset($outcome['status'])) {
            // In place of "Your request was not canceled", which nobody knows.
            return ['status' => $outcome['sysMessage'], 'sysMessage' => ''] + $outcome;
        }
        return $outcome;
    }

    /** One page escapes the reason and a script inserts it as HTML, so it must be safe and readable in both. */
    private static function validity(bool|array $result): bool|array
    {
        return is_array($result) ? ['status' => strtr($result['status'], ['<' => '‹', '>' => '›'])] + $result : $result;
    }

    private static function fine(array $fine, int $minorUnits): array
    {
        return [
            'amount' => self::hundredths($fine['amount'], $minorUnits),
            'balance' => self::hundredths($fine['balance'], $minorUnits),
            // VuFind 11 has used both spellings.
            'fineId' => $fine['fine_id'],
            'payableOnline' => $fine['payable_online'],
        ] + $fine;
    }

    /** VuFind divides every amount by 100, yen and dinars too. */
    private static function hundredths(int $amount, int $minorUnits): int|float
    {
        return $amount * 100 / $minorUnits;
    }

    private static function each(array $result, string $key, callable $convert): array
    {
        return [$key => array_map($convert, $result[$key])] + $result;
    }
}
