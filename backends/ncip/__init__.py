"""NCIP 2 (NISO Z39.83): XML messages posted to one URL."""

from backends.contract import Kind
from backends.ncip.backend import NcipBackend
from backends.ncip.settings import NcipSettings

KIND = Kind(label="NCIP 2", settings=NcipSettings, backend=NcipBackend)
