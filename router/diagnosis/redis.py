"""Whether Redis would do for the replicas what they ask of it. Nothing is stored or published."""

import ssl
from collections.abc import Iterator

from redis import exceptions
from redis.asyncio import Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from backends.contract import Clock, HostPort, Timeout
from router.diagnosis.endpoints import Endpoint
from router.diagnosis.findings import Level, Report, Stop, duration
from router.diagnosis.member import PATIENCE
from router.diagnosis.network import open_socket
from router.shared.link import LUA_NOW, PREFIX

#: Half of what a replica waits before it carries on alone.
_SLOW = 0.125
_READ = f"{LUA_NOW}return redis.call('EXISTS', KEYS[1])"


async def check_redis(url: str, clock: Clock) -> Report:
    report = Report("(redis)")
    try:
        client = _client(url)
        try:
            await _connect(client, report, clock)
            with clock.timeout(PATIENCE):
                await _use(client, report, clock)
        except (exceptions.RedisError, OSError, Timeout) as error:
            raise _explain(error) from None
        except TypeError:
            raise _bad_url() from None
        finally:
            await client.aclose()
    except Stop as stop:
        report.findings.append(stop.finding)
    return report


def _client(url: str) -> Redis:
    try:
        client: Redis = Redis.from_url(url, retry=Retry(NoBackoff(), 0))
    except (ValueError, TypeError):
        raise _bad_url() from None
    return client


def _bad_url() -> Stop:
    return Stop(
        "connect",
        "the Redis client does not take this URL",
        "Check the options after the ? in `redis`, and write special characters of a password as %XX.",
    )


async def _connect(client: Redis, report: Report, clock: Clock) -> None:
    options = client.connection_pool.connection_kwargs
    if "path" not in options:
        address = HostPort(options.get("host", "localhost"), options.get("port", 6379))
        (await open_socket(Endpoint("redis", address, False), clock, PATIENCE)).close()
        report.add("connect", Level.OK, f"reached {address}")


async def _use(client: Redis, report: Report, clock: Clock) -> None:
    await client.ping()
    report.add("credentials", Level.OK, "it let the router in")
    started = clock.monotonic()
    await client.eval(_READ, 1, f"{PREFIX}doctor")
    seconds = clock.monotonic() - started
    async with client.pubsub() as news:
        # Not the replicas' own channel: they count its listeners to learn how many they are.
        await news.subscribe(f"{PREFIX}doctor")
        await news.get_message(timeout=None)
    if await _is_read_only(client):
        raise Stop("commands", "it is a read-only replica", "Name the primary server in `redis`.")
    report.add("commands", Level.OK, "scripts and subscriptions work")
    slow = seconds > _SLOW
    report.add(
        "speed",
        Level.WARNING if slow else Level.OK,
        f"a script took {duration(seconds)}",
        "Put Redis nearer to the router, which waits only 250 ms for it." if slow else "",
    )


async def _is_read_only(client: Redis) -> bool:
    try:
        return bool((await client.info("replication")).get("role") == "slave")
    except exceptions.ResponseError:
        return False  # The router itself does not need INFO.


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__


def _explain(error: Exception) -> Stop:
    # The client's messages can quote the URL, so none is passed on.
    if isinstance(error, exceptions.AuthenticationError):
        return Stop(
            "credentials",
            "it wants a password, or refused the one given",
            "Check the user and password in `redis`, as in redis://:${PASSWORD}@host.",
        )
    if isinstance(error, exceptions.NoPermissionError):
        return Stop(
            "commands",
            "the Redis user lacks a permission",
            f"Allow it scripts, publishing and subscribing, and the keys and channels {PREFIX}*.",
        )
    if isinstance(error, exceptions.ResponseError):
        return Stop(
            "commands",
            "it refused a command",
            "Check the database number in `redis`, and that this is one Redis server with scripts allowed, "
            "not a cluster.",
        )
    for cause in _causes(error):
        if isinstance(cause, ssl.SSLCertVerificationError):
            return Stop(
                "tls",
                f"its certificate was refused: {cause.verify_message}",
                "Check the host name in `redis`. For your own authority, add ?ssl_ca_certs=/path/ca.pem.",
            )
    return Stop(
        "connect",
        "it does not answer as Redis does",
        "Check the port or the socket's path in `redis`. Use rediss:// for TLS, and redis:// without.",
    )
