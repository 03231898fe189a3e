"""Builds the Grafana dashboards. `python -m dashboards.generator` writes them to dashboards/."""

import json

from grafana_foundation_sdk.cog.encoder import JSONEncoder

from dashboards.generator import member, overview


def files() -> dict[str, str]:
    boards = {"overview.json": overview.dashboard(), "member.json": member.dashboard()}
    return {
        name: json.dumps(board, cls=JSONEncoder, indent=2, sort_keys=True) + "\n"
        for name, board in boards.items()
    }
