"""Each module prints its figures beside a peer or baseline from the same run: ``python -m benchmarks.NAME``."""

import os

# Before NumPy loads: every figure is for serial kernels, with any threads being our own.
os.environ["OPENBLAS_NUM_THREADS"] = os.environ["MKL_NUM_THREADS"] = "1"
