"""The SIP2 server: the front door for self-check kiosks."""
