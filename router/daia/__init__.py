"""The front door for DAIA 1.0 clients: `GET /v1/daia`."""
