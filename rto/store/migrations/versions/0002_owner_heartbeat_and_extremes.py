"""Which case file published the standing targets, the scheduler's heartbeat, and the extremes of trends."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("rto_standing", sa.Column("path", sa.Text))
    op.create_table(
        "rto_schedulers",
        sa.Column("case_name", sa.Text, primary_key=True),
        sa.Column("time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("state", sa.String(20), nullable=False),
        sa.Column("plant_time", sa.DateTime(timezone=True)),
        sa.Column("next_cycle", sa.DateTime(timezone=True)),
        sa.Column("switch", sa.Boolean),
        sa.Column("switch_read", sa.DateTime(timezone=True)),
    )
    op.create_table(
        "rto_extremes",
        sa.Column("case_name", sa.Text, primary_key=True),
        sa.Column("hours", sa.Integer, primary_key=True),
        sa.Column("start", sa.DateTime(timezone=True), primary_key=True),
        sa.Column("last_id", sa.Integer, nullable=False),
        sa.Column("record", sa.Text, nullable=False),
    )
