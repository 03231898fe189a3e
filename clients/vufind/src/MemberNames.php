<?php

namespace ConsortiumRouter;

use VuFind\ILS\Connection;

/**
 * Answers the translation keys `source_<member>` that the site's language files lack.
 *
 * It listens for missing translations because VuFind caches loaded ones until someone clears them,
 * while members come and go.
 */
final class MemberNames
{
    private const PREFIX = 'source_';

    public function __invoke($container, $name, callable $create)
    {
        $translator = $create();
        try {
            $translator->enableEventManager();
            $translator->getEventManager()->attach(
                'missingTranslation',
                fn ($event) => self::lookUp($container, (string)$event->getParam('message'))
            );
        } catch (\Throwable) {
            // A translator without events, as when the intl extension is missing: VuFind shows the codes.
        }
        return $translator;
    }

    private static function lookUp($container, string $key): ?string
    {
        if (!str_starts_with($key, self::PREFIX)) {
            return null;
        }
        $connection = $container->get(Connection::class);
        // The module may be loaded while another driver is in use, which must not be started from here.
        $driver = $connection->getDriver(false) instanceof ConsortiumRouter ? $connection->getDriver() : null;
        return $driver?->getMemberName(substr($key, strlen(self::PREFIX)));
    }
}
