"""Time and peak memory of `xcviz ci`: python benchmarks/references.py Ne -n 10 --basis standard"""

import resource
import subprocess
import sys
import tempfile
import time

with tempfile.TemporaryDirectory() as folder:
    start = time.perf_counter()
    subprocess.run([sys.executable, "-m", "xcviz", "ci", *sys.argv[1:], "-o", folder], check=True)
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    print(f"{time.perf_counter() - start:.0f} s; the largest process took {peak / 1e6:.1f} GB")
