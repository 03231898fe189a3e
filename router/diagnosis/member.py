"""The steps for one backend of a member, through the same transport and limits as in the router."""

from collections.abc import Awaitable, Callable, Sequence
from dataclasses import replace
from typing import TypeVar, cast

from backends.contract import (
    Availability,
    BadResponse,
    Fault,
    Item,
    MemberAuth,
    NotFound,
    PatronLookup,
    Refused,
    Statuses,
    Timeout,
    Unreachable,
)
from router.config.checks import is_loopback
from router.diagnosis.accounts import Accounts, AlreadyFailed
from router.diagnosis.advice import Advice, advise
from router.diagnosis.endpoints import Endpoint, credentials, endpoints, urls
from router.diagnosis.findings import Level, Report, Stop, counted, duration
from router.diagnosis.servers import Servers
from router.diagnosis.transport import Watched
from router.member.call import Call
from router.member.channel import Channel
from router.member.member import Member

T = TypeVar("T")

#: Well beyond a usual deadline, so that a slow member can be told from a dead one.
PATIENCE = 10.0
#: Tried where no sample is given. Most systems count their records from 1.
_GUESS = "1"
_NO_CARD = "ROUTERDOCTOR0"
_GIVE_SAMPLE = "Set the member's `sample_record` to the id of a record that has copies, or pass --record."


def subject(member: Member, channel: Channel) -> str:
    return member.code if channel is member.main else f"{member.code}/availability"


