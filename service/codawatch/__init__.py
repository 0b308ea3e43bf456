"""Volcano monitoring by seismic velocity change. `docs/python.md` lists the public Python surface."""

from codawatch.version import installed_version

__version__ = installed_version()
# Jobs are what runs in parallel; threads inside one would only compete. These must be set before NumPy loads.
THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
