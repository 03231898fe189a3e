"""Borrowing between members. `service` is the way in, and is loaded only with an `ill` section."""