class Examination:
    def __init__(
        self, member: Member, channel: Channel, record: str | None, servers: Servers, accounts: Accounts
    ) -> None:
        self._member = member
        self._channel = channel
        self._record = record
        self._servers = servers
        self._accounts = accounts
        self._settings = settings = channel.connection.settings
        self._endpoints = endpoints(settings)
        self._patience = max(PATIENCE, 2 * channel.policy.deadline)
        self._has_patrons = channel is member.main and bool(member.capabilities & {"login", "loans"})
        self._saw_due_dates = False
        #: Only a good probe sets it: some systems answer a wrong password with a 400, or by hanging up.
        self._accepted = False
        #: How long the last call took.
        self._seconds = 0.0
        self._report = Report(subject(member, channel))
        channel.transport = self._wire = Watched(channel)
        context = replace(channel.backend.context, transport=self._wire)
        channel.backend = channel.connection.kind.backend(settings, context)

    async def run(self) -> Report:
        report = self._report
        try:
            if await self._reach():
                async with self._accounts.using(report.subject, self._settings, lambda: self._accepted):
                    await self._probe()
                    await self._timed_steps()
                    await self._patrons()
        except Stop as stop:
            report.findings.append(stop.finding)
        except AlreadyFailed as earlier:
            report.tried = False
            report.add(
                "credentials",
                Level.SKIPPED,
                f"not tried: the same account has just failed for {earlier.subject}, and could get locked",
                f"Put {earlier.subject} right first, or check this member alone.",
            )
        finally:
            await self._channel.close()
        self._timezone()
        return report

    async def _reach(self) -> bool:
        """Whether the main server can be used. Any other may serve only patrons."""
        usable = []
        for each in self._endpoints:
            found = await self._servers.reach(
                each, self._wire.tls, self._channel.policy.ca_file, self._patience
            )
            self._report.findings += found
            usable.append(found[-1].level is not Level.FAILED)
            if usable[-1] and not each.tls:
                self._unencrypted(each)
        if not usable:
            self._report.add("connect", Level.OK, "it uses no network")
        return not usable or usable[0]

    def _unencrypted(self, endpoint: Endpoint) -> None:
        exposed = ["the router's credentials"] if credentials(self._settings) else []
        exposed += ["patrons' PINs"] if self._has_patrons and self._member.login else []
        if is_loopback(endpoint.address.host):
            self._report.add("tls", Level.OK, "none, but the connection stays on this machine")
        elif not exposed:
            self._report.add("tls", Level.OK, "none, but no credentials or PINs are sent")
        else:
            self._report.add(
                "tls",
                Level.WARNING,
                f"{' and '.join(exposed)} cross the network unencrypted",
                f"Ask the library for TLS and {endpoint.switch_tls()}, or use a VPN or a tunnel.",
            )

    async def _call(self, work: Callable[[], Awaitable[T]]) -> T:
        """Never retried: the first try may have been a failed login."""
        clock = self._channel.clock

        async def timed() -> T:
            started = clock.monotonic()
            try:
                return await work()
            finally:
                self._seconds = clock.monotonic() - started

        self._wire.answers.clear()
        # The wait for a turn under `rate_limit` is not the member's time.
        turn = 1.1 / (self._channel.policy.rate_limit or float("inf"))
        call = Call(clock.monotonic() + self._patience + min(turn, self._patience))
        try:
            return await self._channel.run("doctor", timed, call, retry=False)
        except MemberAuth:
            # A server may ask for the password on some requests only, and the probe was not among them.
            if any(response.status == 401 for _, response in self._wire.answers):
                self._accepted = False
            raise
        except Refused:
            raise BadResponse("the backend refused a look-up") from None

    def _advise(self, fault: Fault) -> Advice:
        return advise(fault, self._wire.answers, self._settings, self._seconds, accepted=self._accepted)

    def _stop(self, step: str, fault: Fault) -> Stop:
        advice = self._advise(fault)
        return Stop(step, advice.text, advice.fix)

    async def _probe(self) -> None:
        try:
            await self._call(self._channel.backend.probe)
        except Fault as fault:
            await self._rule_out_tls(fault)
            raise self._stop("credentials", fault) from None
        self._accepted = True
        how = "accepted in" if credentials(self._settings) else "none are set; it answered in"
        self._report.add("credentials", Level.OK, f"{how} {duration(self._seconds)}")

    async def _rule_out_tls(self, fault: Fault) -> None:
        """Spoken to in plain text, a TLS port hangs up, stays silent, or answers 400."""
        statuses = {response.status for _, response in self._wire.answers}
        suspect = statuses == {400} if statuses else isinstance(fault, Unreachable | BadResponse | Timeout)
        for main in self._endpoints[:1]:
            if suspect and not main.tls and await self._servers.speaks_tls(main):
                self._report.findings = [each for each in self._report.findings if each.step != "tls"]
                fix = main.switch_tls()
                raise Stop("tls", f"{main.address} expects TLS", f"{fix[0].upper()}{fix[1:]}.")

    async def _timed_steps(self) -> None:
        """Speed is judged by a look-up where one was answered, and otherwise by the probe."""
        probe_seconds, record = self._seconds, await self._sample()
        if record is None:
            await self._speed("the lightest request", probe_seconds, self._channel.backend.probe)
        else:
            await self._speed("a look-up", self._seconds, lambda: self._copies(record))

    async def _copies(self, record: str) -> Sequence[Item]:
        backend = self._channel.backend
        local = backend.canonical_id(record)
        found = (await cast(Statuses, backend).statuses([local])).get(local)
        if found is None:
            raise BadResponse("the answer says nothing of this id")
        if isinstance(found, Fault):
            raise found
        return self._member.lookups.wording.apply(found)

    async def _sample(self) -> str | None:
        """The record, if it has copies."""
        member, report = self._member, self._report
        if self._channel is not member.lookups.channel:
            return None
        if "availability" not in member.capabilities:
            report.add("record", Level.SKIPPED, "this member gives no availability by title")
            return None
        record = self._record or _GUESS
        try:
            items = await self._call(lambda: self._copies(record))
        except Fault as fault:
            self._no_sample(fault)
            return None
        if not items:
            self._no_sample(None)
            return None
        self._saw_due_dates = any(item.due for item in items)
        levels = [item.availability for item in items]
        text = f"{counted(len(items), 'copy', 'copies')}, {levels.count(Availability.AVAILABLE)} available"
        if unknown := levels.count(Availability.UNKNOWN):
            text += f", {unknown} of unknown availability"
        report.add(
            "record", Level.OK, f"{member.code}.{record}{'' if self._record else ' (a guess)'} has {text}"
        )
        return record

    def _no_sample(self, fault: Fault | None) -> None:
        """Says what the lack of copies shows, which for a guessed id is little."""
        add, id = self._report.add, f"{self._member.code}.{self._record}"
        check_id = "Check that it is the id by which the member's own system knows the record"
        if fault and not isinstance(fault, NotFound):
            advice = self._advise(fault)
            if isinstance(fault, Timeout):
                raise Stop(
                    "record", advice.text, f"If the record is a long serial, try another. {advice.fix}"
                )
            if self._record or isinstance(fault, MemberAuth):
                raise Stop("record", advice.text, advice.fix)
            text = f"the id {_GUESS} was tried as a guess, which may be why {advice.text}"
            add("record", Level.WARNING, text, _GIVE_SAMPLE)
        elif not self._record:
            text = f"availability is unproven: no sample is set, and the guess {_GUESS} found no copies"
            add("record", Level.SKIPPED, text, _GIVE_SAMPLE)
        elif fault:
            text = f"{id} is unknown there, or is suppressed"
            add("record", Level.FAILED, text, f"{check_id}, or choose another record.")
        else:
            text = f"{id} has no copies, which some systems also say of an unknown id"
            add("record", Level.WARNING, text, f"{check_id}, or choose a record with copies.")

    async def _speed(self, what: str, first: float, work: Callable[[], Awaitable[object]]) -> None:
        policy, seconds = self._channel.policy, first
        if first > policy.deadline / 2:
            # A first call also logs in and loads tables, which a running router has behind it.
            try:
                await self._call(work)
            except Fault as fault:
                raise self._stop("speed", fault) from None
            seconds = self._seconds
        before = f" ({duration(first)} the first time)" if first > policy.deadline / 2 else ""
        took, deadline = f"{what} took {duration(seconds)}{before}", duration(policy.deadline)
        fix = "Ask the library why it is slow, or raise this member's `deadline`; pages then wait longer."
        if self._endpoints and self._servers.is_shared(self._endpoints[0]):
            fix = f"Check this member alone first: others were asking the same server. {fix}"
        if policy.rate_limit:
            fix += " `rate_limit` spaces the requests of one look-up, and so adds to the time."
        if seconds > policy.deadline:
            self._report.add("speed", Level.FAILED, f"{took}, which is over the deadline of {deadline}", fix)
        elif seconds > policy.deadline / 2:
            self._report.add("speed", Level.WARNING, f"{took}, over half the deadline of {deadline}", fix)
        else:
            self._report.add("speed", Level.OK, f"{took}; the deadline is {deadline}")

    async def _patrons(self) -> None:
        """A key that reads the catalogue may still be kept from patrons. A card without a PIN shows it."""
        member, report = self._member, self._report
        if self._channel is not member.main or not member.login:
            return
        # What the probe left alone is a service of its own, where even this would count as a login.
        apart = any(
            name != "url" and not any(str(each).startswith(str(url)) for each in self._wire.asked)
            for name, url in urls(self._settings).items()
        )
        if apart or "patron_lookup" not in member.capabilities:
            report.add("patrons", Level.SKIPPED, "not tried, since that would take a patron's login")
            return
        try:
            await self._call(lambda: cast(PatronLookup, self._channel.backend).find_patron(_NO_CARD))
        except Fault as fault:
            advice = self._advise(fault)
            level = Level.FAILED if isinstance(fault, MemberAuth) else Level.WARNING
            fix = f"{advice.fix} If its patrons need not sign in, set `login: false`."
            report.add("patrons", level, advice.text, fix)
        else:
            report.add("patrons", Level.OK, "it answered a search for a made-up card")

    def _timezone(self) -> None:
        if self._channel.policy.timezone is None and (self._has_patrons or self._saw_due_dates):
            self._report.add(
                "timezone",
                Level.WARNING,
                "none is set, so due dates can land on the wrong day",
                "Set `timezone`, such as America/New_York, on the member or under `defaults`.",
            )
