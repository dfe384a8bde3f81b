"""A randomised campaign of faults against real processes, while jobs run.

    python -m benchmarks.faults [--faults 1000] [--seed 1] [--minutes M]

It fails if an acknowledged result is lost or counted twice, if a job fails, if a repeatable job's
answer differs from that of the same job on the bare engine, or if a log holds a password or a key.
The same goes for a backup that is taken midway, and restored on SQLite and on Postgres.
"""

import argparse
import math
import random
import tempfile
import time
from collections import Counter
from pathlib import Path

from tests.servers import Postgres, Server, until
from tests.workers.deployment import MODELS, Deployment
from tests.workers.faults import FAULTS, can_coincide, strike
from tests.workers.traffic import EXPENSIVE, EXTERNAL, HOSTED, UNREPEATABLE, Followed, Traffic

SEARCH = EXTERNAL | {"solver": "auto"}
SPECS = [EXTERNAL, SEARCH, SEARCH | {"simulator": UNREPEATABLE["simulator"]}, HOSTED, EXPENSIVE]
RUN_SECONDS = 0.1
# The chances that a second fault comes with the first, and that the jobs go on before the next.
TOGETHER, RESPITE = 0.6, 0.7


def _draw(rng: random.Random, most: int) -> list[str]:
    first = rng.choice(list(FAULTS))
    if most > 1 and rng.random() < TOGETHER:
        return [first, rng.choice([name for name in FAULTS if can_coincide(first, name)])]
    return [first]


def _back_up(deployment: Deployment, traffic: Traffic, file: Path) -> list[Followed]:
    """Returns what the backup must hold."""
    known = traffic.so_far()
    until(lambda: not deployment.servers[1].run("backup", str(file)).returncode, what="a backup")
    return known


def _restore(file: Path, url: str, key: str, known: list[Followed]) -> None:
    server = Server(url, model_files=MODELS)
    restored = server.run("restore", str(file))
    assert restored.returncode == 0, restored.stderr
    with server:
        server.http.headers["Authorization"] = f"Bearer {key}"
        traffic = Traffic([server.http], [])
        traffic.take_over([job._replace(acknowledged=dict(job.acknowledged)) for job in known])
        traffic.verify()


def campaign(faults: int, seed: int, minutes: float, folder: Path) -> None:
    struck, pairs, known, began = Counter[str](), 0, None, time.monotonic()

    def progress() -> float:
        return max(struck.total() / faults, (time.monotonic() - began) / 60 / minutes)

    with Deployment() as deployment:
        (rng := deployment.rng).seed(seed)
        traffic = Traffic(deployment.clients, SPECS, RUN_SECONDS)
        while progress() < 1:
            if rng.random() < RESPITE:
                traffic.await_progress()
            print(struck.total() + 1, *(names := _draw(rng, faults - struck.total())), flush=True)
            strike(deployment, *names)
            struck.update(names)
            pairs += len(names) > 1
            if known is None and progress() >= 0.5:
                known = _back_up(deployment, traffic, folder / "backup.db")
        jobs = traffic.verify()
        assert known and not deployment.leaks()
    spent = (time.monotonic() - began) / 60
    print(f"{struck.total()} faults, {2 * pairs} of them in pairs, in {spent:.0f} minutes:")
    print(dict(struck))
    print(f"All {jobs} jobs came through, with all {traffic.told} acknowledged results.")
    with Postgres() as postgres:
        for url in (f"sqlite:///{folder}/restored.db", postgres.url()):
            _restore(folder / "backup.db", url, deployment.key, known)
    told = sum(len(job.acknowledged) for job in known)
    print(f"So did the backup's {len(known)} jobs and {told} results, on SQLite and on Postgres.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--minutes", type=float, default=math.inf, help="End early after so long.")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        campaign(arguments.faults, arguments.seed, arguments.minutes, Path(folder))


if __name__ == "__main__":
    main()
