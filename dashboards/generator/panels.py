"""The few kinds of panel that the dashboards use, and the frame around them."""

import itertools
from collections.abc import Mapping, Sequence
from typing import TypeVar

from grafana_foundation_sdk.builders import bargauge, common, dashboard, prometheus, statetimeline, timeseries
from grafana_foundation_sdk.builders import stat as single
from grafana_foundation_sdk.models import common as options
from grafana_foundation_sdk.models import dashboard as model

Panel = timeseries.Panel | single.Panel | statetimeline.Panel | bargauge.Panel
P = TypeVar("P", timeseries.Panel, single.Panel, statetimeline.Panel, bargauge.Panel)
#: Expressions by their legends.
Queries = Mapping[str, str]
#: A name and a colour for each value.
States = Mapping[int, tuple[str, str]]

OVERVIEW_UID = "consortium-router-overview"
MEMBER_UID = "consortium-router-member"
ANSWER_COLOURS = {"fresh": "green", "stale": "yellow", "failed": "red"}
_SOURCE = model.DataSourceRef(type_val="prometheus", uid="${datasource}")
_TO_MEMBER = (
    f"/d/{MEMBER_UID}?var-member=${{__field.labels.member}}&${{datasource:queryparam}}"
    "&${job:queryparam}&${instance:queryparam}&${__url_time_range}"
)


def _panel(panel: P, title: str, text: str, unit: str, queries: Sequence[tuple[str, str]], now: bool) -> P:
    for ref, (legend, expression) in zip("ABCDEF", queries, strict=False):
        query = prometheus.Dataquery().ref_id(ref).datasource(_SOURCE).expr(expression).legend_format(legend)
        panel.with_target(query.instant() if now else query.range())
    return panel.title(title).description(text).unit(unit).datasource(_SOURCE)


def _fixed(colour: str) -> dashboard.FieldColor:
    return dashboard.FieldColor().mode(model.FieldColorModeId.FIXED).fixed_color(colour)


def _legend(shown: bool) -> common.VizLegendOptions:
    legend = common.VizLegendOptions().display_mode(options.LegendDisplayMode.LIST)
    return legend.placement(options.LegendPlacement.BOTTOM).show_legend(shown)


def _last() -> common.ReduceDataOptions:
    return common.ReduceDataOptions().calcs(["lastNotNull"]).values(False)


def named(states: States) -> list[model.ValueMapping]:
    results = {
        str(value): model.ValueMappingResult(text=text, color=colour, index=value)
        for value, (text, colour) in states.items()
    }
    return [model.ValueMap(options=results)]


def to_member() -> dashboard.DashboardLink:
    return dashboard.DashboardLink("Open this member").url(_TO_MEMBER)


def stat(title: str, text: str, unit: str, query: str, **colours_from: float) -> single.Panel:
    """`orange=1, red=5` colours it from those values up; without any it is plain."""
    panel = _panel(single.Panel(), title, text, unit, [(title, query)], now=True)
    panel.reduce_options(_last()).graph_mode(options.BigValueGraphMode.NONE).height(4).span(4)
    if not colours_from:
        return panel.color_scheme(_fixed("text"))
    steps = [model.Threshold(None, "green"), *(model.Threshold(v, c) for c, v in colours_from.items())]
    panel.color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.THRESHOLDS))
    return panel.thresholds(dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(steps))


def graph(
    title: str,
    text: str,
    unit: str,
    queries: Queries,
    *,
    stacked: bool = False,
    colours: Mapping[str, str] | None = None,
) -> timeseries.Panel:
    panel = _panel(timeseries.Panel(), title, text, unit, list(queries.items()), now=False)
    tooltip = common.VizTooltipOptions().mode(options.TooltipDisplayMode.MULTI)
    panel.tooltip(tooltip.sort(options.SortOrder.DESCENDING)).legend(_legend(True)).min(0).height(8).span(8)
    panel.color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.PALETTE_CLASSIC))
    if stacked:
        panel.stacking(common.StackingConfig().mode(options.StackingMode.NORMAL).group("A")).fill_opacity(50)
    for name, colour in (colours or {}).items():
        panel.override_by_name(name, [model.DynamicConfigValue("color", _fixed(colour).build())])
    return panel


def timeline(title: str, text: str, states: States, legend: str, *queries: str) -> statetimeline.Panel:
    panel = _panel(statetimeline.Panel(), title, text, "none", [(legend, q) for q in queries], now=False)
    # Under Grafana's default scheme, thresholds, a state timeline ignores value mappings.
    panel.mappings(named(states)).color_scheme(_fixed("gray")).merge_values(True)
    panel.tooltip(common.VizTooltipOptions().mode(options.TooltipDisplayMode.SINGLE))
    return panel.show_value(options.VisibilityMode.AUTO).legend(_legend(False)).height(8).span(8)


def worst(title: str, text: str, unit: str, by_member: str) -> bargauge.Panel:
    """The ten members with the highest values. An instant query, since over a range `topk` gives more."""
    query = f"sort_desc(topk(10, {by_member}))"
    panel = _panel(bargauge.Panel(), title, text, unit, [("{{member}}", query)], now=True)
    # Without a display name, Grafana leaves the name off a bar that is alone.
    panel.display_name("${__field.labels.member}").data_links([to_member()])
    panel.orientation(options.VizOrientation.HORIZONTAL).display_mode(options.BarGaugeDisplayMode.BASIC)
    return panel.reduce_options(_last()).color_scheme(_fixed("orange")).min(0).height(9).span(8)


def variable(name: str, label: str, series: str) -> dashboard.QueryVariable:
    return (
        dashboard.QueryVariable(name)
        .label(label)
        .datasource(_SOURCE)
        .query(f"label_values({series}, {name})")
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(model.VariableSort.ALPHABETICAL_CASE_INSENSITIVE_ASC)
    )


def frame(uid: str, title: str, text: str, rows: Mapping[str, Sequence[Panel]]) -> dashboard.Dashboard:
    replicas = variable("instance", "Replica", 'router_calls_in_flight{job="$job"}')
    replicas.multi(True).include_all(True).all_value(".*")
    replicas.current(model.VariableOption(selected=True, text=["All"], value=["$__all"]))
    others = dashboard.DashboardLink("Consortium router").type(model.DashboardLinkType.DASHBOARDS)
    board = (
        dashboard.Dashboard(title)
        .uid(uid)
        .description(text)
        .tags(["consortium-router"])
        .time("now-3h", "now")
        .refresh("1m")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .link(others.tags(["consortium-router"]).include_vars(True).keep_time(True))
        .with_variable(dashboard.DatasourceVariable("datasource").label("Data source").type("prometheus"))
        .with_variable(variable("job", "Job", "router_calls_in_flight"))
        .with_variable(replicas)
    )
    ids = itertools.count(1)
    for heading, panels in rows.items():
        board.with_row(dashboard.Row(heading).id(next(ids)))
        for panel in panels:
            board.with_panel(panel.id(next(ids)))
    return board
