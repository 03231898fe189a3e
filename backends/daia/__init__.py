"""DAIA for availability and, where the member has it, PAIA for patrons."""

from backends.contract import Kind
from backends.daia.backend import DaiaBackend
from backends.daia.settings import DaiaSettings

KIND = Kind(label="DAIA", settings=DaiaSettings, backend=DaiaBackend)
