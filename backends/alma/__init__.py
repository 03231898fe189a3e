"""Ex Libris Alma, through its REST API."""

from backends.alma.backend import AlmaBackend
from backends.alma.base import AlmaSettings
from backends.contract import Kind

KIND = Kind(label="Alma", settings=AlmaSettings, backend=AlmaBackend)
