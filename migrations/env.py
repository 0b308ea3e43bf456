"""Alembic's entry point. `codawatch.store.schema` supplies the connection and owns the transaction."""

from alembic import context

from codawatch.products.schema import all_tables
from codawatch.store.schema import VERSION_TABLE

context.configure(
    connection=context.config.attributes["connection"],
    target_metadata=all_tables(),
    version_table=VERSION_TABLE,
    transactional_ddl=True,
)
with context.begin_transaction():
    context.run_migrations()
