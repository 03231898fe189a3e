"""What routing.yaml says of a `daia` member."""

from typing import Annotated

from backends.contract import Settings, Text, Url, whole_number


class DaiaSettings(Settings):
    url: Url
    id_prefix: str = ""
    batch_size: Annotated[int, whole_number(1, 1000)] = 20
    token: Text | None = None

    def __post_init__(self) -> None:
        if "|" in self.id_prefix:
            raise ValueError("id_prefix must not hold a vertical bar, which DAIA puts between ids")
