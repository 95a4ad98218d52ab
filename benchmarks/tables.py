"""Time and memory of inverting long tables: python benchmarks/tables.py"""

import resource
import tempfile
import time
from pathlib import Path

import numpy as np

import xcviz

with tempfile.TemporaryDirectory() as folder:
    for rows in (1_000, 100_000, 1_000_000):
        path, r = Path(folder) / "hydrogen.txt", np.linspace(0, 20, rows)
        np.savetxt(path, np.column_stack([r, np.exp(-2 * r) / np.pi]), "%.10e")
        start = time.perf_counter()
        xcviz.invert_density(path, "H", 0.5)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        print(f"{rows:>9,} rows: {time.perf_counter() - start:.1f} s, peak {peak / 1e3:.0f} MB")
