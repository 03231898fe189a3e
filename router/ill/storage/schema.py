"""The tables as they are today. Each change needs a migration; a test compares the two."""

from datetime import UTC, datetime

import sqlalchemy as sa
from sqlalchemy import Column, Index, Table

#: The newest migration. Knowing it spares a start with nothing to migrate from loading Alembic.
REVISION = "0001"
VERSION_TABLE = "ill_version"


class _Moment(sa.TypeDecorator[datetime]):
    """SQLite keeps no offset, so everything is stored in UTC."""

    impl = sa.DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and value.astimezone(UTC)

    def process_result_value(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value if value is None or value.tzinfo else value.replace(tzinfo=UTC)


class _Text(sa.TypeDecorator[str]):
    """PostgreSQL refuses a NUL, and both refuse half a surrogate pair. A member may send either."""

    impl = sa.Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: sa.Dialect) -> str | None:
        return value and value.replace("\0", "\ufffd").encode(errors="replace").decode()


_Json = sa.JSON(none_as_null=True)
metadata = sa.MetaData()

requests = Table(
    "ill_requests",
    metadata,
    Column("id", sa.Integer, primary_key=True),
    Column("prefix", _Text, nullable=False),
    Column("backend", _Text, nullable=False),
    Column("status", _Text, nullable=False),
    Column("previous", _Text),
    Column("since", _Moment, nullable=False),
    Column("revision", sa.Integer, nullable=False),
    Column("created", _Moment, nullable=False),
    Column("admitted", _Moment),
    Column("replied", _Moment),
    Column("finished", _Moment),
    # The same as `finished IS NULL`, in a form from which an index can give a queue in order.
    Column("open", sa.Boolean, nullable=False),
    Column("borrower", _Text, nullable=False),
    Column("branch", _Text),
    Column("pickup", _Text),
    Column("patron_id", _Text),
    Column("patron", _Json),
    Column("category", _Text),
    Column("comment", _Text),
    Column("material", _Text),
    Column("attributes", _Json, nullable=False),
    Column("needed_by", sa.Date),
    Column("sources", _Json, nullable=False),
    Column("lender", _Text),
    Column("supply", _Json),
    Column("lenders", _Json, nullable=False),
    Column("passed", _Json, nullable=False),
    Column("barcode", _Text),
    Column("label", _Text),
    Column("lent", _Moment),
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

steps = Table(
    "ill_steps",
    metadata,
    Column("id", _Text, primary_key=True),
    Column("request_id", sa.Integer, sa.ForeignKey(requests.c.id, name="ill_step_of"), nullable=False),
    Column("kind", _Text, nullable=False),
    Column("member", _Text, nullable=False),
    Column("actor", _Json, nullable=False),
    Column("action", _Text, nullable=False),
    Column("created", _Moment, nullable=False),
    Column("due", _Moment),
    Column("turn", sa.Integer, nullable=False),
    Column("sends", sa.Integer, nullable=False),
    Column("settles", _Moment),
    Column("claim", _Text),
    Column("problem", _Text),
    Column("data", _Json, nullable=False),
    Index("ill_steps_by_request", "request_id"),
    Index("ill_steps_by_due", "due"),
    Index("ill_steps_by_claim", "claim", unique=True),
)

events = Table(
    "ill_events",
    metadata,
    Column("id", sa.Integer, primary_key=True),
    Column("request_id", sa.Integer, sa.ForeignKey(requests.c.id, name="ill_event_of"), nullable=False),
    Column("at", _Moment, nullable=False),
    Column("actor", _Json, nullable=False),
    Column("action", _Text, nullable=False),
    Column("status", _Text, nullable=False),
    Column("text", _Text, nullable=False),
    Column("detail", _Text),
    Column("for_borrower", sa.Boolean, nullable=False),
    Column("for_lender", _Text),
    Index("ill_events_by_request", "request_id", "id"),
)

#: A patron's requests this year, where an annual limit must count those that no longer name the patron.
tallies = Table(
    "ill_tallies",
    metadata,
    Column("patron", _Text, primary_key=True),
    Column("ends", _Moment, primary_key=True),
    Column("used", sa.Integer, nullable=False),
)

sessions = Table(
    "ill_sessions",
    metadata,
    Column("id", _Text, primary_key=True),
    Column("client", _Text),
    Column("proof", _Text, nullable=False),
    Column("member", _Text),
    Column("ends", _Moment, nullable=False),
    Column("notice", _Text),
)
