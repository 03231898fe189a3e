"""Ids, routing, fan-out and the patron rules, shared by every front door."""
