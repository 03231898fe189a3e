<?php

namespace ConsortiumRouter;

// Here rather than in getAutoloaderConfig, so that it depends on neither Composer nor laminas-loader.
spl_autoload_register(static function (string $class): void {
    $prefix = __NAMESPACE__ . '\\';
    $file = __DIR__ . '/src/' . substr($class, strlen($prefix)) . '.php';
    if (str_starts_with($class, $prefix) && is_file($file)) {
        require_once $file;
    }
});

class Module
{
    public function getConfig(): array
    {
        return [
            'service_manager' => [
                'delegators' => ['Laminas\Mvc\I18n\Translator' => [MemberNames::class]],
            ],
            'vufind' => [
                'plugin_managers' => [
                    'ils_driver' => [
                        'factories' => [ConsortiumRouter::class => Factory::class],
                        'aliases' => ['consortiumrouter' => ConsortiumRouter::class],
                    ],
                ],
            ],
        ];
    }
}
