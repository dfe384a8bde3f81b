"""`auto` and its peers on families of generated problems. See docs/benchmarks/families.md."""

import os

# Set before NumPy loads. One thread keeps thinking times comparable.
for _threads in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_threads, "1")
