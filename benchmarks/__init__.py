"""Speed, memory and coverage, measured side by side in one run: python -m benchmarks [GROUP...]."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command sets it; the peers get the same
