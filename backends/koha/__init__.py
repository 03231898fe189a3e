"""Koha through its stock REST API, with no plugin."""

from backends.contract import Kind
from backends.koha.backend import KohaBackend
from backends.koha.settings import KohaSettings

KIND = Kind(label="Koha", settings=KohaSettings, backend=KohaBackend)
