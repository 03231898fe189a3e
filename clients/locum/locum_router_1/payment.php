<?php

/** Check with the member, charge through the site's gateway, register. Only the gateway sees the card. */
class locum_router_1_payment
{
    private $http;
    private $gateway;

    public function __construct(locum_router_1_http $http, $gateway)
    {
        $this->http = $http;
        $this->gateway = $gateway;
    }

    public static function not_charged($why)
    {
        return self::failed(rtrim($why, '.') . '. Your card has not been charged.') + array('charged' => 0);
    }

    public function make(array $card, $varnames, $total, $details)
    {
        if (!is_callable($this->gateway)) {
            error_log('consortium-router: `gateway` under [router] names no function, so fines cannot be paid');
            return self::not_charged('Fines cannot be paid online here');
        }
        if (!is_numeric($total) || $total <= 0 || $total >= 1e9) {
            return self::not_charged('The amount is not valid');
        }
        // Held until this returns, so that a second click finds the fines paid and is not charged too.
        $turn = self::wait_for_turn($card['cardnum']);
        $asked = array('varnames' => $varnames, 'total' => sprintf('%.6F', $total));
        try {
            $check = $this->http->call('check_payment', $card + $asked);
        } catch (locum_router_1_failure $failure) {
            return self::not_charged($failure->for_patron());
        }
        if (!$check['charge']) {
            return self::not_charged($check['error']);
        }
        return $this->charge($card, $check['charge'], $details);
    }

    private function charge(array $card, array $charge, $details)
    {
        $told = array_diff_key($charge, array_flip(array('varnames', 'total')));
        $outcome = $error = null;
        try {
            $outcome = call_user_func($this->gateway, array('total' => $charge['amount']) + $details, $told);
        } catch (Exception $error) {
            // PHP 5 has no Throwable.
        } catch (Throwable $error) {
            // Reported below.
        }
        $approved = is_array($outcome) && isset($outcome['approved']) ? $outcome['approved'] : null;
        if ($approved === true || $approved === 1) {
            return $this->register($card, $charge);
        }
        if ($approved === false || $approved === 0) {
            $reason = isset($outcome['reason']) && is_string($outcome['reason']) ? $outcome['reason'] : '';
            $reason = htmlspecialchars($reason, ENT_QUOTES, 'UTF-8') ?: 'The card was declined.';
            return array('approved' => 0, 'error' => null, 'reason' => $reason, 'charged' => 0);
        }
        // The class only: a gateway's message may quote the card.
        $cause = $error ? 'the gateway threw ' . get_class($error) : 'the gateway gave no verdict';
        return self::unsettled($charge, null, 'It is not known whether your card was charged %s.', $cause);
    }

    private function register(array $card, array $charge)
    {
        $payment = array_intersect_key($charge, array_flip(array('varnames', 'total', 'reference')));
        $sentence = 'Your card was charged %s, but the library has not recorded the payment.';
        try {
            $result = $this->http->call('pay_patron_fines', $card + $payment);
        } catch (locum_router_1_failure $failure) {
            if ($failure->may_have_worked) {
                $sentence = 'Your card was charged %s, but it is not known whether the library recorded it.';
            }
            return self::unsettled($charge, 1, $sentence, $failure->getMessage());
        }
        if (!$result['approved']) {
            return self::unsettled($charge, 1, $sentence, 'the member refused it');
        }
        return array('approved' => 1, 'charged' => 1, 'reference' => $charge['reference']) + self::failed(null);
    }

    /** Not approved, since SOPAC shows no message beside a success; no `reason`, which reads "not processed". */
    private static function unsettled(array $charge, $charged, $sentence, $cause)
    {
        $what = sprintf($sentence, "{$charge['amount']} {$charge['currency']}");
        $reference = $charge['reference'];
        $where = "at {$charge['member']} for " . implode(', ', $charge['varnames']);
        error_log("consortium-router: UNSETTLED PAYMENT $reference $where: $what Cause: $cause");
        return self::failed("$what Please do not pay again; give the library the reference $reference.")
            + array('charged' => $charged, 'reference' => $reference);
    }

    private static function failed($error)
    {
        return array('approved' => 0, 'error' => $error, 'reason' => null);
    }

    /** One of 256 files, so that they neither pile up nor tell whose card it is. */
    private static function wait_for_turn($cardnum)
    {
        $path = sys_get_temp_dir() . '/locum_router_1-' . substr(md5(trim($cardnum)), 0, 2) . '.lock';
        $file = @fopen($path, 'c');
        if (!$file || !flock($file, LOCK_EX)) {
            error_log("consortium-router: cannot lock $path, so a double click may be charged twice");
        }
        return $file;
    }
}
