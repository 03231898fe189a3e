<?php

/** HTTP to the router. Nothing is sent twice. */
class locum_router_1_http
{
    const TIMEOUT = 30;
    const CONNECT_TIMEOUT = 3;
    /** Seconds for which calls fail at once after a time-out, so that a page waits only once. */
    const REST = 10;

    private $url;
    private $key;
    private $timeout;
    private $ca_file;
    private $resting_until = 0;

    public function __construct($url, $key, $timeout, $ca_file)
    {
        $this->url = rtrim($url, '/');
        $this->key = $key;
        $this->timeout = (float) $timeout > 0 ? min((float) $timeout, 3600) : self::TIMEOUT;
        $this->ca_file = $ca_file;
    }

    public function call($function, array $params)
    {
        // PHP 5.3 would write such text as null, and a null PIN is an absent one.
        if (!self::is_utf8($params)) {
            $code = self::is_utf8(array_intersect_key($params, array_flip(array('cardnum', 'pin', 'pid'))))
                ? 'bad_request' : 'invalid_patron';
            throw new locum_router_1_failure("$function: an argument is not UTF-8", $code);
        }
        if (time() < $this->resting_until) {
            throw new locum_router_1_failure("$function: the router has just failed to answer", 'no_answer');
        }
        $curl = $this->prepare($function, json_encode($params));
        $text = curl_exec($curl);
        if ($text === false) {
            if (curl_errno($curl) === CURLE_OPERATION_TIMEOUTED) {
                $this->resting_until = time() + self::REST;
            }
            $sent = curl_getinfo($curl, CURLINFO_REQUEST_SIZE) > 0;
            throw locum_router_1_failure::logged("$function: " . curl_error($curl), 'no_answer', $sent);
        }
        $status = curl_getinfo($curl, CURLINFO_HTTP_CODE);
        $answer = json_decode($text, true);
        if ($status === 200 && is_array($answer) && array_key_exists('result', $answer)) {
            return $answer['result'];
        }
        throw self::problem($function, $status, is_array($answer) ? array_filter($answer, 'is_string') : array());
    }

    private function prepare($function, $body)
    {
        if (!function_exists('curl_init')) {
            throw locum_router_1_failure::logged('PHP\'s curl extension is not installed');
        }
        if (!preg_match('#^https?://[!-~]+$#iD', $this->url)) {
            throw locum_router_1_failure::logged('`url` under [router] must start with https:// or http://');
        }
        if (!preg_match('/^[!-~]*$/D', $this->key)) {
            throw locum_router_1_failure::logged('`key` under [router] must be ASCII, with no spaces');
        }
        $headers = array('Content-Type: application/json', 'Expect:');
        if ($this->key !== '') {
            $headers[] = "Authorization: Bearer $this->key";
        }
        // A new handle each time: curl sends a request again by itself when a reused connection drops.
        $curl = curl_init("$this->url/v1/locum/$function");
        curl_setopt_array($curl, array(
            CURLOPT_POSTFIELDS => $body,
            CURLOPT_HTTPHEADER => $headers,
            CURLOPT_RETURNTRANSFER => true,
            CURLOPT_NOSIGNAL => true,
            CURLOPT_CONNECTTIMEOUT => self::CONNECT_TIMEOUT,
            CURLOPT_TIMEOUT_MS => (int) ceil($this->timeout * 1000),
        ));
        if ($this->ca_file !== '') {
            curl_setopt($curl, CURLOPT_CAINFO, $this->ca_file);
        }
        return $curl;
    }

    private static function problem($function, $status, array $problem)
    {
        if (!isset($problem['code'], $problem['detail'], $problem['request_id'])) {
            // Such as a proxy's time-out page, behind which the router may have gone on working.
            $message = "$function: HTTP $status with an answer that is not a router's; check `url`";
            $unsure = $status < 300 || $status >= 500;
            return locum_router_1_failure::logged($message, $unsure ? 'no_answer' : 'setup', $unsure);
        }
        $code = $problem['code'];
        $member = isset($problem['member']) ? " at {$problem['member']}" : '';
        $message = "$function: $code$member: {$problem['detail']} (request {$problem['request_id']})";
        $failure = new locum_router_1_failure($message, $code, $code === 'outcome_unknown' || $code === 'internal');
        // A member's outage is in the router's own log, and a mistyped card is nobody's business.
        if (!$failure->may_pass() && !$failure->is_bad_login()) {
            error_log("consortium-router: $message");
        }
        return $failure;
    }

    private static function is_utf8($value)
    {
        if (!is_array($value) && !is_object($value)) {
            return !is_string($value) || preg_match('//u', $value);
        }
        foreach ((array) $value as $key => $inner) {
            if (!self::is_utf8($key) || !self::is_utf8($inner)) {
                return false;
            }
        }
        return true;
    }
}
