<?php

// One web request: builds the driver as VuFind does, from the module's configuration, and makes the calls
// that arrive as JSON on standard input.

require __DIR__ . '/standins.php';
require __DIR__ . '/../../../clients/vufind/Module.php';

$warnings = [];
error_reporting(E_ALL);
set_error_handler(function ($level, $message, $file, $line) use (&$warnings) {
    $warnings[] = "$message at $file:$line";
});

['site' => $site, 'calls' => $calls] = json_decode(stream_get_contents(STDIN), true, flags: JSON_THROW_ON_ERROR);
// JSON cannot carry bytes that are not UTF-8.
array_walk_recursive($calls, function (&$value) {
    $value = is_string($value) && str_starts_with($value, 'hex:') ? hex2bin(substr($value, 4)) : $value;
});

$services = new Services($site);
$config = (new ConsortiumRouter\Module())->getConfig();
foreach ($config['service_manager']['delegators'] as $name => [$delegator]) {
    (new $delegator())($services, $name, fn () => $services->get($name));
}
$drivers = $config['vufind']['plugin_managers']['ils_driver'];
$class = $drivers['aliases'][strtolower('ConsortiumRouter')];
$driver = $services->driver = (new $drivers['factories'][$class]())($services, $class);
$driver->setConfig(parse_ini_string($site['ini'], true));
$driver->init();

$answers = [];
foreach ($calls as $args) {
    $method = array_shift($args);
    try {
        $answers[] = ['result' => match ($method) {
            'translate' => $services->translate(...$args),
            'declarers' => array_column((new ReflectionObject($driver))->getMethods(ReflectionMethod::IS_PUBLIC), 'class', 'name'),
            'parentMethods' => get_class_methods(get_parent_class($driver)),
            default => $driver->$method(...$args),
        }];
    } catch (VuFind\Exception\ILS $error) {
        $answers[] = ['error' => $error->getMessage()];
    }
}
echo json_encode(
    ['answers' => $answers, 'log' => $services->log, 'warnings' => $warnings],
    JSON_THROW_ON_ERROR | JSON_INVALID_UTF8_SUBSTITUTE
);
