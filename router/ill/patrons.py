"""What patrons can do about their own requests."""

from collections.abc import Sequence
from datetime import datetime
from typing import TYPE_CHECKING

from msgspec import Struct

from backends.contract import PickupPoint, Reason
from router.core.account import Account
from router.ill.errors import NoSuchRequest, Rejected
from router.ill.graph import Status
from router.ill.model import Actor, Report, Request
from router.ill.storage.store import Store
from router.ill.workflow import actions, intake
from router.ill.workflow.forms import Form, Wish

if TYPE_CHECKING:
    from router.ill.service import Ill


class Own(Struct, kw_only=True):
    """A request with what its patron may know. What is censored is not here."""

    request: Request
    status: Status
    cancellable: bool
    replied: datetime | None
    notes: list[str]


class ForPatrons:
    def __init__(self, ill: "Ill") -> None:
        self._ill = ill

    async def pickup_points(self, account: Account) -> Sequence[PickupPoint]:
        return await intake.pickup_points_of(account.member, account.patron)

    async def check(self, account: Account, wish: Wish) -> None:
        """Raises `Refused` if placing it would."""
        await intake.draw_up(self._ill, account, wish)

    async def place(self, account: Account, wish: Wish) -> Report:
        return await intake.create(self._ill, account, wish, Actor("patron", account.member.code))

    async def requests(self, account: Account) -> list[Own]:
        """Those that the patron is waiting for, or has."""
        ill, censor = self._ill, self._ill.settings.censor

        async def read(store: Store) -> list[Own]:
            found = await store.of_patron(account.member.code, account.patron.id)
            ids = [] if "staff_notes" in censor else [request.id for request in found]
            notes = await store.history(*ids, action="note")
            return [
                Own(
                    request=request,
                    status=ill.status(request),
                    cancellable=actions.cancellation(ill, request) is not None,
                    replied=None if "reply_date" in censor else request.replied,
                    notes=[note.detail for note in notes[request.id] if note.for_borrower and note.detail],
                )
                for request in found
                if ill.status(request).wanted
            ]

        return await ill.db.read(read)

    async def cancel(self, account: Account, id: int) -> Report:
        """Once the item is on its way, this only asks staff to. Raises `Refused`."""
        actor, patron_id = Actor("patron", account.member.code), account.patron.id
        try:
            request = await self._ill.get(id)
            action = actions.cancellation(self._ill, request) or "cancel"
            report = await actions.perform(self._ill, id, actor, action, Form(), patron_id=patron_id)
        except NoSuchRequest:
            raise Rejected("not_found", "This is not on your account", Reason.UNKNOWN) from None
        if report.error:
            raise Rejected(report.status, "This request cannot be cancelled now; please ask at the desk")
        return report
