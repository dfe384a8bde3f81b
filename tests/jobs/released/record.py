"""Write a database of the present schema beside this file. Never replace a released one."""

import gzip
import sqlite3
import tempfile
from pathlib import Path

from simsift.jobs import controls, keys, tries
from simsift.jobs.tables import REVISION
from tests.api import INVENTORY, JOB, LISTED
from tests.jobs.bench import Bench


def main():
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(f"sqlite:///{folder}/a.db")
        keys.create(bench.store.database, "default", "viewer")
        bench.advance(bench.submit(LISTED | {"name": "finished"}))
        for job in (JOB, LISTED, JOB | {"solver": "auto"}):
            ref = bench.submit(job | {"name": "searching", "budget": {"replications": 400}})
            bench.advance(ref, rounds=5)
            bench.tell(ref, bench.ask(ref, 2)[:1])  # One run is told, and one is left leased.
        ref = bench.submit(JOB | {"name": "confirming"})
        while bench.advance(ref, rounds=1)["phase"] != "confirmation":
            pass
        controls.pause(bench.store, ref)
        bench.advance(old := bench.submit(JOB | {"name": "trying"}))
        tries.add(bench.store, old, [{"x": 0}], 4)
        bench.tell(old, bench.ask(old, 3))
        aimed = {"solver": "auto", "reuse": [old.id], "budget": {"replications": 400, "target": 3}}
        bench.advance(bench.submit(JOB | aimed | {"name": "reusing"}), rounds=3)
        bench.submit(INVENTORY | {"name": "queued", "budget": {"replications": 200}})
        sqlite3.connect(f"{folder}/a.db").execute(f"VACUUM INTO '{folder}/b.db'")
        with open(Path(__file__).with_name(f"{REVISION}.sqlite.gz"), "xb") as file:
            file.write(gzip.compress(Path(folder, "b.db").read_bytes(), mtime=0))


if __name__ == "__main__":
    main()
