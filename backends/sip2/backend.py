from backends.sip2.fines import Sip2Fines
from backends.sip2.holds import Sip2Holds
from backends.sip2.loans import Sip2Loans


class Sip2Backend(Sip2Loans, Sip2Holds, Sip2Fines):
    """Patrons and circulation. SIP2 knows no titles, so there is no availability."""
