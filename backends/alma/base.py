"""What the parts of the backend share: settings, the client, and tables that seldom change."""

from collections.abc import Mapping

from backends.alma.client import Client
from backends.alma.errors import BAD_RECORD_ID, Rejected
from backends.alma.paging import page_of
from backends.contract import Backend, Context, Patron, Settings, Table, Text, Url, segment


class AlmaSettings(Settings):
    url: Url
    api_key: Text
    #: The code of the library where copies are lent, returned and collected when a caller names none.
    library: Text | None = None
    circ_desk: Text = "DEFAULT_CIRC_DESK"
    #: Alma lists every library, and does not say which of them hand out holds.
    pickup_libraries: tuple[Text, ...] = ()


class AlmaBase(Backend[AlmaSettings]):
    def __init__(self, settings: AlmaSettings, context: Context) -> None:
        super().__init__(settings, context)
        self.client = Client(settings.url, settings.api_key, context)
        #: Names by code.
        self.libraries = Table(context.clock, self._load_libraries)

    async def probe(self) -> None:
        try:
            response = await self.client.send("GET", "/bibs/test")
        except Rejected as error:
            if error.number in BAD_RECORD_ID:
                return  # Read as a record's id, which also shows that the key was taken.
            raise
        if not response.body.lstrip(b'" ').startswith(b"GET"):
            self.client.answer(response)

    async def _load_libraries(self) -> Mapping[str, str]:
        page = page_of(await self.client.get("/conf/libraries"), "library", lambda row: row.text("code"))
        return {code: row.text("name") or code for row in page.rows if (code := row.text("code"))}


def account(patron: Patron, *parts: str) -> str:
    return "/".join(("/users", *map(segment, (patron.id, *parts))))
