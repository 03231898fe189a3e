"""The process: listening, reloading on SIGHUP, and draining on SIGTERM."""

import asyncio
import gc
import os
import signal
import sys
from collections.abc import Callable
from contextlib import suppress

from aiohttp import web

from backends.contract import HostPort
from router.config import Config, ConfigError
from router.config.checks import needing_restart
from router.http.app import create_app
from router.http.listener import Listener
from router.ill.errors import Unusable
from router.observe.logs import capture_library_logs, configure_logging, describe, log
from router.service import Service

_FILES = 65_536


class StartError(Exception):
    """The router cannot start, for a cause that the operator can fix."""


async def serve(
    config: Config,
    reread: Callable[[], Config],
    ready: Callable[[HostPort, Service], None],
    *,
    sip2_optional: bool = False,
) -> None:
    configure_logging(config.server.log_level)
    capture_library_logs()
    _allow_many_sockets()
    service = Service(config)
    stop, hangup = asyncio.Event(), asyncio.Event()
    if os.name == "posix":
        loop = asyncio.get_running_loop()
        loop.add_signal_handler(signal.SIGTERM, stop.set)
        loop.add_signal_handler(signal.SIGINT, stop.set)
        loop.add_signal_handler(signal.SIGHUP, hangup.set)
    runner = web.AppRunner(create_app(service), access_log=None, shutdown_timeout=1.0)
    try:
        await runner.setup()
    except Unusable as error:
        raise StartError(str(error)) from None
    reloads = asyncio.create_task(_reload_on(hangup, service, reread))
    try:
        assert runner.server is not None
        try:
            listener = Listener(config.server.listen, runner.server)
        except OSError as error:
            raise StartError(f"cannot listen on {config.server.listen}: {_cause(error)}") from None
        await _start_sip2(service, sip2_optional)
        address = listener.address
        _tune_collector()
        log.info("listening", address=str(address), members=len(config.members))
        ready(address, service)
        await stop.wait()
        log.info("draining", calls=service.door_stats.in_flight)
        await listener.close()
        await service.drain()
    finally:
        reloads.cancel()
        await runner.cleanup()
    log.info("stopped")


async def _start_sip2(service: Service, optional: bool) -> None:
    if service.sip2 is None:
        return
    try:
        await service.sip2.start()
    except OSError as error:
        if not optional:
            address = service.sip2.door.settings.listen
            raise StartError(f"cannot listen on {address} (sip2.listen): {_cause(error)}") from None


def _cause(error: OSError) -> str | None:
    return os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror


def _allow_many_sockets() -> None:
    """The usual soft limit of 1,024 files is less than a few hundred members need."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        with suppress(ValueError, OSError):
            resource.setrlimit(
                resource.RLIMIT_NOFILE, (max(soft, min(hard, _FILES) if hard > 0 else _FILES), hard)
            )


def _tune_collector() -> None:
    """By default the collector runs several times a page, and rereads all that start-up made."""
    gc.freeze()
    # Not higher, since a collection holds every call up for as long as it takes.
    gc.set_threshold(4000, 4)


async def _reload_on(hangup: asyncio.Event, service: Service, reread: Callable[[], Config]) -> None:
    while await hangup.wait():
        hangup.clear()
        await reload(service, reread)


async def reload(service: Service, reread: Callable[[], Config]) -> None:
    try:
        # A file with hundreds of members takes long enough to read to hold calls up.
        config = await asyncio.to_thread(reread)
        mistakes = [
            f"{path}: changing this needs a restart" for path in needing_restart(service.config, config)
        ]
        if not mistakes:
            service.reload(config)
            configure_logging(config.server.log_level)
            log.info("reloaded", members=len(config.members))
            return
        log.error("reload_failed", mistakes=mistakes)
    except ConfigError as error:
        log.error("reload_failed", mistakes=str(error).split("\n"))
    except Exception as error:
        log.error("reload_failed", **describe(error))
    service.reload_ok = False
