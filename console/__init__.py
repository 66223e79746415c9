"""The cellwatch command and its screens."""

import gc
import os
import sys

# The matrices here are small. On a busy machine, threads that spin for them make a fit ten times slower.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_WAIT_POLICY", "passive")
# Importing makes objects by the hundred thousand and frees none. Looking for cycles among them delays the first screen.
gc.set_threshold(100_000)
# A thread that comes back from numpy or Arrow would wait 5 ms each time for one that runs Python.
sys.setswitchinterval(0.0002)
