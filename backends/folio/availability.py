"""Availability in batches, from mod-rtac."""

from collections.abc import Mapping, Sequence

from backends.contract import BadResponse, Context, Fault, Item, MemberError, NotFound, Statuses
from backends.folio import copies, cql
from backends.folio.base import KEPT_SECONDS, FolioBase
from backends.folio.client import NoRoute, checked
from backends.folio.settings import FolioSettings
from backends.folio.wire import Row

Outcome = Sequence[Item] | Fault

_ROUTE = "/rtac-batch"
_MOST_HRIDS = 20_000


class FolioAvailability(FolioBase, Statuses):
    batch_size = 50

    def __init__(self, settings: FolioSettings, context: Context) -> None:
        super().__init__(settings, context)
        #: Instance ids by hrid with the time they lapse, oldest first. It saves every other request.
        self._hrids: dict[str, tuple[str, float]] = {}

    async def statuses(self, ids: Sequence[str]) -> Mapping[str, Outcome]:
        instance_ids = await self._instance_ids(ids)
        outcomes = await self._rtac([*dict.fromkeys(instance_ids.values())]) if instance_ids else {}
        answers = {id: outcomes[instance_ids[id]] if id in instance_ids else NotFound() for id in ids}
        for id, answer in answers.items():
            if isinstance(answer, NotFound):
                self._hrids.pop(id, None)
        return answers

    async def _instance_ids(self, ids: Sequence[str]) -> dict[str, str]:
        if not self.by_hrid:
            return {id: id.lower() for id in ids if cql.is_uuid(id)}
        now = self.context.clock.monotonic()
        found = {id: kept[0] for id in ids if (kept := self._hrids.get(id)) and now < kept[1]}
        for id, instance in (await self.instances(id for id in ids if id not in found)).items():
            found[id] = instance.id.lower()
            self._hrids.pop(id, None)
            self._hrids[id] = (found[id], now + KEPT_SECONDS)
            if len(self._hrids) > _MOST_HRIDS:
                del self._hrids[next(iter(self._hrids))]
        return found

    async def _rtac(self, ids: list[str]) -> dict[str, Outcome]:
        # Without `fullPeriodicals`, a serial's copies have no status.
        body = {"instanceIds": ids, "fullPeriodicals": True}
        response = await self.client.send("POST", _ROUTE, json=body, write=False)
        outcomes = read_rtac(Row.of(checked(response, _ROUTE)), ids)
        # RTAC lists a suppressed instance like any other and marks only its items, so a record that
        # shows no item may be one.
        doubtful = [
            id
            for id, rows in outcomes.items()
            if not isinstance(rows, Fault) and rows and not any(row.id for row in rows)
        ]
        try:
            return outcomes | dict.fromkeys(await self.hidden_instances(doubtful), NotFound())
        except NoRoute:
            return outcomes  # A gateway that offers RTAC alone.
        except Fault as fault:
            return outcomes | dict.fromkeys(doubtful, fault)


def read_rtac(answer: Row, ids: Sequence[str]) -> dict[str, Outcome]:
    errors = answer.rows("errors")
    entries = answer.rows("holdings") if errors else answer.listing("holdings")
    listed = {(entry.text("instanceId") or "").lower(): entry for entry in entries}
    # An error names its instance only within its text.
    about = [(repr(error.fields).lower(), error) for error in errors]
    named = {id: error for text, error in about for id in ids if id in text}
    silent = [id for id in ids if id not in listed and id not in named]
    if len(ids) == len(errors) == len(silent) == 1:
        named[silent[0]] = errors[0]
    return {id: _outcome(listed.get(id), named.get(id)) for id in ids}


def _outcome(entry: Row | None, error: Row | None) -> Outcome:
    if error is not None and error.text("code") != "404":
        return MemberError("RTAC reports an error for this id")
    if entry is not None and (error is None or entry.rows("holdings")):
        try:
            return [copies.from_rtac(row) for row in entry.listing("holdings") if not row.hidden]
        except BadResponse as fault:
            return fault
    if error is None:
        return BadResponse("RTAC says nothing of this id")
    return [] if entry is not None or "holdings" in (error.text("message") or "").lower() else NotFound()
