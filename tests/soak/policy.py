"""The router's settings in the soak: short, so that a minute holds many of everything. In seconds."""

DEADLINE = 0.8
PATRON_DEADLINE = 2.0
TTL = 1.0
STALE_IF_ERROR = 5.0
COOLDOWN = 1.5
MAX_CONCURRENCY = 8
RETRY_AFTER = 2

DEFAULTS = {
    "deadline": f"{DEADLINE}s",
    "patron_deadline": f"{PATRON_DEADLINE}s",
    "max_concurrency": MAX_CONCURRENCY,
    "cache": {"ttl": f"{TTL}s", "stale_if_error": f"{STALE_IF_ERROR}s"},
    "breaker": {"cooldown": f"{COOLDOWN}s"},
}
