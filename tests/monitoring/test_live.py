"""A real Prometheus scrapes two routers through a day on which everything goes wrong.

It is one test, since each stage needs the history that the ones before it made.
"""

import asyncio
import re
import signal

import pytest

from tests.monitoring.consortium import EVENTFUL, MEMBERS, consortium
from tests.monitoring.prometheus import eventually, hurried, prometheus
from tests.monitoring.shipped import ALERTS, BOARDS, JOB, QUERIES, RULES, find, interpolate, panels

WINDOW = 5
#: With no call there is no latency, and 0 would read as a spent quota.
BLANK_WHEN_IDLE = {"Time to answer", "95th percentile", "Latency", "Quota left today"}
#: Zero until the last stage.
BREAKDOWNS = {"Refused a reload", "Without Redis", "Without the loan database"}

#: How a panel's figure for both replicas follows from those for each. The rest are sums.
LARGEST = {"Under maintenance", "Cache size", "Loans needing staff"}
LARGEST |= {"Requests by status", "Needing staff", "Longest wait"}
BETWEEN = {"Fresh", "Stale", "Failed", "Share of ids answered", "Time to answer", "Most failing", "Slowest"}
BETWEEN |= {"Calls failed", "Ids answered fresh", "95th percentile", "Latency", "Cache hits"}
#: Not arithmetic; test_figures.py has their cases.
STATES = {"Members down", "Health of each member", "State"}


def texts(query, members=EVENTFUL, instances=None):
    return [
        interpolate(query.expr, window=WINDOW, member=member, instances=instances)
        for member in (members if query.board == "member" else [None])
    ]


@pytest.mark.timeout(600)
async def test_every_panel_and_rule_on_a_bad_day(tmp_path, aiohttp_server, redis):
    async with (
        consortium(tmp_path, aiohttp_server, redis) as world,
        prometheus(tmp_path, world.instances) as server,
    ):
        day = Day(world, server)
        await day.all_is_quiet()
        await day.variables_offer_what_exists()
        await day.one_refused_call_alerts()
        await day.a_member_that_stops_alerts_without_traffic()
        async with world.traffic():
            await day.mixed_traffic_shows_everywhere()
            await day.replicas_add_up()
            await day.a_hundred_members_stay_readable()
        await day.the_service_breaks_down(redis)
        await day.nothing_else_alerted()


