"""The command line. Commands import what they need when they run, so that `--help` is quick."""

import gc
import os
import sys

from codawatch import THREAD_VARIABLES


def main() -> None:
    """Run the command that the program's arguments name."""
    for variable in THREAD_VARIABLES:
        os.environ.setdefault(variable, "1")
    gc.set_threshold(100_000)  # start-up makes many lasting objects, and looking through them is a fifth of its time
    from codawatch.cli.app import app
    from codawatch.terminal.logs import start_logging
    from codawatch.terminal.output import prepare_streams

    prepare_streams()
    start_logging()
    try:
        app(sys.argv[1:], prog_name="codawatch")
    finally:
        gc.freeze()  # nor need they be looked through on the way out
