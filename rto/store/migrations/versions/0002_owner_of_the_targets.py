"""Which case file published the standing targets."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("rto_standing", sa.Column("path", sa.Text))
