<?php

// Unmodified Locum only parses on PHP 5.3, so these files keep to that syntax and run on later ones too.
require_once __DIR__ . '/failure.php';
require_once __DIR__ . '/http.php';
require_once __DIR__ . '/payment.php';
require_once __DIR__ . '/status.php';

/** Locum's connector to consortium-router. The router does the mapping; docs/locum.md has the rules. */
class locum_router_1
{
    const HARVEST_WAIT = 300;

    public $locum_config = array();

    private $locum;
    private $http;
    private $status;

    /** Locum does not fill `locum_config` for a connector that has this method. */
    public function init($locum)
    {
        $this->locum = $locum;
        $this->locum_config = $locum->locum_config;
    }

    public function item_status($bnum, $skiporder = false)
    {
        $this->status = $this->status ?: new locum_router_1_status($this->locum);
        if (!self::is_bnum($bnum)) {
            return locum_router_1_status::none();
        }
        try {
            $status = $this->call('item_status', array('bnum' => (int) $bnum, 'skiporder' => (bool) $skiporder));
        } catch (locum_router_1_failure $failure) {
            return $this->status->instead($bnum);
        }
        $status['items'] = self::timed($status['items'], 'due');
        return $status['stale'] ? $this->status->stale($bnum, $status) : $status;
    }

    /** Throws in an outage: the harvester retires the record for `false` and for "skip" alike. */
    public function scrape_bib($bnum, $skip_cover = false)
    {
        $bib = self::is_bnum($bnum) ? $this->patiently('scrape_bib', array('bnum' => (int) $bnum)) : null;
        if ($bib === null) {
            return false;
        }
        if ($this->for_aadl()) {
            foreach (array('series', 'stdnum') as $key) {
                $bib[$key] = $bib[$key] === '' ? '' : array($bib[$key]);
            }
        }
        foreach (array('addl_author', 'notes') as $key) {
            $bib[$key] = $bib[$key] ? ($this->for_aadl() ? $bib[$key] : serialize($bib[$key])) : '';
        }
        return $bib;
    }

    public function patron_info($pid = null, $user_key = null, $alt_id = null)
    {
        $patron = $this->or_false('patron_info', array('pid' => self::text($pid)));
        if (!$patron) {
            return false;
        }
        $timed = self::timed(array($patron), 'expires');
        return $timed[0];
    }

    public function patron_checkouts($cardnum, $pin = null)
    {
        $loans = $this->or_false('patron_checkouts', $this->card($cardnum, $pin));
        return $loans === false ? false : self::timed($loans, 'duedate');
    }

    /** Throws for a wrong PIN as well: Locum counts the result, which for `false` is 1 or a TypeError. */
    public function patron_holds($cardnum, $pin = null)
    {
        $holds = $this->call('patron_holds', $this->card($cardnum, $pin));
        if ($this->for_aadl()) {
            foreach ($holds as $index => $hold) {
                $holds[$index]['pickuploc'] = $hold['pickuploc']['options'][$hold['pickuploc']['selected']];
            }
        }
        return $holds;
    }

    public function patron_fines($cardnum, $pin = null)
    {
        return $this->or_false('patron_fines', $this->card($cardnum, $pin));
    }

    public function renew_items($cardnum, $pin = null, $items = null)
    {
        $chosen = $items === null || $items === 'all' ? null : self::texts($items);
        $results = $this->write('renew_items', $this->card($cardnum, $pin) + array('items' => $chosen));
        return $results === false ? false : self::timed($results, 'new_duedate');
    }

    public function update_holds(
        $cardnum,
        $pin = null,
        $cancelholds = array(),
        $holdfreezes_to_update = array(),
        $pickup_locations = array(),
        $suspend_changes = array()
    ) {
        $freeze = $pickup = array();
        foreach ((array) $holdfreezes_to_update as $name => $frozen) {
            $freeze[$name] = (bool) $frozen;
        }
        foreach ((array) $pickup_locations as $name => $choice) {
            $pickup[$name] = is_array($choice) ? self::entry($choice, 'selected') : $choice;
        }
        $result = $this->write('update_holds', $this->card($cardnum, $pin) + array(
            'cancel' => self::selected($cancelholds),
            'freeze' => (object) $freeze,
            'pickup' => self::texts($pickup),
            'suspend_from' => self::texts(self::entry($suspend_changes, 'from')),
            'suspend_to' => self::texts(self::entry($suspend_changes, 'to')),
        ));
        return $result !== false && $result['success'];
    }

    public function place_hold($cardnum, $bnum, $varname = null, $pin = null, $pickup_loc = null)
    {
        $refusal = array('success' => 0, 'error' => null, 'selection' => null, 'choose_location' => null);
        // After a success, Locum puts `$bnum` into SQL just as its caller gave it.
        if (!self::is_bnum($bnum)) {
            return array('error' => 'This is not a record number') + $refusal;
        }
        try {
            return $this->call('place_hold', $this->card($cardnum, $pin) + array(
                'bnum' => (int) $bnum,
                'varname' => self::text($varname),
                'pickup_loc' => self::text($pickup_loc),
            ));
        } catch (locum_router_1_failure $failure) {
            $doubt = 'It is not known whether the request was placed. Check your account before trying again.';
            return array('error' => $failure->may_have_worked ? $doubt : $failure->for_patron()) + $refusal;
        }
    }

    /** The connector guide's name for it. */
    public function place_holds($cardnum, $bnum, $inum = null, $pin = null, $pickup_loc = null)
    {
        return $this->place_hold($cardnum, $bnum, $inum, $pin, $pickup_loc);
    }

