"""A small disk and a PostgreSQL server that belong to one test, which may do to them what it likes."""

import os
import shutil
import signal
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import psycopg
import pytest

from tests.processes import PATIENCE, free_port, wait_for

IS_ROOT = os.geteuid() == 0


class SmallDisk:
    """A file system in memory that one command alone has, at `folder`, and that ends with it."""

    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        unshare = ["unshare", "--mount", *([] if IS_ROOT else ["--map-root-user"])]
        self.prefix = [
            *unshare,
            "sh",
            "-c",
            'mount -t tmpfs -o size=32m tmpfs "$0" && exec "$@"',
            str(folder),
        ]
        if (
            not shutil.which("unshare")
            or subprocess.run([*self.prefix, "true"], capture_output=True).returncode
        ):
            pytest.skip("a full disk is not tested: this user cannot mount a tmpfs in a namespace")

    def seen_by(self, pid):
        return Path(f"/proc/{pid}/root{self.folder}")

    @contextmanager
    def full(self, pid):
        ballast = self.seen_by(pid) / "ballast"
        assert shutil.disk_usage(ballast.parent).total == 32 * 2**20
        with suppress(OSError), ballast.open("wb", buffering=0) as file:
            while True:
                file.write(bytes(2**16))
        yield
        ballast.unlink()


class OwnPostgres:
    """A context manager for a new server on a free loopback port. Call `start` to run it.

    With `copy_of`, it is a read-only standby that has what that server has now, and gets nothing more.
    """

    def __init__(self, copy_of=None):
        self._copy_of = copy_of
        if not (
            initdb := shutil.which("initdb")
            or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
        ):
            pytest.skip("PostgreSQL's faults are not tested: its server is not installed")
        self._programs = Path(initdb).resolve().parent
        self._as_owner = (
            ["setpriv", "--reuid=postgres", "--regid=postgres", "--clear-groups"] if IS_ROOT else []
        )
        self._port = free_port()
        self.url = f"postgresql://tester@127.0.0.1:{self._port}/postgres"
        self.process = None

    def __enter__(self):
        self.folder = Path(
            tempfile.mkdtemp(prefix="spectrec-postgres-")
        )  # pytest's own is closed to its user
        self.give(self.folder)
        if self._copy_of:
            self._run("pg_basebackup", "--pgdata=data", f"--dbname={self._copy_of.url}", "--checkpoint=fast")
            (self.folder / "data" / "standby.signal").touch()
        else:
            self._run("initdb", "data", "--username=tester", "--auth=trust", "--encoding=UTF8", "--locale=C")
        return self

    def _run(self, program, *arguments):
        command = [*self._as_owner, self._programs / program, *arguments, "--no-sync"]
        subprocess.run(command, cwd=self.folder, check=True, capture_output=True)

    def __exit__(self, *_):
        if self.process:
            self.stop(signal.SIGQUIT)
        shutil.rmtree(self.folder)

    def give(self, folder):
        if IS_ROOT:
            shutil.chown(folder, "postgres")

    def start(self, prefix=()):
        server = [
            self._programs / "postgres",
            "-D",
            "data",
            "-h",
            "127.0.0.1",
            "-p",
            str(self._port),
            "-k",
            "",
        ]
        command = [*prefix, *self._as_owner, *server]
        self.process = subprocess.Popen(command, cwd=self.folder, stderr=subprocess.DEVNULL)
        wait_for(self._answers)

    def stop(self, how):
        """SIGINT is an orderly stop. SIGQUIT is a crash, from which the next start must recover."""
        self.process.send_signal(how)
        self.process.wait(PATIENCE)

    def _answers(self):
        assert self.process.poll() is None
        with suppress(psycopg.OperationalError), psycopg.connect(self.url):
            return True
        return False
