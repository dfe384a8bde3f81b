"""The schema. A change needs a migration and a new REVISION.

Times are seconds since 1970. JSON is stored as text, since Postgres's own types refuse infinity
and reorder keys. There are no foreign keys: a job's rows are only written under its row's lock,
and `removal` deletes them in batches.
"""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
)

REVISION = "0004"

metadata = MetaData()

jobs = Table(
    "jobs",
    metadata,
    Column("pk", BigInteger().with_variant(Integer, "sqlite"), primary_key=True),
    Column("id", Text, nullable=False),
    Column("project", Text, nullable=False),
    Column("name", Text),
    Column("solver", Text, nullable=False),
    Column("mode", Text, nullable=False),
    Column("outputs", Text, nullable=False),
    Column("retries", Integer, nullable=False),
    Column("lease_seconds", Double, nullable=False),
    Column("most_at_once", Integer, nullable=False),
    Column("idempotency_key", Text),
    Column("fingerprint", Text),
    Column("created_at", Double, nullable=False),
    Column("status", Text, nullable=False),
    Column("phase", Text, nullable=False),
    Column("version", BigInteger, nullable=False),
    Column("replications", BigInteger),
    Column("seconds", Double),
    Column("stop", Boolean, nullable=False),
    Column("extensions", Integer, nullable=False),
    Column("extension_key", Text),
    Column("banked_seconds", Double, nullable=False),
    Column("running_since", Double),
    Column("finished_at", Double),
    Column("issued", BigInteger, nullable=False),
    Column("told", BigInteger, nullable=False),
    Column("pending", Integer, nullable=False),
    Column("round_first", BigInteger, nullable=False),
    Column("iteration", BigInteger, nullable=False),
    Column("last_event", BigInteger, nullable=False),
    Column("reported_at", Double, nullable=False),
    Column("due_at", Double),
    Column("ticket", BigInteger, nullable=False),
    Column("lease_token", Text),
    Column("lease_until", Double),
    Column("crashes", Integer, nullable=False),
    Column("error", Text),
    Column("incumbent", Text),
    Column("strategy", Text),
    Column("result", Text),
    Column("awaited", BigInteger, nullable=False, server_default="0"),
    Column("may_lack", Integer, nullable=False, server_default="0"),
    Column("tried", BigInteger, nullable=False, server_default="0"),
    Column("trying", Integer, nullable=False, server_default="0"),
    Index("jobs_id", "id", unique=True),
    Index("jobs_project", "project", "pk"),
    Index("jobs_status", "status", "project", "pk"),
    Index("jobs_mode", "mode", "status"),
    Index("jobs_due", "due_at"),
    Index("jobs_idempotency", "idempotency_key", "project", unique=True),
    sqlite_autoincrement=True,
)

# The two large documents of a job, apart from the row that every tell rewrites.
specs = Table(
    "specs",
    metadata,
    Column("job", BigInteger, primary_key=True, autoincrement=False),
    Column("spec", Text, nullable=False),
    Column("warnings", Text),
)

checkpoints = Table(
    "checkpoints",
    metadata,
    Column("job", BigInteger, primary_key=True, autoincrement=False),
    Column("checkpoint", Text, nullable=False),
)

# `number` is the id of the design's first run; `key` is a hash of its coordinates. `tier` and
# `score` rank it; `error` is the score's standard error; `estimates` has one for each measure.
designs = Table(
    "designs",
    metadata,
    Column("job", BigInteger, primary_key=True),
    Column("number", BigInteger, primary_key=True),
    Column("key", LargeBinary, nullable=False),
    Column("replications", BigInteger, nullable=False),
    Column("tier", Integer, nullable=False),
    Column("score", Double, nullable=False),
    Column("error", Double, nullable=False),
    Column("estimates", Text, nullable=False),
    Column("design", Text, nullable=False),
    Index("designs_key", "key", "job", unique=True),
    Index("designs_rank", "job", "tier", "score", "number"),
    Index("designs_effort", "job", "replications", "number"),
)

# Runs that await a result. One is on offer from `available_at`, which a lease moves into the
# future; it is withdrawn where that is null. `holder` is null unless it has been leased.
# `noted` is a result that a simulator in the database's own process has yet to tell.
offers = Table(
    "offers",
    metadata,
    Column("job", BigInteger, primary_key=True),
    Column("id", BigInteger, primary_key=True),
    Column("design", BigInteger, nullable=False),
    Column("replication", BigInteger, nullable=False),
    Column("seed", BigInteger, nullable=False),
    Column("attempts", Integer, nullable=False),
    Column("available_at", Double),
    Column("holder", Text),
    Column("retried_for", Text),
    Column("noted", Text),
    sqlite_with_rowid=False,
)

# The ledger: a row is added with a run's final result and never changed. A `late` result came
# after its run was withdrawn, so the solver never saw it. `retried_for` is why the try before the
# last one failed.
runs = Table(
    "runs",
    metadata,
    Column("job", BigInteger, primary_key=True),
    Column("id", BigInteger, primary_key=True),
    Column("design", BigInteger, nullable=False),
    Column("replication", BigInteger, nullable=False),
    Column("seed", BigInteger, nullable=False),
    Column("attempts", Integer, nullable=False),
    Column("worker", Text),
    Column("told_at", Double, nullable=False),
    Column("late", Boolean, nullable=False),
    Column("outputs", Text, nullable=False),
    Column("gradients", Text),
    Column("error", Text),
    Column("retried_for", Text),
    Index("runs_design", "job", "design", "id"),
    sqlite_with_rowid=False,
)

# The runs that a job was given, or copied from the jobs that it reuses.
data = Table(
    "data",
    metadata,
    Column("job", BigInteger, primary_key=True),
    Column("id", BigInteger, primary_key=True),
    Column("design", Text, nullable=False),
    Column("outputs", Text, nullable=False),
    Column("seed", BigInteger),
    Column("source", Text, nullable=False),
    Column("reused", Boolean, nullable=False),
    sqlite_with_rowid=False,
)

# `design` and `incumbent` are numbers in `designs`. The runs of each have the ids from there on.
tries = Table(
    "tries",
    metadata,
    Column("job", BigInteger, primary_key=True),
    Column("number", BigInteger, primary_key=True),
    Column("design", BigInteger, nullable=False),
    Column("incumbent", BigInteger, nullable=False),
    Column("replications", Integer, nullable=False),
    Column("idempotency_key", Text),
)

events = Table(
    "events",
    metadata,
    Column("job", BigInteger, primary_key=True),
    Column("id", BigInteger, primary_key=True),
    Column("kind", Text, nullable=False),
    Column("data", Text, nullable=False),
)

simulators = Table(
    "simulators",
    metadata,
    Column("job", BigInteger, primary_key=True),
    Column("worker", Text, primary_key=True),
    Column("last_seen", Double, nullable=False),
    Column("completed", BigInteger, nullable=False),
    Column("failed", BigInteger, nullable=False),
    Column("last_error", Text),
    sqlite_with_rowid=False,
)

keys = Table(
    "keys",
    metadata,
    Column("id", Text, primary_key=True),
    Column("digest", Text, nullable=False),
    Column("project", Text, nullable=False),
    Column("role", Text, nullable=False),
    Column("name", Text),
    Column("created_at", Double, nullable=False),
    Column("revoked_at", Double),
    Index("keys_digest", "digest", unique=True),
)
