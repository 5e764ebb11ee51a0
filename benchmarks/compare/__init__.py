"""The solver beside Ipopt, POUNCE and ASL. docs/benchmarks.md has the method."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # Before NumPy loads: some measurements run in this process.
