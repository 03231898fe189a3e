"""The peer's mistakes, and ours. No message quotes a value: it could be a PIN."""


class Malformed(Exception):
    """The peer sent something that is not a SIP2 message."""


class BadChecksum(Malformed):
    """The protocol's answer to this is a request to resend."""


class TooLong(Malformed):
    """The stream cannot be read any further."""


class Unsendable(ValueError):
    """A request names a card, PIN or barcode that would not arrive as it is."""
