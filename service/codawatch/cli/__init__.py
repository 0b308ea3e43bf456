"""The command line. Commands import what they need when they run, so that `--help` is quick."""

import os
import sys


def main() -> None:
    # Jobs are what runs in parallel; threads inside one would only compete. Must be set before NumPy loads.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(variable, "1")
    from codawatch.cli.app import app
    from codawatch.cli.output import prepare_streams

    prepare_streams()
    app(sys.argv[1:], prog_name="codawatch")
