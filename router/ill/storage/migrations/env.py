"""Alembic runs this file. `migrate.upgrade` hands it a connection whose transaction is open."""

from alembic import context

from router.ill.storage.schema import VERSION_TABLE, metadata

context.configure(
    connection=context.config.attributes["connection"], target_metadata=metadata, version_table=VERSION_TABLE
)
context.run_migrations()
