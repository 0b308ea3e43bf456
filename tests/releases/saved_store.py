"""
Pack an observatory's folder and database into a fixture, and set them up again elsewhere.

The database travels as the SQL of its own dump, so it comes back with the release's schema and not with today's.
"""

import json
import os
import sqlite3
import subprocess
import tarfile
from contextlib import closing
from pathlib import Path

import psycopg

from tests.support import postgres

SETTINGS_FILE = "codawatch.toml"
DUMP_FILE = "database.sql"
RECORD_FILE = "record.json"
MODIFIED_FILE = "modified_ns.json"
_OWN_ARCHIVE = "state/archive"


def dialect_of(database_url: str) -> str:
    """`sqlite` or `postgresql`."""
    return database_url.partition(":")[0]


def _dump(database_url: str) -> str:
    if dialect_of(database_url) == "sqlite":
        with closing(sqlite3.connect(database_url.removeprefix("sqlite:///"))) as connection:
            return "\n".join(connection.iterdump())
    line = [postgres.server_folder() / "pg_dump", "--inserts", "--no-owner", database_url]
    dumped = subprocess.run(line, check=True, capture_output=True, text=True).stdout
    # Comments name the machine's build of PostgreSQL, and backslash commands are for psql alone.
    return "\n".join(row for row in dumped.splitlines() if row and not row.startswith(("--", "\\")))


def _restore(database_url: str, dump: str) -> None:
    if dialect_of(database_url) == "sqlite":
        with closing(sqlite3.connect(database_url.removeprefix("sqlite:///"))) as connection:
            connection.executescript(dump)
    else:
        with psycopg.connect(database_url) as connection:
            connection.execute(dump.encode())


def packed(folder: Path, database_url: str, record: dict, places: dict[str, str]) -> dict[str, bytes]:
    """
    The files of a fixture, by name. Caches and locks are left out, as they are from a backup.

    `places` holds the paths and addresses that were of this machine, each by the name that stands in for it.
    """
    files = {}
    modified_ns = {}
    for path in sorted(folder.rglob("*")):
        name = path.relative_to(folder).as_posix()
        is_kept = not name.startswith("state/") or (name.startswith(_OWN_ARCHIVE) and ".D." in path.name)
        if path.is_file() and is_kept:
            files[name] = path.read_bytes()
            modified_ns[name] = path.stat().st_mtime_ns
    texts = {
        SETTINGS_FILE: files[SETTINGS_FILE].decode(),
        DUMP_FILE: _dump(database_url),
        RECORD_FILE: json.dumps(record),
        MODIFIED_FILE: json.dumps(modified_ns),
    }
    for name, text in texts.items():
        for stand_in, place in places.items():
            text = text.replace(place, f"@{stand_in}@")
        files[name] = text.encode()
    return files


def unpack(fixture: Path, folder: Path, database_url: str, places: dict[str, str]) -> dict:
    """Fill an empty folder and an empty database. Returns the record that was packed with them."""
    prefix = f"{dialect_of(database_url)}/"
    with tarfile.open(fixture) as archive:
        members = [member for member in archive if member.name.startswith(prefix)]
        files = {member.name.removeprefix(prefix): archive.extractfile(member).read() for member in members}
    for name in (SETTINGS_FILE, DUMP_FILE, RECORD_FILE):
        for stand_in, place in places.items():
            files[name] = files[name].replace(f"@{stand_in}@".encode(), place.encode())
    for name, modified_ns in json.loads(files[MODIFIED_FILE]).items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(files[name])
        os.utime(path, ns=(modified_ns, modified_ns))  # or the index would take every file for a changed one
    _restore(database_url, files[DUMP_FILE].decode())
    return json.loads(files[RECORD_FILE])
