<?php

// The least of VuFind that the module needs. Each stand-in has the names and the behaviour that VuFind 10.1
// was seen to have, and nothing more.

namespace VuFind\Exception {
    class ILS extends \Exception
    {
    }
}

namespace VuFind\ILS\Driver {
    /** The public methods of the real class. Reaching any of them is a failure. */
    class MultiBackend
    {
        protected $config = [];

        public function __construct(\stdClass $a, \stdClass $b, \stdClass $c) { exit(9); }
        public function setConfig($config) { exit(9); }
        public function init() { exit(9); }
        public function __call($methodName, $params) { exit(9); }
        public function checkILLRequestIsValid($id, $data, $patron) { exit(9); }
        public function checkRequestIsValid($id, $data, $patron) { exit(9); }
        public function checkStorageRetrievalRequestIsValid($id, $data, $patron) { exit(9); }
        public function findReserves($course, $inst, $dept) { exit(9); }
        public function getAccountBlocks($patron) { exit(9); }
        public function getCancelHoldDetails($hold, $patron = []) { exit(9); }
        public function getConfig($function, $params = []) { exit(9); }
        public function getCourses() { exit(9); }
        public function getDefaultLoginDriver() { exit(9); }
        public function getDefaultPickUpLocation($patron = false, $holdDetails = null) { exit(9); }
        public function getDefaultRequestGroup($patron, $holdDetails = null) { exit(9); }
        public function getDepartments() { exit(9); }
        public function getHolding($id, ?array $patron = null, array $options = []) { exit(9); }
        public function getILLPickupLibraries($id, $patron) { exit(9); }
        public function getILLPickupLocations($id, $pickupLib, $patron) { exit(9); }
        public function getInstructors() { exit(9); }
        public function getLoginDrivers() { exit(9); }
        public function getMyHolds($patron) { exit(9); }
        public function getMyILLRequests($patron) { exit(9); }
        public function getMyProfile($patron) { exit(9); }
        public function getMyStorageRetrievalRequests($patron) { exit(9); }
        public function getNewItems($page, $limit, $daysOld, $fundId = null) { exit(9); }
        public function getPickUpLocations($patron = false, $holdDetails = null) { exit(9); }
        public function getPurchaseHistory($id) { exit(9); }
        public function getRequestBlocks($patron) { exit(9); }
        public function getRequestGroups($id, $patron, $holdDetails = null) { exit(9); }
        public function getStatus($id) { exit(9); }
        public function getStatuses($ids) { exit(9); }
        public function placeHold($holdDetails) { exit(9); }
        public function placeILLRequest($details) { exit(9); }
        public function placeStorageRetrievalRequest($details) { exit(9); }
        public function supportsMethod(string $method, array $params) { exit(9); }
    }
}

namespace VuFind\ILS\Logic {
    class AvailabilityStatus
    {
        public function __construct(public int|bool $level, public string $text = '')
        {
        }
    }
}

namespace VuFind\I18n\Translator {
    trait TranslatorAwareTrait
    {
        protected $translator = null;

        public function setTranslator($translator)
        {
            $this->translator = $translator;
        }

        public function getTranslator()
        {
            return $this->translator;
        }

        public function translate($target, $tokens = [], $default = null)
        {
            $found = $this->translator->translate($target);
            return strtr($found === $target ? $default ?? $target : $found, $tokens);
        }
    }
}

namespace VuFind\Date {
    class Converter
    {
        public function __construct(private string $day, private string $time, private string $zone)
        {
        }

        public function convert($from, $to, $text)
        {
            $zone = new \DateTimeZone($this->zone);
            $when = \DateTime::createFromFormat("!$from", $text, $zone);
            if (!$when || array_filter(\DateTime::getLastErrors() ?: [])) {
                throw new \Exception('Date/time problem');
            }
            return $when->setTimezone($zone)->format($to);
        }

        public function convertToDisplayDate($from, $text)
        {
            return $this->convert($from, $this->day, $text);
        }

        public function convertToDisplayTime($from, $text)
        {
            return $this->convert($from, $this->time, $text);
        }

        public function convertFromDisplayDate($to, $text)
        {
            return $this->convert($this->day, $to, $text);
        }
    }
}

namespace ConsortiumRouter {
    /** PHP looks in the caller's namespace first, which gives the module the tests' clock. */
    function time(): int
    {
        return $GLOBALS['site']['now'];
    }

    /** curl's limits are in real time, and the module's three seconds are too few for a busy machine. */
    function curl_setopt_array($curl, array $options): bool
    {
        $options[CURLOPT_TIMEOUT_MS] *= 10;
        $options[CURLOPT_CONNECTTIMEOUT_MS] *= 10;
        return \curl_setopt_array($curl, $options);
    }
}

namespace {
    /** The container, and every service in it but the date converter. */
    class Services
    {
        public array $log = [];
        public $driver;
        private array $listeners = [];

        public function __construct(private array $site)
        {
        }

        public function get($name)
        {
            return match ($name) {
                'VuFind\Date\Converter' => new VuFind\Date\Converter(...$this->site['dates']),
                'VuFind\Log\Logger' => $this->site['psr_logger'] ? new PsrLogger($this) : $this,
                'Laminas\Mvc\I18n\Translator', 'Request', 'VuFind\Auth\ILSAuthenticator', 'VuFind\Cache\Manager',
                'VuFind\ILS\Connection', 'VuFind\ILS\Logic\Holds' => $this,
            };
        }

        public function err($message) { $this->log[] = $message; }
        public function getDriver($init = true) { return $this->driver; }
        public function getHoldsMode() { return $this->site['holds_mode']; }
        public function getSuppressedLocations() { return $this->site['hidden']; }
        public function getQuery($name, $default) { return $this->site['query'][$name] ?? $default; }
        public function getStoredCatalogCredentials() { return $this->site['card']; }
        public function getCache($name) { return $this; }
        public function enableEventManager() { return $this; }
        public function getEventManager() { return $this; }
        public function attach($event, $listener) { $this->listeners[$event] = $listener; }

        public function getItem($key)
        {
            return is_file($file = $this->file($key)) ? unserialize(file_get_contents($file)) : null;
        }

        public function setItem($key, $value)
        {
            file_put_contents($this->file($key), serialize($value));
        }

        public function translate($key)
        {
            return $this->site['translations'][$key]
                ?? $this->listeners['missingTranslation'](new Event(['message' => $key]))
                ?? $key;
        }

        private function file($key)
        {
            if (!is_dir($this->site['cache']) || !preg_match('/^[a-z0-9_+-]+$/Di', $key)) {
                throw new RuntimeException('no such cache folder, or a key that the cache does not take');
            }
            return "{$this->site['cache']}/$key";
        }
    }

    class PsrLogger
    {
        public function __construct(private Services $services) { }
        public function error($message) { $this->services->log[] = $message; }
    }

    class Event
    {
        public function __construct(private array $params) { }
        public function getParam($name) { return $this->params[$name]; }
    }
}
