"""FOLIO, through its gateway (Okapi or Kong)."""

from backends.contract import Kind
from backends.folio.backend import FolioBackend
from backends.folio.settings import FolioSettings

KIND = Kind(label="FOLIO", settings=FolioSettings, backend=FolioBackend)
