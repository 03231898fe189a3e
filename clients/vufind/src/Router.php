<?php

namespace ConsortiumRouter;

/** HTTP to the router. Nothing is ever retried here: the router does that where it is safe. */
final class Router
{
    private const TIMEOUT = 30.0;
    private const CONNECT_TIMEOUT = 3.0;
    private const DESCRIPTION_TIMEOUT = 3.0;
    /** Seconds for which calls fail at once after one got no answer, so that a page waits only once. */
    private const REST = 10;

    private ?Failure $silence = null;
    private int $silentAt = 0;

    public function __construct(private array $settings, private Site $site)
    {
    }

    /** Tells one router's cached description from another's. */
    public function fingerprint(): string
    {
        return md5($this->setting('url'));
    }

    public function describe(): array
    {
        $timeout = min(self::DESCRIPTION_TIMEOUT, $this->timeout());
        $answer = $this->request('members', null, $timeout);
        if (!is_array($answer['members'] ?? null) || !is_array($answer['methods'] ?? null)) {
            throw $this->logged(new Failure('members: the answer is not a router\'s; check `url`'));
        }
        return $answer;
    }

    public function call(string $method, #[\SensitiveParameter] array $params): mixed
    {
        // Never JSON_PARTIAL_OUTPUT_ON_ERROR: it would turn a password that is not UTF-8 into null.
        $body = json_encode((object)$params, JSON_INVALID_UTF8_SUBSTITUTE | JSON_THROW_ON_ERROR);
        $answer = $this->request("driver/$method", $body, $this->timeout());
        if (!array_key_exists('result', $answer)) {
            throw $this->logged(new Failure("$method: the answer has no result; check `url`", null, true));
        }
        return $answer['result'];
    }

    private function request(string $path, #[\SensitiveParameter] ?string $body, float $timeout): array
    {
        if ($this->silence && time() - $this->silentAt < self::REST) {
            throw $this->silence;
        }
        $curl = $this->prepare($path, $body, $timeout);
        $text = curl_exec($curl);
        if ($text === false) {
            $message = "$path: " . curl_error($curl);
            if ($body !== null) {
                [$this->silence, $this->silentAt] = [new Failure($message), time()];
            }
            throw $this->logged(new Failure($message, null, curl_getinfo($curl, CURLINFO_REQUEST_SIZE) > 0));
        }
        $status = curl_getinfo($curl, CURLINFO_RESPONSE_CODE);
        $answer = json_decode($text, true);
        if ($status === 200 && is_array($answer)) {
            return $answer;
        }
        throw $this->problem($path, $status, is_array($answer) ? array_filter($answer, 'is_string') : []);
    }

    private function prepare(string $path, #[\SensitiveParameter] ?string $body, float $timeout): object
    {
        [$url, $key, $authority] = array_map($this->setting(...), ['url', 'key', 'ca_file']);
        $mistake = match (true) {
            !function_exists('curl_init') => 'PHP\'s curl extension is not installed',
            !preg_match('#^https?://[^\s\0]+$#iD', $url)
                => '`url` under [Router] in ConsortiumRouter.ini must start with https:// or http://',
            !preg_match('/^[!-~]*$/D', $key) => '`key` in ConsortiumRouter.ini must be ASCII, with no spaces',
            default => null,
        };
        if ($mistake) {
            throw $this->logged(new Failure($mistake));
        }
        // A new handle each time: curl sends a request again by itself when a reused connection drops.
        $curl = curl_init(rtrim($url, '/') . "/v1/$path");
        curl_setopt_array($curl, [
            CURLOPT_RETURNTRANSFER => true,
            CURLOPT_NOSIGNAL => true,
            CURLOPT_TIMEOUT_MS => (int)ceil($timeout * 1000),
            CURLOPT_CONNECTTIMEOUT_MS => (int)(self::CONNECT_TIMEOUT * 1000),
            CURLOPT_HTTPHEADER => [
                'Content-Type: application/json',
                'Expect:',
                ...($key === '' ? [] : ["Authorization: Bearer $key"]),
            ],
        ]);
        if ($body !== null) {
            curl_setopt($curl, CURLOPT_POSTFIELDS, $body);
        }
        if ($authority !== '') {
            curl_setopt($curl, CURLOPT_CAINFO, $authority);
        }
        return $curl;
    }

    private function problem(string $path, int $status, array $problem): Failure
    {
        if (!isset($problem['code'], $problem['detail'], $problem['request_id'])) {
            // Such as a proxy's time-out page, behind which the router may have gone on working.
            $message = "$path: HTTP $status with an answer that is not a router's; check `url`";
            return $this->logged(new Failure($message, null, $status < 300 || $status >= 500));
        }
        $member = isset($problem['member']) ? " at {$problem['member']}" : '';
        $failure = new Failure(
            "$path: {$problem['code']}$member: {$problem['detail']} (request {$problem['request_id']})",
            $problem['code'],
            in_array($problem['code'], ['outcome_unknown', 'internal'], true)
        );
        // A member's troubles are in the router's own log, and VuFind's errors are often mailed to staff.
        return $member ? $failure : $this->logged($failure);
    }

    private function logged(Failure $failure): Failure
    {
        $this->site->log($failure->getMessage());
        return $failure;
    }

    private function timeout(): float
    {
        $seconds = (float)$this->setting('timeout');
        return $seconds > 0 ? min($seconds, 86400.0) : self::TIMEOUT;
    }

    private function setting(string $name): string
    {
        return trim(Text::of($this->settings[$name] ?? null));
    }
}
