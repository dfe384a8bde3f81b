"""A process that takes the steps that it is sent, one a line, and answers with its warnings."""

import io
import logging
import sys

import numpy as np

from tests.jobs.bench import Bench


def main():
    bench, warnings = Bench(sys.argv[1]), io.StringIO()
    logging.basicConfig(stream=warnings, level=logging.WARNING, format="%(message)s")
    matrix = np.random.default_rng(0).normal(size=(64, 64))
    print(hash(tuple((matrix @ matrix).flat)), flush=True)
    for line in sys.stdin:
        bench.queued = [tuple(map(int, line.split()))]
        bench.drain()
        print(repr(warnings.getvalue()), flush=True)
        warnings.seek(0)
        warnings.truncate()


if __name__ == "__main__":
    main()
