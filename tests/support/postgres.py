"""A throw-away PostgreSQL cluster on loopback."""

import itertools
import os
import pwd
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import psycopg


def server_folder():
    found = shutil.which("initdb")
    installed = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), key=lambda path: float(path.parts[-3]))
    return Path(found).resolve().parent if found else installed[-1].parent if installed else None


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Cluster:
    def __init__(self):
        self._folder = Path(tempfile.mkdtemp(prefix="codawatch-pg-"))
        self._names = (f"test_{number}" for number in itertools.count())
        self._account = {}
        if os.geteuid() == 0:  # the server refuses to run as root
            nobody = pwd.getpwnam("nobody")
            os.chown(self._folder, nobody.pw_uid, nobody.pw_gid)
            self._account = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
        self.port = free_port()
        self._call("initdb", "--username=test", "--auth=trust", "--encoding=UTF8", "--locale=C", "--no-sync")
        # Not UTC, to show that nothing depends on the server's time zone.
        (self._folder / "data" / "postgresql.auto.conf").write_text(
            f"port={self.port}\nlisten_addresses='127.0.0.1'\nunix_socket_directories=''\n"
            "fsync=off\ntimezone='America/Santiago'\n"
        )
        (self._folder / "data" / "pg_hba.conf").write_text(
            "host all test 127.0.0.1/32 trust\nhost all all 127.0.0.1/32 scram-sha-256\n"
        )
        self.start()

    def _call(self, program, *arguments):
        line = [server_folder() / program, "-D", self._folder / "data", *arguments]
        subprocess.run(line, check=True, cwd=self._folder, stdout=subprocess.DEVNULL, **self._account)

    def start(self):
        self._call("pg_ctl", "--wait", "--log", self._folder / "log", "start")

    def stop(self):
        self._call("pg_ctl", "--wait", "--mode=immediate", "stop")

    def new_database(self):
        name = next(self._names)
        with psycopg.connect(f"postgresql://test@127.0.0.1:{self.port}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return f"postgresql://test@127.0.0.1:{self.port}/{name}"

    def remove(self):
        self.stop()
        shutil.rmtree(self._folder)
