"""Panels' exact figures, by promtool, from made-up series of the replicas r1 and r2."""

import pytest
import yaml

from tests.monitoring.shipped import JOB, find, interpolate, promtool


def series(metric, instance, values, **labels):
    """A sample a minute."""
    pairs = ",".join(f'{k}="{v}"' for k, v in {"job": JOB, "instance": instance, **labels}.items())
    return {"series": f"{metric}{{{pairs}}}", "values": values}


ALIVE = [series("router_calls_in_flight", instance, "0x30") for instance in ("r1", "r2")]


@pytest.fixture
def shows(tmp_path):
    """Asserts what the panel gives at minute 30, by labels, with a rate interval of 4 minutes."""

    def check(inputs, query, expected, instances=None):
        expr = interpolate(query.expr, window=240, member="a", instances=instances)
        case = {
            "expr": f"round(1000 * ({expr}))",
            "eval_time": "30m",
            "exp_samples": [{"labels": f"{{{k}}}", "value": round(1000 * v)} for k, v in expected.items()],
        }
        tests = [{"interval": "1m", "input_series": inputs, "promql_expr_test": [case]}]
        (tmp_path / "test.yml").write_text(yaml.safe_dump({"tests": tests}))
        promtool("test", "rules", tmp_path / "test.yml")

    return check


def test_shares_weigh_replicas_by_their_traffic(shows):
    inputs = [
        *ALIVE,
        series("router_ids_total", "r1", "0+90x30", member="a", answer="fresh"),
        series("router_ids_total", "r2", "0+4x30", member="a", answer="stale"),
        series("router_ids_total", "r2", "0+6x30", member="a", answer="failed"),
    ]
    for title, ref, share in (("Fresh", "A", 0.9), ("Stale", "B", 0.04), ("Failed", "C", 0.06)):
        shows(inputs, find("overview", title), {"": share})
        shows(inputs, find("overview", "Share of ids answered", ref), {"": share})
    shows(inputs, find("overview", "Failed"), {"": 0.6}, instances=["r2"])


def test_percentiles_are_of_all_calls_and_not_a_mean_of_replicas(shows):
    inputs = [
        series("router_member_call_duration_seconds_bucket", instance, f"0+{n}x30", member="a", le=le)
        for instance, counts in (("r1", (90, 90, 90)), ("r2", (0, 10, 10)))
        for le, n in zip(("1.0", "2.0", "+Inf"), counts, strict=True)
    ]
    shows(inputs, find("member", "Latency", "B"), {"": 1.5})
    shows(inputs, find("overview", "Slowest"), {'member="a"': 1.5})


@pytest.mark.parametrize(
    ("scraped", "started", "errors", "expected"),
    [
        pytest.param("0x30", -999, "_x28 120x2", 0.5, id="a first burst"),
        pytest.param(
            "_x28 0x2", 27 * 60, "_x28 120x2", 0.5, id="a burst before a new replica's first scrape"
        ),
        pytest.param("_x28 0x2", -999, "_x28 120x2", 0, id="an old count that Prometheus first sees"),
        pytest.param("0x30", -999, "_x5 120x25", 0, id="a burst that is over"),
        pytest.param("0x30", -999, "0+60x30", 1, id="steady errors"),
    ],
)
def test_a_counter_that_appears_late_is_counted_once(shows, scraped, started, errors, expected):
    inputs = [
        series("router_calls_in_flight", "r1", scraped),
        series("process_start_time_seconds", "r1", f"{started}+0x30"),
        series("router_id_errors_total", "r1", errors, member="a", code="timeout"),
    ]
    shows(inputs, find("overview", "Failed ids by code"), {'code="timeout"': expected})


def test_each_member_has_one_state_and_those_in_trouble_come_first(shows):
    ups = {
        "down": ("0x30", "0x30"),
        "split": ("0x30", "1x30"),
        "blip": ("1x27 0 1 1", "1x30"),
        "limited": ("1x30", "1x30"),
        "resting": ("0x30", "0x30"),
        "fine": ("1x30", "1x30"),
        "recovered": ("0x9 1x20", "1x30"),
        "new": (),
    }
    inputs = [
        *ALIVE,
        *(series("router_member_info", r, "1x30", member=m) for m in ups for r in ("r1", "r2")),
        *(
            series("router_member_up", f"r{n}", values, member=member)
            for member in ups
            for n, values in enumerate(ups[member], 1)
        ),
        *(series("router_member_maintenance", r, "1x30", member="resting") for r in ("r1", "r2")),
        series("router_member_calls_total", "r1", "0+5x30", member="limited", outcome="rate_limited"),
        series("router_member_calls_total", "r2", "0+15x30", member="limited", outcome="ok"),
    ]
    first = {"down": 0, "split": 1, "blip": 1, "limited": 1, "resting": 3}
    for ref, states in (("A", first), ("B", {"fine": 2, "recovered": 2, "new": 4})):
        expected = {f'member="{member}"': state for member, state in states.items()}
        shows(inputs, find("overview", "Health of each member", ref), expected)
    shows(inputs, find("overview", "Members down"), {"": 1})
    shows(inputs, find("overview", "Under maintenance"), {"": 1})
    shares = {f'member="{member}"': 0.25 * (member == "limited") for member in ups}
    shows(inputs, find("overview", "Most failing"), shares)
