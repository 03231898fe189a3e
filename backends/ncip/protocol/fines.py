"""A patron's fiscal account as open charges and credits.

Some servers list what is still owed and others a ledger of charges and payments. One calls every row a
payment and lets the sign tell. So a row's action turns its sign only where that explains the balance.
"""

from collections import Counter
from decimal import Decimal

from msgspec import Struct
from msgspec.structs import replace

from backends.contract import Fine
from backends.ncip.protocol.tree import Node, fold
from backends.ncip.protocol.values import Identifier, Reading, digest, money, record_id

_CREDITS = frozenset({"payment", "cancel", "forgive", "waive", "write off"})


class Charge(Fine, frozen=True, kw_only=True):
    reference: Identifier | None


class _Row(Struct, frozen=True):
    charge: Charge
    called_credit: bool
    settles: tuple[str, ...]


def read_fines(response: Node, reading: Reading) -> tuple[Charge, ...] | None:
    """None if what is owed cannot be read."""
    charges = []
    seen: Counter[str] = Counter()
    for account in response.all("UserFiscalAccount"):
        if (listed := _account(account, reading)) is None:
            return None
        for charge in listed:
            seen[charge.id] += 1
            charges.append(
                charge if seen[charge.id] == 1 else replace(charge, id=f"{charge.id}~{seen[charge.id]}")
            )
    return tuple(charge for charge in charges if charge.balance)


def _account(account: Node, reading: Reading) -> list[Charge] | None:
    total = money(account.one("AccountBalance"), reading.currency)
    rows = [row for node in account.all("AccountDetails") if (row := _row(node, reading))]
    stated = account.texts("AccountDetails/FiscalTransactionInformation/Amount/MonetaryValue")
    # Leaving out an amount that cannot be read would tell the patron that less is owed.
    partial = len(stated) > len(rows)
    if total and (partial or not rows):
        balance = Charge(
            id="balance",
            reference=None,
            amount=total.amount,
            balance=total.amount,
            currency=total.currency,
            type="Balance",
        )
        return [balance]
    if partial or (not rows and account.text("AccountBalance/MonetaryValue")):
        return None
    amounts = [row.charge.amount for row in rows]
    turned = [-abs(row.charge.amount) if row.called_credit else row.charge.amount for row in rows]
    if total and sum(amounts) != total.amount == sum(turned):
        amounts = turned
    balances = _settle(rows, amounts)
    # A credit that names no charge may have settled any of them, and none must be paid twice.
    certain = total is None or sum(max(each, Decimal()) for each in balances) <= total.amount
    return [
        replace(row.charge, amount=amount, balance=balance, payable=row.charge.payable and certain)
        for row, amount, balance in zip(rows, amounts, balances, strict=True)
    ]


def _settle(rows: list[_Row], amounts: list[Decimal]) -> list[Decimal]:
    """Set each credit against the charges that it names."""
    balances = list(amounts)
    index = {row.charge.reference.value: at for at, row in enumerate(rows) if row.charge.reference}
    for credit, row in enumerate(rows):
        for charge in (index[id] for id in row.settles if id in index):
            share = max(min(-balances[credit], balances[charge]), Decimal())
            balances[credit] += share
            balances[charge] -= share
    return balances


def _row(node: Node, reading: Reading) -> _Row | None:
    facts, zone = node.one("FiscalTransactionInformation"), reading.zone
    owed = money(facts.one("Amount"), reading.currency)
    if owed is None:
        return None
    id = facts.text("FiscalTransactionReferenceId/FiscalTransactionIdentifierValue")
    kind, item = facts.text("FiscalTransactionType") or "", facts.one("ItemDetails")
    charge = Charge(
        # Not from the amount, which grows from one listing to the next.
        id=id or digest(node.text("AccrualDate"), kind, item.text("ItemId/ItemIdentifierValue")),
        reference=Identifier(id, agency=facts.text("FiscalTransactionReferenceId/AgencyId")) if id else None,
        amount=owed.amount,
        balance=owed.amount,
        currency=owed.currency,
        type=kind,
        description=facts.text("FiscalTransactionDescription"),
        record_id=record_id(item.all("BibliographicDescription"), reading),
        title=item.text("BibliographicDescription/Title"),
        created=node.when(zone, "AccrualDate"),
        borrowed=item.when(zone, "DateCheckedOut"),
        due=item.when(zone, "DateDue"),
    )
    settles = facts.texts("RelatedFiscalTransactionReferenceId/FiscalTransactionIdentifierValue")
    return _Row(charge, fold(facts.text("FiscalActionType")) in _CREDITS, tuple(settles))
