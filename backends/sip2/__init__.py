"""SIP2, for members that offer nothing else. `backends.sip2.codec` serves the other direction too."""

from backends.contract import Kind
from backends.sip2.backend import Sip2Backend
from backends.sip2.settings import Sip2Settings

KIND = Kind(label="SIP2", settings=Sip2Settings, backend=Sip2Backend)
