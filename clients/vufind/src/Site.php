<?php

namespace ConsortiumRouter;

/**
 * All that the module asks of VuFind.
 *
 * Services are fetched when they are needed: several of them are built from the ILS driver themselves,
 * and a status request should not start a session.
 */
final class Site
{
    use \VuFind\I18n\Translator\TranslatorAwareTrait;

    public function __construct(private $container)
    {
    }

    public function say(string $key, string $default, array $tokens = []): string
    {
        if ($this->getTranslator() === null) {
            $this->setTranslator($this->container->get('Laminas\Mvc\I18n\Translator'));
        }
        return (string)$this->translate($key, $tokens, $default);
    }

    public function dates(): \VuFind\Date\Converter
    {
        return $this->container->get(\VuFind\Date\Converter::class);
    }

    public function holdsMode(): string
    {
        return (string)$this->container->get(\VuFind\ILS\Connection::class)->getHoldsMode();
    }

    /** The `hide_holdings` setting. */
    public function hiddenLocations(): array
    {
        return $this->container->get(\VuFind\ILS\Logic\Holds::class)->getSuppressedLocations();
    }

    /** The page of holdings that the browser asked for. */
    public function page(): mixed
    {
        $request = $this->container->get('Request');
        return method_exists($request, 'getQuery') ? $request->getQuery('page', 1) : 1;
    }

    /** The stored card of whoever is logged in. */
    public function card(): ?array
    {
        try {
            $authenticator = $this->container->get(\VuFind\Auth\ILSAuthenticator::class);
            return $authenticator->getStoredCatalogCredentials() ?: null;
        } catch (\Exception) {
            // On the command line there is no session.
            return null;
        }
    }

    public function recall(string $key): mixed
    {
        try {
            return $this->cache()->getItem($key);
        } catch (\Exception) {
            return null;
        }
    }

    public function remember(string $key, mixed $value): void
    {
        try {
            $this->cache()->setItem($key, $value);
        } catch (\Exception $error) {
            $this->log('Consortium router: the object cache cannot be written: ' . $error->getMessage());
        }
    }

    public function log(string $message): void
    {
        // VuFind 10 has a Laminas logger, VuFind 11 a PSR-3 one.
        $logger = $this->container->get(\VuFind\Log\Logger::class);
        method_exists($logger, 'error') ? $logger->error($message) : $logger->err($message);
    }

    private function cache()
    {
        return $this->container->get(\VuFind\Cache\Manager::class)->getCache('object');
    }
}
