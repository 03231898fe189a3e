"""The first format. A released migration is never edited."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy import JSON, Column, Index, Text

revision = "0001"
down_revision = None

Moment = sa.DateTime(timezone=True)


def upgrade() -> None:
    _requests()
    _work()
    _short_lived()


def _requests() -> None:
    op.create_table(
        "ill_requests",
        Column("id", sa.Integer, primary_key=True),
        Column("prefix", Text, nullable=False),
        Column("backend", Text, nullable=False),
        Column("status", Text, nullable=False),
        Column("previous", Text),
        Column("since", Moment, nullable=False),
        Column("revision", sa.Integer, nullable=False),
        Column("created", Moment, nullable=False),
        Column("admitted", Moment),
        Column("replied", Moment),
        Column("finished", Moment),
        Column("open", sa.Boolean, nullable=False),
        Column("borrower", Text, nullable=False),
        Column("branch", Text),
        Column("pickup", Text),
        Column("patron_id", Text),
        Column("patron", JSON),
        Column("category", Text),
        Column("comment", Text),
        Column("material", Text),
        Column("attributes", JSON, nullable=False),
        Column("needed_by", sa.Date),
        Column("sources", JSON, nullable=False),
        Column("lender", Text),
        Column("supply", JSON),
        Column("lenders", JSON, nullable=False),
        Column("passed", JSON, nullable=False),
        Column("barcode", Text),
        Column("label", Text),
        Column("lent", Moment),
        Column("due", sa.Date),
        Column("renewals", sa.Integer, nullable=False),
        Index("ill_borrowing", "borrower", "open", "id"),
        Index("ill_borrowing_by_status", "borrower", "status", "id"),
        Index("ill_lending", "lender", "open", "id"),
        Index("ill_lending_by_status", "lender", "status", "id"),
        Index("ill_open_by_status", "open", "status", "borrower", "lender", "since"),
        Index("ill_by_patron", "patron_id", "borrower", "open"),
        Index("ill_by_branch", "borrower", "branch", "admitted"),
        Index("ill_by_barcode", "barcode", "lender", "open"),
        Index("ill_by_label", "label", "borrower", "open"),
        Index(
            "ill_to_forget",
            "finished",
            sqlite_where=sa.text("patron_id IS NOT NULL"),
            postgresql_where=sa.text("patron_id IS NOT NULL"),
        ),
        sqlite_autoincrement=True,
    )


def _work() -> None:
    op.create_table(
        "ill_steps",
        Column("id", Text, primary_key=True),
        Column(
            "request_id", sa.Integer, sa.ForeignKey("ill_requests.id", name="ill_step_of"), nullable=False
        ),
        Column("kind", Text, nullable=False),
        Column("member", Text, nullable=False),
        Column("actor", JSON, nullable=False),
        Column("action", Text, nullable=False),
        Column("created", Moment, nullable=False),
        Column("due", Moment),
        Column("turn", sa.Integer, nullable=False),
        Column("sends", sa.Integer, nullable=False),
        Column("settles", Moment),
        Column("claim", Text),
        Column("problem", Text),
        Column("data", JSON, nullable=False),
        Index("ill_steps_by_request", "request_id"),
        Index("ill_steps_by_due", "due"),
        Index("ill_steps_by_claim", "claim", unique=True),
    )
    op.create_table(
        "ill_events",
        Column("id", sa.Integer, primary_key=True),
        Column(
            "request_id", sa.Integer, sa.ForeignKey("ill_requests.id", name="ill_event_of"), nullable=False
        ),
        Column("at", Moment, nullable=False),
        Column("actor", JSON, nullable=False),
        Column("action", Text, nullable=False),
        Column("status", Text, nullable=False),
        Column("text", Text, nullable=False),
        Column("detail", Text),
        Column("for_borrower", sa.Boolean, nullable=False),
        Column("for_lender", Text),
        Index("ill_events_by_request", "request_id", "id"),
    )


def _short_lived() -> None:
    op.create_table(
        "ill_tallies",
        Column("patron", Text, primary_key=True),
        Column("ends", Moment, primary_key=True),
        Column("used", sa.Integer, nullable=False),
    )
    op.create_table(
        "ill_sessions",
        Column("id", Text, primary_key=True),
        Column("client", Text),
        Column("proof", Text, nullable=False),
        Column("member", Text),
        Column("ends", Moment, nullable=False),
        Column("notice", Text),
    )
