"""Measurements of the router. docs/performance.md has their method and the current figures."""
