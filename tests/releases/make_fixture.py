"""
Record a release: `python -m tests.releases.make_fixture CHECKOUT NAME`, from the top of this checkout.

CHECKOUT holds the release's source, and NAME is its commit. The release's own code writes a store on SQLite and
another on PostgreSQL, from simulated data. A fixture that is committed is never made again.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from unittest import mock

import codawatch
from tests import releases
from tests.support import postgres

LABEL = """\
Everything in `{store_file}` is simulated: no waveform, earthquake, alert or person in it is real, and its
token and webhook secret open nothing.

`tests/releases/make_fixture.py` made this folder with the code of release {name}. Do not edit it.
"""


def recorded_store(database_url: str | None) -> dict[str, bytes]:
    """Play the history on an empty PostgreSQL database, or else on SQLite. Returns the fixture's files."""
    from tests.releases import history, saved_store
    from tests.releases.answers import answers_to
    from tests.releases.questions import QUESTIONS
    from tests.releases.stored_rows import stored_rows
    from tests.support.fdsn_server import FdsnServer
    from tests.support.receivers import WebhookReceiver

    with tempfile.TemporaryDirectory() as work, FdsnServer() as fdsn, WebhookReceiver() as hook:
        folder = Path(work).resolve() / "observatory"
        folder.mkdir()
        database_url = database_url or f"sqlite:///{work}/results.sqlite"
        observatory = history.Observatory(folder, database_url, fdsn, hook)
        with mock.patch("socket.gethostname", return_value="simulated"):
            token = observatory.play()
        now = history.morning_after(history.LAST_DAY)
        with history.clock_at(now):
            answers = answers_to(QUESTIONS, observatory.file, token)
        empty = [name for name, table in stored_rows(database_url).items() if not table.rows]
        empty += [question for question, answer in answers.items() if not answer]
        if empty:
            raise SystemExit(f"the history leaves these empty: {', '.join(empty)}")
        record = {"now": now, "token": token, "answers": answers}
        places = {"DATABASE": database_url, "FOLDER": str(folder), "FDSN": fdsn.url, "WEBHOOK": hook.url}
        files = saved_store.packed(folder, database_url, record, places)
        for name, content in files.items():
            if any(str(path).encode() in content for path in (work, Path.cwd(), Path(codawatch.__file__).parent)):
                raise SystemExit(f"{name} holds a path of this machine")
        return files


def write_archive(path: Path, files: dict[str, bytes]) -> None:
    """The two databases' copies of a file stand side by side, where the second takes next to no room."""
    with tarfile.open(path, "w:xz", preset=9) as archive:
        for name in sorted(files, key=lambda name: name.partition("/")[::-1]):
            member = tarfile.TarInfo(name)
            member.size = len(files[name])
            archive.addfile(member, io.BytesIO(files[name]))


def record(name: str) -> None:
    """Write the folder of the release that is imported."""
    from tests.releases import surface

    files = {f"sqlite/{path}": content for path, content in recorded_store(None).items()}
    cluster = postgres.Cluster()
    try:
        files |= {f"postgresql/{path}": content for path, content in recorded_store(cluster.new_database()).items()}
    finally:
        cluster.remove()
    with tempfile.TemporaryDirectory() as work:
        facts = surface.surface(Path(work))
    folder = releases.FOLDER / name
    folder.mkdir(exist_ok=True)
    write_archive(folder / releases.STORE_FILE, files)
    (folder / releases.SURFACE_FILE).write_text(surface.written(facts), encoding="utf-8")
    (folder / "README.md").write_text(LABEL.format(store_file=releases.STORE_FILE, name=name))


def main(checkout: str, name: str) -> int:
    """Start again with the release first on the path, unless it is that copy which has been imported."""
    source = Path(checkout).resolve() / "service"
    if Path(codawatch.__file__).resolve().is_relative_to(source):
        print(f"recording {codawatch.__file__}", file=sys.stderr)
        record(name)
        return 0
    if os.environ.get("PYTHONPATH") == str(source):
        raise SystemExit(f"{source} does not hold the codawatch that is imported")
    environment = os.environ | {"PYTHONPATH": str(source)}
    line = [sys.executable, "-m", __spec__.name, checkout, name]
    return subprocess.run(line, env=environment, check=False).returncode


if __name__ == "__main__":
    if len(sys.argv) != 3:
        raise SystemExit(__doc__)
    os.environ.pop("CODAWATCH_DATABASE_URL", None)  # simulated results must never land in a real database
    os.environ.pop("CODAWATCH_DATABASE_URL_FILE", None)
    sys.exit(main(*sys.argv[1:]))
