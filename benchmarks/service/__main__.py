"""Measure the service, and print a table for each deployment. It needs Optuna installed."""

import argparse
from collections.abc import Iterator

from benchmarks.service import crowd, edges, exchange, fairness, hosted, library, scale, together
from benchmarks.service.rig import Figure, ms, rig

STUDIES = {
    "throughput": exchange.throughput,
    "latency": exchange.latency,
    "together": together.shared_commits,
    "fairness": fairness.fair,
    "cheap": hosted.cheap,
    "expensive": hosted.expensive,
    "growth": scale.growth,
    "crowd": crowd.crowded,
    "limits": edges.limits,
}
PARTS = ("library", "sqlite", "postgres")
HEADER = "| Work | simsift | Beside | Ratio | Target |\n|---|---|---|---|---|"


def _library() -> Iterator[Figure]:
    numpy = library.start_seconds("-c", "import numpy")
    starts = {
        "import simsift": ("-c", "import simsift"),
        "simsift --help": ("-m", "simsift", "--help"),
    }
    for work, arguments in starts.items():
        ours = library.start_seconds(*arguments)
        yield Figure(f"`{work}`", ms(ours), f"`import numpy` {ms(numpy)}", ours / numpy, "≤ 3")
    for solver in library.JOBS:
        ratio, work = library.optimize_over_loop(solver), f"`optimize` on a 1 ms model: {solver}"
        yield Figure(work, f"{ratio - 1:.1%} more", "a plain loop", ratio, "≤ 1.1")


def _show(figures: Iterator[Figure]) -> None:
    for figure in figures:
        target = figure.target + ("" if figure.met else " **missed**")
        cells = (*figure[:3], f"{figure.ratio:.3g}", target)
        print(f"| {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--on", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--only", nargs="+", choices=STUDIES, default=list(STUDIES))
    arguments = parser.parse_args()
    for part in arguments.on:
        print(f"\n### {part}\n\n{HEADER}", flush=True)
        if part == "library":
            _show(_library())
            continue
        with rig(part) as deployed:
            for study in arguments.only:
                _show(STUDIES[study](deployed))


if __name__ == "__main__":
    main()
