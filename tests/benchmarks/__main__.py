"""make bench [BENCH="suite ..."]"""

import importlib
import os
import sys

SUITES = ("stages", "scaling", "full_size", "gathering", "preset_means", "means", "multipliers")

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.stdout.reconfigure(line_buffering=True)
for suite in sys.argv[1:] or SUITES[:1]:
    if suite not in SUITES:
        sys.exit(f"error: there is no suite {suite!r}. Choose from {', '.join(SUITES)}.")
    module = importlib.import_module(f"benchmarks.{suite}")
    print(f"\n{module.__doc__}")
    module.main()
