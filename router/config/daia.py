"""The `daia` section of routing.yaml."""

from backends.contract import Settings


class DaiaServer(Settings):
    #: Answer `GET /v1/daia` without a client key.
    public: bool = False
