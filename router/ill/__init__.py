"""Borrowing between members. Only `lending`, `metrics` and the routes are loaded without an `ill` section."""