class Day:
    def __init__(self, world, server):
        self.world, self.server = world, server
        self.fired = set()

    async def alerts(self, *expected):
        """Waits until they fire, and their expressions return data."""
        waiting = set(expected)

        async def missing():
            for name, member in waiting & await self.server.firing():
                if await self.server.values(hurried(ALERTS[name]["expr"])):
                    waiting.remove((name, member))
            return waiting

        await eventually(missing)
        self.fired |= set(expected)

    async def show_something(self, queries):
        """Waits until each has given more than 0, since a misspelt query would fall back to 0."""
        waiting = list(queries)

        async def missing():
            for query in list(waiting):
                for text in texts(query):
                    series = await self.server.series(text, query.instant)
                    if any(value > 0 for _, values in series for value in values):
                        for label in re.findall(r"{{(\w+)}}", query.legend):
                            assert all(label in labels for labels, _ in series), query
                        waiting.remove(query)
                        break
            return waiting

        await eventually(missing)

    async def all_is_quiet(self):
        async def unsettled():
            scrapes = await self.server.values(f"router_calls_in_flight offset {WINDOW}s")
            probed = await self.server.values('rate(router_member_calls_total{member="night"}[5s]) > 0')
            return len(scrapes) < 2 or not probed or await self.server.firing()

        await eventually(unsettled)

        async def blank():
            return [
                query
                for query in QUERIES
                if query.title not in BLANK_WHEN_IDLE
                and query != find("overview", "Health of each member", "A")
                and not await self.server.values(*texts(query, ["idle0"]))
            ]

        await eventually(blank)

        async def not_zero():
            """For a moment they may be right to differ: a stall costs a scrape, or Redis its heartbeat."""
            titles = ("Failed", "Members down", "Failed ids by code", "Calls by outcome", *BREAKDOWNS)
            shown = {title: await self.server.values(*texts(find("overview", title))) for title in titles}
            return {title: values for title, values in shown.items() if [*values.values()] != [0]}

        await eventually(not_zero)

    async def variables_offer_what_exists(self):
        offered = {}
        for variable in (each for board in BOARDS.values() for each in board["templating"]["list"]):
            if variable["type"] == "query":
                series, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
                match = {"match[]": interpolate(series, window=WINDOW)}
                offered[variable["name"]] = await self.server.api(f"label/{label}/values", **match)
        assert len(offered.pop("member")) == MEMBERS
        assert offered == {"job": [JOB], "instance": sorted(self.world.instances)}

    async def one_refused_call_alerts(self):
        await self.world.call(self.world.routers[0], "getStatus", id="locked.991001")
        await self.alerts(("RouterMemberCredentialsRefused", "locked"))
        await self.show_something([find(board, "Failed ids by code") for board in BOARDS])

    async def a_member_that_stops_alerts_without_traffic(self):
        await self.world.night.server.close()
        await self.alerts(("RouterMemberDown", "night"))

    async def mixed_traffic_shows_everywhere(self):
        await self.world.make_trouble()
        await self.alerts(
            ("RouterErrorBudgetBurningFast", None),
            ("RouterErrorBudgetBurningSlowly", None),
            ("RouterInternalErrors", None),
            ("RouterMemberDown", "fading"),
            ("RouterMemberFailing", "flaky"),
            ("RouterMemberSlow", "slow"),
            ("RouterMemberQuotaLow", "frugal"),
            ("RouterIllRequestStuck", "south"),
            ("RouterIllNeedsAttention", "south"),
        )
        await self.show_something(query for query in QUERIES if query.title not in BREAKDOWNS)

        async def empty_rules():
            values = self.server.values
            records = [rule for rule in RULES if "record" in rule]
            return [rule["record"] for rule in records if not await values(f"{rule['record']} > 0")]

        await eventually(empty_rules)
        # A name that is wrong on one side of an `or` or an `unless` would not show above.
        exported = set(await self.server.api("label/__name__/values"))
        for expr in (*(query.expr for query in QUERIES), *(rule["expr"] for rule in RULES)):
            assert set(re.findall(r"(?<![\w:])(?:router|process)_\w+", expr)) <= exported

    async def replicas_add_up(self):
        # Repeated until these have been compared at a moment when both replicas had a part in them.
        unproven = {"Fresh", "Calls by outcome", "Latency", "Requests and retries", "Quota left today"}
        unproven |= {"Kiosks connected", "Requests by status", "Needing staff"}

        async def compare():
            at = await self.server.settled()
            for query in (each for each in QUERIES if each.title not in STATES):
                if await self._adds_up(query, at):
                    unproven.discard(query.title)
            return unproven

        await eventually(compare)

    async def _adds_up(self, query, at):
        """Asserts that it does, and tells whether both replicas had a part in it."""
        # A member that is among the ten worst at one replica need not be at the other.
        query = query._replace(expr=query.expr.replace("topk(10,", "topk(1000,"))
        shared, choices = False, [None, *([each] for each in self.world.instances)]
        for chosen in zip(*(texts(query, instances=choice) for choice in choices), strict=True):
            both, *each = await asyncio.gather(*(self.server.values(text, at) for text in chosen))
            for name in both.keys() - {"none"}:
                parts = [values[name] for values in each if name in values] or [0]
                shared |= len(parts) == 2 and all(parts)
                if query.title in BETWEEN:
                    assert min(parts) - 1e-9 <= both[name] <= max(parts) + 1e-9, (query, name)
                else:
                    merge = max if query.title in LARGEST else min if "Quota" in query.title else sum
                    assert both[name] == pytest.approx(merge(parts)), (query, name)
        return shared

    async def a_hundred_members_stay_readable(self):
        at = await self.server.settled()
        for panel in panels("overview"):
            shown = [
                labels
                for query in QUERIES
                if query[:2] == ("overview", panel["title"])
                for labels, _ in await self.server.series(*texts(query), query.instant, at)
            ]
            if page := panel["options"].get("perPage"):
                names = [labels["member"] for labels in shown]
                assert len(set(names)) == MEMBERS
                assert {"night", "fading", "flaky", "locked"} <= set(names[:page])
            else:
                assert len(shown) <= 12, panel["title"]

    async def the_service_breaks_down(self, redis):
        first, second = self.world.routers
        redis.kill()
        await self.world.break_database()
        self.world.file.write_text("members: {north: {kind: nonsense}}")
        first.process.send_signal(signal.SIGHUP)
        second.process.kill()
        names = ("RouterRedisDown", "RouterIllDatabaseDown", "RouterReloadFailed", "RouterReplicaDown")
        await self.alerts(*((name, None) for name in names))
        await self.show_something(query for query in QUERIES if query.title in BREAKDOWNS)
        first.process.kill()
        await self.alerts(("RouterDown", None))
        # A 0 here would look calm.
        await eventually(lambda: self.server.values(*texts(find("overview", "Members down"))))

    async def nothing_else_alerted(self):
        assert {name for name, _ in self.fired} == set(ALERTS)
        ever = await self.server.values('count by (member) (count_over_time(ALERTS{member!=""}[1h]))')
        assert not [each for each in ever if each == "resting" or each.startswith("idle")]
        for group in (await self.server.api("rules"))["groups"]:
            assert {rule["health"] for rule in group["rules"]} == {"ok"}, group
