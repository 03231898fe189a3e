"""The routes by which a request can be supplied. Each adds to the core graph."""
