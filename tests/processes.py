"""Real `spectrec` processes, for tests and benchmarks.

with serving(tmp_path, database_url=url, api_key="secret") as server:
    server.http.post("/v1/ratings", json=ratings)
    server.fit()

Keywords are settings. The folder is the working directory, so without a URL the database is made there.
"""

import ctypes
import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import psutil

from app.runtime.children import PR_SET_PDEATHSIG
from tests.forking import Forked

COMMAND = (str(Path(sys.executable).with_name("spectrec")),)
PATIENCE = 300  # seconds; a first start compiles the kernels, perhaps on a busy machine


def environment(**settings):
    """This process's environment, with the given settings in place of its own."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("SPECTREC_")}
    return inherited | {f"SPECTREC_{name.upper()}": str(value) for name, value in settings.items()}


def run(folder, *arguments, stdin=None, **settings):
    """Run one command to its end. Returns the `CompletedProcess`, with output as text.

    Any `stdin` comes through a pipe, in which the command cannot seek.
    """
    if stdin is not None or not _may_fork(COMMAND, arguments):
        return subprocess.run(
            [*COMMAND, *map(str, arguments)],
            cwd=folder,
            env=environment(**settings),
            input=stdin,
            capture_output=True,
            text=True,
            timeout=PATIENCE,
        )
    with tempfile.NamedTemporaryFile("r") as output, tempfile.NamedTemporaryFile("r") as errors:
        process = Forked(arguments, folder, environment(**settings), output.name, errors.name)
        try:
            status = process.wait(PATIENCE)
        finally:
            if process.poll() is None:
                process.kill()
        return subprocess.CompletedProcess(arguments, status, output.read(), errors.read())


def _may_fork(command, arguments):
    # Benchmarks measure real starts, and several API processes must share their metrics from the import on.
    is_test = "PYTEST_VERSION" in os.environ
    return sys.platform == "linux" and is_test and command is COMMAND and "--workers" not in arguments


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, patience=PATIENCE, longest_pause=0.2):
    """The first true value of `condition()`."""
    started = time.monotonic()
    while not (value := condition()):
        if (waited := time.monotonic() - started) > patience:
            raise TimeoutError(f"still false after {patience} seconds: {condition}")
        # Asking often would take the cores from what is awaited.
        time.sleep(min(0.01 + waited / 10, longest_pause))
    return value


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def _own_session():
    """Options for `Popen` that give a process its fair share of a busy machine, and end it with this one.

    Linux shares the cores among sessions before it looks at priorities. Within the tests' own session, a fit
    at low priority would wait for every other test that is running.
    """
    if sys.platform != "linux":
        return {}
    prctl = ctypes.CDLL(None).prctl
    return {"start_new_session": True, "preexec_fn": lambda: prctl(PR_SET_PDEATHSIG, signal.SIGKILL)}


class Process:
    """A command that keeps running. As a context manager, it leaves no process behind."""

    def __init__(self, folder, *arguments, command=COMMAND, **settings):
        descriptor, name = tempfile.mkstemp(prefix="spectrec-", suffix=".log")
        self._log = Path(name)
        with os.fdopen(descriptor, "wb") as log:
            if _may_fork(command, arguments):
                self.popen = Forked(arguments, folder, environment(**settings), name, name)
            else:
                self.popen = psutil.Popen(
                    [*command, *map(str, arguments)],
                    cwd=folder,
                    env=environment(**settings),
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    **_own_session(),
                )

    def __enter__(self):
        return self

    def __exit__(self, kind, *_):
        self.kill_all()
        if kind:
            print(self.output[-8000:], file=sys.stderr)
        self._log.unlink()

    @property
    def output(self):
        return self._log.read_text(errors="replace")

    def events(self, event, **fields):
        """The log's entries with this event and these fields."""
        lines = self.output.split("\n")[:-1]
        entries = (json.loads(line) for line in lines if line.startswith("{"))
        return [entry for entry in entries if entry.items() >= {"event": event, **fields}.items()]

    def wait_for(self, condition, **timing):
        """As `wait_for`, but fails at once if the process ends first."""

        def while_running():
            ended = self.popen.poll() is not None
            value = condition()
            assert value or not ended, f"it exited with {self.popen.returncode}:\n{self.output[-4000:]}"
            return value

        return wait_for(while_running, **timing)

    def wait_for_event(self, event, count=1, **fields):
        return self.wait_for(lambda: self.events(event, **fields)[count - 1 :])[0]

    def descendants(self):
        try:
            return self.popen.children(recursive=True)
        except psutil.NoSuchProcess:
            return []

    def stop(self):
        """SIGTERM, as a service manager sends it. Returns the exit status."""
        self.popen.terminate()
        return self.popen.wait(PATIENCE)

    def signal_all(self, number):
        for process in [self.popen, *self.descendants()]:
            with suppress(psutil.NoSuchProcess):
                process.send_signal(number)

    def kill_all(self):
        if self.popen.poll() is None:
            self.signal_all(signal.SIGKILL)
        self.popen.wait(PATIENCE)


class Server(Process):
    """`spectrec serve` on loopback. `url` and the client `http` are there once `wait_until_ready` returns."""

    def __init__(self, folder, *flags, port=0, command=COMMAND, **settings):
        super().__init__(folder, "serve", "--port", port, *flags, command=command, **settings)
        key = str(settings.get("api_key", "")).partition(",")[0]
        self.http = httpx.Client(headers={"X-API-Key": key} if key else {}, timeout=PATIENCE, trust_env=False)

    def __exit__(self, *exception):
        self.http.close()
        super().__exit__(*exception)

    def wait_until_listening(self):
        self.http.base_url = self.url = self.wait_for_event("listening")["url"]
        return self

    def wait_until_ready(self):
        """Wait until it can make lists too."""
        self.wait_until_listening()
        self.wait_for(lambda: len(self.events("compiled")) >= len(self.events("compiling")))
        return self

    def get(self, path, **parameters):
        return self.http.get(path, params=parameters).raise_for_status().json()

    def post(self, path, body=None):
        return self.http.post(path, json=body).raise_for_status().json()

    def fit(self, **options):
        """Ask for a fit and return its final record, once any model that it made is being served."""
        return self.wait_for_fit(self.post("/v1/fits", options)["id"])

    def wait_for_fit(self, fit_id):
        path = f"/v1/fits/{fit_id}"
        self.wait_for(lambda: self.get(path)["status"] not in ("queued", "running"))
        record = self.get(path)
        if record["model_version"]:
            self.wait_for_model(record["model_version"])
        return record

    def wait_for_model(self, version=1):
        self.wait_for(lambda: (self.get("/v1/stats")["model_version"] or 0) >= version)


@contextmanager
def serving(folder, *flags, **settings):
    """A `Server` that is ready for requests."""
    with Server(folder, *flags, **settings) as server:
        yield server.wait_until_ready()
