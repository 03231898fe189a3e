"""Limits and prefixes. In each, the most specific setting that exists is the one that counts."""

import hashlib
from datetime import UTC, datetime

import msgspec

from router.config.ill import Group, IllSettings, Quota
from router.core.consortium import Consortium
from router.ill.model import Request
from router.ill.storage.store import Store


def _groups(settings: IllSettings, request: Request) -> tuple[Group, Group]:
    own = settings.of(request.borrower)
    category, branch = request.category or "", request.branch or ""
    return own.categories.get(category, Group()), own.branches.get(branch, Group())


def prefix(settings: IllSettings, request: Request) -> str:
    category, branch = _groups(settings, request)
    choices = (category.prefix, branch.prefix, settings.of(request.borrower).prefix, settings.prefix)
    return next(each for each in choices if each is not None)


def moderated(settings: IllSettings, member: str) -> bool:
    own = settings.of(member).moderated
    return settings.moderated if own is None else own


class Limits:
    """Those of one request. To act on them, hold the borrower's lock."""

    def __init__(
        self, consortium: Consortium, settings: IllSettings, request: Request, now: datetime
    ) -> None:
        own = settings.of(request.borrower)
        category, branch = _groups(settings, request)
        self._request = request
        self._now = now
        self._patron = category.limit or own.patron_limit or settings.patron_limit
        self._branch = branch.limit or own.branch_limit or settings.branch_limit
        member = consortium.members.get(request.borrower)
        zone = (member and member.policy.timezone) or UTC
        year = now.astimezone(zone).year
        self._year = datetime(year, 1, 1, tzinfo=zone), datetime(year + 1, 1, 1, tzinfo=zone)
        patron = msgspec.json.encode([request.borrower, request.patron_id])
        self._tally = hashlib.sha256(patron).hexdigest()

    async def reached(self, store: Store) -> str | None:
        """Which one the request would go over, in words."""
        for quota, whose in ((self._patron, "patron"), (self._branch, "branch")):
            if quota.count is not None and await self._used(store, quota, whose == "patron") >= quota.count:
                period = "a year" if quota.method == "annual" else "at a time"
                return f"the {whose}'s limit of {quota.count} {period}"
        return None

    async def admit(self, store: Store) -> None:
        if self._request.admitted is not None:
            return
        self._request.admitted = self._now
        if self._patron.count is not None and self._patron.method == "annual":
            await store.set_tally(self._tally, self._year[1], await self._used(store, self._patron, True) + 1)

    async def _used(self, store: Store, quota: Quota, per_patron: bool) -> int:
        annual = quota.method == "annual"
        used = await store.count(self._request, per_patron, self._year[0] if annual else None)
        return max(used, await store.tally(self._tally, self._year[1])) if annual and per_patron else used