    public function pay_patron_fines($cardnum, $pin = null, $payment_details = array())
    {
        try {
            $card = $this->card($cardnum, $pin);
        } catch (locum_router_1_failure $failure) {
            return locum_router_1_payment::not_charged($failure->for_patron());
        }
        $payment = new locum_router_1_payment($this->http(), $this->setting('gateway'));
        $named = self::entry($payment_details, 'varnames');
        return $payment->make(
            $card,
            $named === null ? null : self::selected($named),
            self::entry($payment_details, 'total'),
            $payment_details
        );
    }

    // Locum can call these too, and a missing method would be fatal.

    public function patron_checkout_history($cardnum, $pin = null, $action = null)
    {
        return false;
    }

    public function patron_checkout_history_toggle($cardnum, $pin = null, $action = null)
    {
        return false;
    }

    public function create_patron($patron_data)
    {
        return false;
    }

    public function make_donation($donate_form_values)
    {
        return array('approved' => 0, 'error' => 'Donations cannot be made here', 'reason' => null);
    }

    /** Throws, because SOPAC tells the patron that it worked whatever is returned. */
    public function set_patron_info($pid, $email = null, $pin = null)
    {
        throw new locum_router_1_failure('set_patron_info: the router cannot change a patron', 'unsupported');
    }

    private function card($cardnum, $pin)
    {
        // No default is safe. SOPAC sends part of a password hash as the PIN, which would lock cards.
        $mode = $this->setting('pins');
        if (!in_array($mode, array('check', 'optional', 'ignore'), true)) {
            throw locum_router_1_failure::logged('set `pins` under [router] to "check", "optional" or "ignore"');
        }
        // "", false and 0 are never absent. Null is only by choice: it is also a field missing from a form.
        $absent = $mode === 'ignore' || ($mode === 'optional' && $pin === null);
        return array('cardnum' => self::text($cardnum), 'pin' => $absent ? null : self::text($pin));
    }

    /** False means that there is no such login, and nothing else: SOPAC calls that card invalid. */
    private function or_false($function, array $params)
    {
        try {
            return $this->call($function, $params);
        } catch (locum_router_1_failure $failure) {
            if (!$failure->is_bad_login()) {
                throw $failure;
            }
            return false;
        }
    }

    /** False means that nothing was done. */
    private function write($function, array $params)
    {
        try {
            return $this->call($function, $params);
        } catch (locum_router_1_failure $failure) {
            if ($failure->may_have_worked) {
                throw new locum_router_1_failure($failure->getMessage(), 'outcome_unknown', true);
            }
            return false;
        }
    }

    /** For the harvester, which cannot go on from where it stopped. */
    private function patiently($function, array $params)
    {
        $wait = $this->setting('harvest_wait');
        $end = microtime(true) + (is_numeric($wait) ? $wait : self::HARVEST_WAIT);
        for ($pause = 1;; $pause = min(2 * $pause, 30)) {
            try {
                return $this->call($function, $params);
            } catch (locum_router_1_failure $failure) {
                if (!$failure->may_pass() || microtime(true) + $pause > $end) {
                    $cause = "stopped at bnum {$params['bnum']}: " . $failure->getMessage();
                    throw new locum_router_1_failure($cause, $failure->error_code);
                }
                sleep($pause);
            }
        }
    }

    private function call($function, array $params)
    {
        return $this->http()->call($function, $params);
    }

    private function http()
    {
        return $this->http = $this->http ?: new locum_router_1_http(
            $this->setting('url'),
            $this->setting('key'),
            $this->setting('timeout'),
            $this->setting('ca_file')
        );
    }

    private function setting($name)
    {
        return trim(self::text(self::entry(self::entry($this->locum_config, 'router'), $name)));
    }

    private function for_aadl()
    {
        return $this->setting('sopac') === 'aadl';
    }

    /** The harvester counts in floats, and a page has the number from its URL. */
    private static function is_bnum($bnum)
    {
        return preg_match('/^[1-9][0-9]{0,9}$/D', self::text($bnum)) && $bnum <= 2147483647;
    }

    /** The names in a list, or the keys that are ticked in a map. */
    private static function selected($choices)
    {
        $names = array();
        foreach ((array) $choices as $key => $value) {
            // A list with gaps has numbers for keys too, and they must not be taken for `bnum`s.
            $is_key = is_string($key) || (!array_key_exists(0, (array) $choices) && self::is_tick($value));
            $is_varname = strpos(self::text($value), '__') !== false;
            if ($value) {
                $names[] = self::text($is_key && !$is_varname ? $key : $value);
            }
        }
        return $names;
    }

    private static function is_tick($value)
    {
        return in_array($value, array(true, 1, '1', 'on'), true);
    }

    private static function timed(array $rows, $key)
    {
        foreach ($rows as $index => $row) {
            $rows[$index][$key] = $row[$key] === null ? 0 : (int) strtotime($row[$key]);
        }
        return $rows;
    }

    private static function entry($array, $key)
    {
        return is_array($array) && isset($array[$key]) ? $array[$key] : null;
    }

    private static function text($value)
    {
        return is_scalar($value) && !is_bool($value) ? (string) $value : '';
    }

    private static function texts($values)
    {
        $texts = array();
        foreach ((array) $values as $key => $value) {
            $texts[$key] = self::text($value);
        }
        return (object) $texts;
    }
}
