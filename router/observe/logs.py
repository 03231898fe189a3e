"""One JSON object a line. No secret or patron detail may be passed in."""

import asyncio
import logging
import sys
import traceback
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import PurePath
from typing import Any, BinaryIO, cast

import msgspec
import structlog
from structlog.typing import EventDict, FilteringBoundLogger

_encoder = msgspec.json.Encoder(enc_hook=str)


class _Log:
    """Forwards to the current logger without the cost of structlog's lazy proxy."""

    def use(self, logger: FilteringBoundLogger) -> None:
        self.debug, self.info = logger.debug, logger.info
        self.warning, self.error = logger.warning, logger.error


log = _Log()


class _ByTurn:
    """Writes the lines of one turn of the event loop together: a write costs a fifth of a cached page."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream
        self._lines: list[bytes] = []

    def write(self, line: bytes) -> None:
        try:
            loop = asyncio.get_running_loop()
        except RuntimeError:
            self._send(line)
            return
        if not self._lines:
            loop.call_soon(self._end_turn)
        self._lines.append(line)

    def flush(self) -> None:
        """structlog calls this after each line."""

    def _end_turn(self) -> None:
        lines, self._lines = self._lines, []
        # Reporting that the log cannot be written would only write to it again.
        with suppress(OSError):
            self._send(b"".join(lines))

    def _send(self, text: bytes) -> None:
        self._stream.write(text)
        self._stream.flush()


def configure_logging(level: str, stream: BinaryIO | None = None) -> None:
    log.use(
        structlog.wrap_logger(
            structlog.BytesLogger(stream or cast(BinaryIO, _ByTurn(sys.stderr.buffer))),
            processors=[_render],
            wrapper_class=structlog.make_filtering_bound_logger(
                logging.getLevelNamesMapping()[level.upper()]
            ),
        ).bind()
    )


def capture_library_logs() -> None:
    logging.basicConfig(level=logging.WARNING, handlers=[_LibraryHandler()], force=True)


def describe(error: BaseException) -> dict[str, Any]:
    """Where an exception came from, without its message, which may quote anything."""
    frames = traceback.extract_tb(error.__traceback__)[-6:]
    where = [f"{'/'.join(PurePath(frame.filename).parts[-2:])}:{frame.lineno}" for frame in frames]
    return {"exception": type(error).__name__, "where": where}


def _render(_logger: object, level: str, event: EventDict) -> bytes:
    event["time"], event["level"] = datetime.now(UTC), level
    try:
        return _encoder.encode(event)
    except UnicodeEncodeError:
        return _encoder.encode(
            {key: each if key in ("time", "level") else ascii(each) for key, each in event.items()}
        )


class _LibraryHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # The template only: arguments and further lines can hold a request's headers or a row's values.
        cause = describe(record.exc_info[1]) if record.exc_info and record.exc_info[1] else {}
        log.warning("library", logger=record.name, message=str(record.msg).partition("\n")[0], **cause)


configure_logging("warning")
