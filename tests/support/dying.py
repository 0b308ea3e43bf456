"""codawatch, killed just before it commits a chosen transaction: `python -m tests.support.dying N COMMAND...`"""

import itertools
import os
import signal
import sys
from contextlib import contextmanager

from codawatch.cli import main
from codawatch.store import Store


def die_in_transaction(fatal_number):
    writing = Store.writing
    numbers = itertools.count(1)

    @contextmanager
    def counted(store):
        with writing(store) as connection:
            yield connection
            if next(numbers) == fatal_number:
                os.kill(os.getpid(), signal.SIGKILL)

    Store.writing = counted


if __name__ == "__main__":
    die_in_transaction(int(sys.argv.pop(1)))
    main()
