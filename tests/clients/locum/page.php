<?php

// One web request of a Locum site: makes the calls on standard input and reports them as JSON.
// With `boot` it is the real Locum. Otherwise the connector gets only what it uses of one.

/** Redis, as far as Locum's availability cache goes. */
class Cache
{
    public function __construct(public array $d)
    {
    }

    public function get($key)
    {
        return $this->d[$key] ?? null;
    }

    public function zadd($key, $score, $member)
    {
        $this->d[$key][$member] = $score;
    }
}

/** The card's number says how it behaves. */
function test_gateway(array $details, array $charge)
{
    file_put_contents('charges', json_encode([$details, $charge]) . "\n", FILE_APPEND);
    return match ($details['ccnum']) {
        '4000000000000002' => ['approved' => 0, 'reason' => 'No <funds>'],
        '4000000000000119' => throw new Error("Lost contact while charging {$details['ccnum']}"),
        '4000000000000127' => 'OK?',
        '4000000000000135' => ['approved' => 'no'],
        default => ['approved' => 1],
    };
}

$input = json_decode(stream_get_contents(STDIN), true);
$warnings = [];
$record = function ($number, $message, $file, $line) use (&$warnings) {
    if (str_contains($file, 'locum_router_1') && error_reporting() & $number) {
        $warnings[] = "$message in $file:$line";
    }
    return true;
};
if ($input['boot']) {
    require $input['boot'];
    $target = $locum = locum_boot(getcwd());
    $locum->redis->d = $input['cache'];
    set_error_handler($record);
} else {
    set_error_handler($record);
    date_default_timezone_set('America/Detroit');
    require 'connectors/locum_router_1/locum_router_1.php';
    $locum = (object)[
        'locum_config' => parse_ini_file('config/locum.ini', true),
        'redis' => new Cache($input['cache']),
    ];
    $target = new locum_router_1();
    $target->init($locum);
}

$answers = [];
foreach ($input['calls'] as $call) {
    $method = array_shift($call);
    $call = array_map(fn ($argument) => is_array($argument) && isset($argument['latin1'])
        ? iconv('UTF-8', 'ISO-8859-1', $argument['latin1']) : $argument, $call);
    try {
        // The harvester calls the connector itself; `locum_client` has no method for it.
        $callee = $method === 'scrape_bib' ? $locum->locum_cntl ?? $target : $target;
        $answers[] = ['result' => $callee->$method(...$call)];
    } catch (locum_router_1_failure $failure) {
        $answers[] = ['error' => [(string)$failure, $failure->for_patron()]];
    }
}

// Registered last, so that it sees what the connector did at the end of the request.
register_shutdown_function(function () use (&$warnings, $answers, $locum) {
    $sql = class_exists('MDB2') ? MDB2::$queries : [];
    echo json_encode(compact('answers', 'warnings', 'sql') + ['cache' => (object)$locum->redis->d]);
});
