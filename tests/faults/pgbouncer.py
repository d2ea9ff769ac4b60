"""A real PgBouncer in transaction mode, on loopback, that belongs to one test."""

import os
import shutil
import signal
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import psycopg
import pytest
from psycopg.conninfo import conninfo_to_dict
from psycopg.rows import dict_row

from tests.processes import PATIENCE, free_port, wait_for


class PgBouncer:
    """A context manager. `url` leads through it to the database at `target`. Keywords are its settings."""

    def __init__(self, target, **settings):
        self._program = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")
        if not self._program:
            pytest.skip("PgBouncer is not tested: it is not installed")
        with psycopg.connect(target) as connection:
            info = connection.info
            self._target = f"host={info.host} port={info.port} dbname={info.dbname} user={info.user}"
        if password := conninfo_to_dict(target).get("password"):
            self._target += f" password='{password}'"
        self._settings = {
            "listen_addr": "127.0.0.1",
            "listen_port": (port := free_port()),
            "unix_socket_dir": "",
            "auth_type": "any",
            "pool_mode": "transaction",
            **settings,
        }
        self.url = f"postgresql://tester@127.0.0.1:{port}/shop"

    def __enter__(self):
        self._folder = Path(tempfile.mkdtemp(prefix="spectrec-pgbouncer-"))
        lines = (f"{name} = {value}\n" for name, value in self._settings.items())
        settings = self._folder / "pgbouncer.ini"
        settings.write_text(f"[databases]\nshop = {self._target}\n[pgbouncer]\n{''.join(lines)}")
        as_user = ["-u", "nobody"] if os.geteuid() == 0 else []  # it refuses to run as root
        self._process = subprocess.Popen([self._program, "-q", *as_user, settings])
        wait_for(self._answers)
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait(PATIENCE)
        shutil.rmtree(self._folder)

    @contextmanager
    def paused(self):
        """It accepts logins and lets open transactions finish, but answers no new one."""
        self._process.send_signal(signal.SIGUSR1)  # PAUSE, without waiting for those transactions
        self._show("VERSION")  # by its answer, the signal has been handled
        try:
            yield
        finally:
            self._process.send_signal(signal.SIGUSR2)

    @contextmanager
    def frozen(self):
        """Its port accepts connections, and nothing at all is answered."""
        self._process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self._process.send_signal(signal.SIGCONT)

    def clients(self):
        """The state of each of Spectrec's connections."""
        return [client["state"] for client in self._show("CLIENTS") if client["database"] == "shop"]

    def _show(self, what):
        console = self.url.replace("/shop", "/pgbouncer")
        with psycopg.connect(console, autocommit=True, row_factory=dict_row) as connection:
            return connection.execute(f"SHOW {what}").fetchall()

    def _answers(self):
        assert self._process.poll() is None
        with suppress(psycopg.OperationalError), psycopg.connect(self.url):
            return True
        return False
