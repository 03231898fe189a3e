import itertools
import json
import re

import pytest

from dashboards.generator import files
from tests.monitoring.shipped import BOARDS, QUERIES, ROOT, panels

each_board = pytest.mark.parametrize("board", BOARDS)


def test_the_committed_json_is_what_the_generator_gives():
    committed = {path.name: path.read_text() for path in (ROOT / "dashboards").glob("*.json")}
    same = committed == files()
    assert same, "run: python -m dashboards.generator"


@each_board
def test_every_panel_has_a_description_a_unit_and_the_chosen_data_source(board):
    for panel in panels(board):
        assert panel["description"] and panel["fieldConfig"]["defaults"]["unit"], panel["title"]
        assert {each["datasource"]["uid"] for each in (panel, *panel["targets"])} == {"${datasource}"}


@each_board
def test_every_variable_that_is_used_is_declared(board):
    used = {name for name in re.findall(r"\$\{?(\w+)", json.dumps(BOARDS[board])) if name[:2] != "__"}
    assert used == {each["name"] for each in BOARDS[board]["templating"]["list"]}


def test_every_metric_in_a_query_obeys_the_variables():
    for query in QUERIES:
        selectors = re.findall(r"\b(?:router|process)_\w+(\{[^}]*\})?", query.expr)
        assert selectors and all('job="$job", instance=~"$instance"' in each for each in selectors), query
        if query.board == "member":
            of_members = re.findall(r"\brouter_(?!calls_in_flight)\w+(\{[^}]*\})", query.expr)
            assert all('member="$member"' in each for each in of_members), query


@each_board
def test_panels_fill_the_grid_without_overlapping(board):
    places = [panel["gridPos"] for panel in BOARDS[board]["panels"]]
    cells = sorted(
        (x, y)
        for place in places
        for x in range(place["x"], place["x"] + place["w"])
        for y in range(place["y"], place["y"] + place["h"])
    )
    assert cells == list(itertools.product(range(24), range(places[-1]["y"] + places[-1]["h"])))


def test_members_in_the_overview_link_to_the_member_view():
    by_member = [panel for panel in panels("overview") if panel["targets"][0]["legendFormat"] == "{{member}}"]
    assert len(by_member) == 4
    for panel in by_member:
        [link] = panel["fieldConfig"]["defaults"]["links"]
        assert link["url"].startswith(f"/d/{BOARDS['member']['uid']}?var-member=${{__field.labels.member}}&")
