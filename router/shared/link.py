"""The connection to Redis: scripts that answer None when it is down, and news between replicas."""

import asyncio
import secrets
from collections.abc import Callable, Coroutine, Sequence
from contextlib import suppress
from typing import Any

import msgspec

from backends.contract import Clock, Timeout
from router.observe.logs import log

#: The number changes with the form of what is stored, so that releases can run side by side.
PREFIX = "consortium-router:1:"
#: Redis's own clock in microseconds, so that the replicas' clocks need not agree.
LUA_NOW = "local time = redis.call('TIME') local now = time[1] * 1000000 + time[2]\n"

_PATIENCE = 0.25
_HEARTBEAT = 1.0
_PUBLISH = "return redis.call('PUBLISH', ARGV[1], ARGV[2])"


class Link:
    def __init__(self, url: str, clock: Clock) -> None:
        # Imported here, so that a router without Redis does not pay for it at start-up.
        from redis import RedisError
        from redis.asyncio import BlockingConnectionPool, Redis
        from redis.asyncio.retry import Retry
        from redis.backoff import NoBackoff

        self.up = False
        self.errors = 0
        #: How many replicas there were when Redis last answered.
        self.replicas = 1
        self._clock = clock
        self._failures = (RedisError, OSError, Timeout)
        self._redis = Redis.from_pool(BlockingConnectionPool.from_url(url, retry=Retry(NoBackoff(), 0)))
        # Channels span a server's databases, and another consortium may be using one of those.
        self._news = f"{PREFIX}news:{self._redis.connection_pool.connection_kwargs.get('db', 0)}"
        self._scripts: dict[str, Any] = {}
        self._name = secrets.token_hex(8)
        self._handlers: dict[str, Callable[..., None]] = {}
        self._on_return: list[Callable[[], None]] = []
        self._tried = asyncio.Event()
        self._tasks: set[asyncio.Task[Any]] = set()

    def on(self, topic: str, handler: Callable[..., None]) -> None:
        """Hear what other replicas `publish`."""
        self._handlers[topic] = handler

    def on_return(self, handler: Callable[[], None]) -> None:
        """Called each time Redis is back, since news may have been missed."""
        self._on_return.append(handler)

    async def start(self) -> None:
        self.soon(self._stay_connected())
        await self._tried.wait()

    async def run(
        self,
        script: str,
        keys: Sequence[str],
        args: Sequence[str | bytes | float],
        patience: float = _PATIENCE,
    ) -> Any:
        if not self.up:
            return None
        if script not in self._scripts:
            self._scripts[script] = self._redis.register_script(script)
        try:
            with self._clock.timeout(min(patience, _PATIENCE)):
                return await self._scripts[script]([PREFIX + key for key in keys], args)
        except self._failures as error:
            self._fail(error)
            return None

    async def publish(self, topic: str, *values: object) -> bool:
        return (
            await self.run(_PUBLISH, [], [self._news, msgspec.json.encode([self._name, topic, values])])
            is not None
        )

    def soon(self, work: Coroutine[Any, Any, object]) -> None:
        """For what no caller should wait for."""
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def close(self) -> None:
        self.up = False
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        await self._redis.aclose()

    def _fail(self, error: Exception) -> None:
        self.errors += 1
        if self.up or not self._tried.is_set():
            log.warning("redis_down", cause=type(error).__name__)
        self.up = False
        self._tried.set()

    async def _stay_connected(self) -> None:
        while True:
            news = self._redis.pubsub()
            try:
                await self._listen(news)
            except self._failures as error:
                self._fail(error)
            finally:
                with suppress(*self._failures):
                    await news.aclose()
            await self._clock.sleep(_HEARTBEAT)

    async def _listen(self, news: Any) -> None:
        with self._clock.timeout(2 * _HEARTBEAT):
            await news.subscribe(self._news)
            await news.get_message(timeout=None)
            await self._count_replicas()
        self.up = True
        for handler in self._on_return if self._tried.is_set() else ():
            handler()
        log.info("redis_up")
        self._tried.set()
        while self.up:
            with suppress(Timeout), self._clock.timeout(_HEARTBEAT):
                while True:
                    self._hear(await news.get_message(timeout=None))
            # A connection that died in silence would deliver no news and no error.
            with self._clock.timeout(2 * _HEARTBEAT):
                await news.ping()
                while (message := await news.get_message(timeout=None)) is None or message["type"] != "pong":
                    self._hear(message)
                await self._count_replicas()

    async def _count_replicas(self) -> None:
        [(_, count)] = await self._redis.pubsub_numsub(self._news)
        before, self.replicas = self.replicas, max(1, int(count))
        if self.replicas != before:
            log.info("replicas", count=self.replicas)

    def _hear(self, message: dict[str, Any] | None) -> None:
        if message is None or message["type"] != "message":
            return
        try:
            sender, topic, values = msgspec.json.decode(message["data"], type=tuple[str, str, list[Any]])
            if sender != self._name and topic in self._handlers:
                self._handlers[topic](*values)
        except (msgspec.DecodeError, TypeError):
            self.errors += 1
