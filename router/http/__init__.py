"""The HTTP server: what all its routes share."""
