"""Innovative's Sierra, through version 6 of its REST API."""

from backends.contract import Kind
from backends.sierra.backend import SierraBackend
from backends.sierra.settings import SierraSettings

KIND = Kind(label="Sierra", settings=SierraSettings, backend=SierraBackend)
