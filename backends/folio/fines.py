"""Fees and fines, which FOLIO calls accounts, and paying them."""

from collections import Counter
from collections.abc import Sequence
from decimal import Decimal

from backends.contract import (
    BadResponse,
    Fine,
    Fines,
    OutcomeUnknown,
    Patron,
    Payment,
    Payments,
    Reason,
    Refused,
    Unsupported,
)
from backends.folio import cql, routes
from backends.folio.base import FolioBase
from backends.folio.client import acknowledged, not_found
from backends.folio.refusals import carried_out
from backends.folio.wire import Row

_METHODS = {"online": "Online", "cash": "Cash", "card": "Credit card"}


class FolioFines(FolioBase, Fines, Payments):
    async def fines(self, patron: Patron) -> Sequence[Fine]:
        rows = await self.client.rows(routes.ACCOUNTS, f"{cql.equals('userId', patron.id)} and {routes.OPEN}")
        record_ids = await self.record_ids(rows)
        uses: Counter[str] = Counter()
        fines = []
        for row in rows:
            balance = row.money("remaining")
            if balance is None:
                continue
            uses[row.id] += 1
            addressable = bool(row.id) and uses[row.id] == 1
            amount = row.money("amount")
            fines.append(
                Fine(
                    id=row.id if addressable else f"{row.id}-{uses[row.id]}",
                    amount=balance if amount is None else amount,
                    balance=balance,
                    type=row.text("feeFineType") or "",
                    record_id=record_ids.get(row.text("instanceId")),
                    title=row.text("title"),
                    created=row["metadata"].when("createdDate") or row.when("dateCreated"),
                    due=row.when("dueDate"),
                    payable=addressable and row["paymentStatus"].text("name") != "Suspended claim returned",
                )
            )
        if rows and not fines:
            raise BadResponse("no account in the answer says what is owed")
        return fines

    async def pay(self, patron: Patron, payment: Payment) -> None:
        if any(share != round(share, 2) for _, share in payment.shares):
            raise Refused(Reason.AMOUNT, "The library can only book amounts with two decimal places")
        details: dict[str, object] = {
            "paymentMethod": _METHODS.get(payment.method, payment.method),
            "servicePointId": await self._till(),
            "userName": self.settings.username,
            "notifyPatron": False,
        }
        if payment.reference:
            details["transactionInfo"] = payment.reference.replace("\x00", "")
        # A bulk payment is spread evenly, which gives the shares asked for only if it settles every fine.
        settled = {fine.id: share for fine, share in payment.shares if share == fine.balance}
        parts = [settled] if settled else []
        parts += ({fine.id: share} for fine, share in payment.shares if fine.id not in settled)
        for booked, part in enumerate(parts):
            try:
                await self._book(part, details)
            except Refused:
                if booked:
                    # As a refusal it would invite the payment system to send all of it again.
                    raise OutcomeUnknown("FOLIO booked part of a payment and refused the rest") from None
                raise

    async def _book(self, shares: dict[str, Decimal], details: dict[str, object]) -> None:
        body = details | {"amount": f"{sum(shares.values()):.2f}"}
        if len(shares) == 1:
            route = "/accounts/{}/pay"
            response = await self.client.send("POST", route, next(iter(shares)), json=body)
        else:
            route = "/accounts-bulk/pay"
            response = await self.client.send("POST", route, json=body | {"accountIds": [*shares]})
        if not_found(response):
            raise Refused(Reason.UNKNOWN, "This fine is no longer on the account")
        if response.status == 422 and b'"errorMessage"' in response.body:
            raise Refused(Reason.AMOUNT, Row.of(response).text("errorMessage") or "The amount was refused")
        acknowledged(carried_out(response, route), route)

    async def _till(self) -> str:
        if desk := await self.configured_desk():
            return desk
        points = (await self.service_points.get()).values()
        if not points:
            raise Unsupported("FOLIO has no service point to book a payment at")
        return min(points, key=lambda point: (not point.flag("pickupLocation"), point.text("code") or "")).id
