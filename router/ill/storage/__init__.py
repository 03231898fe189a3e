"""Requests in SQLite or PostgreSQL."""
