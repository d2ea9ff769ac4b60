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

from app.children import PR_SET_PDEATHSIG
from tests.forking import Forked

COMMAND = (str(Path(sys.executable).with_name("spectrec")),)
PATIENCE = 300  # seconds; a first start compiles the kernels, perhaps on a busy machine


def environment(**settings):
    """This process's environment, with the given settings in place of its own."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("SPECTREC_")}
    return inherited | {f"SPECTREC_{name.upper()}": str(value) for name, value in settings.items()}


def run(folder, *arguments, stdin="", **settings):
    """Run one command to its end. Returns the `CompletedProcess`, with output as text."""
    with tempfile.TemporaryDirectory(prefix="spectrec-") as temporary:
        streams = given, output, errors = [Path(temporary, name) for name in ("in", "out", "err")]
        given.write_text(stdin)
        output.touch()
        errors.touch()
        process = _start(COMMAND, arguments, folder, settings, streams)
        try:
            status = process.wait(PATIENCE)
        finally:
            if process.poll() is None:
                process.kill()
        return subprocess.CompletedProcess(arguments, status, output.read_text(), errors.read_text())


def _start(command, arguments, folder, settings, streams):
    """Start a process in a session of its own, with the files of these paths for its standard streams.

    Linux shares the cores among sessions before it looks at priorities. Within the tests' own session, a fit
    at low priority would wait for every other test that is running.
    """
    arguments, is_linux = list(map(str, arguments)), sys.platform == "linux"
    # Benchmarks measure real starts, and several API processes must share their metrics from the import on.
    if is_linux and "PYTEST_VERSION" in os.environ and command is COMMAND and "--workers" not in arguments:
        return Forked(arguments, folder, environment(**settings), streams)
    prctl = ctypes.CDLL(None).prctl if is_linux else None
    with streams[0].open("rb") as given, streams[1].open("ab") as output, streams[2].open("ab") as errors:
        return psutil.Popen(
            [*command, *arguments],
            cwd=folder,
            env=environment(**settings),
            stdin=given,
            stdout=output,
            stderr=errors,
            start_new_session=is_linux,
            preexec_fn=prctl
            and (lambda: prctl(PR_SET_PDEATHSIG, signal.SIGKILL)),  # ends it with this process
        )


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, patience=PATIENCE):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + patience
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"still false after {patience} seconds: {condition}")
        time.sleep(0.05)
    return value


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Process:
    """A command that keeps running. As a context manager, it leaves no process behind."""

    def __init__(self, folder, *arguments, command=COMMAND, **settings):
        descriptor, name = tempfile.mkstemp(prefix="spectrec-", suffix=".log")
        self._log = Path(name)
        os.close(descriptor)
        self.popen = _start(command, arguments, folder, settings, [Path(os.devnull), self._log, self._log])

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

    def wait_for(self, condition):
        """As `wait_for`, but fails at once if the process ends first."""

        def while_running():
            ended = self.popen.poll() is not None
            value = condition()
            assert value or not ended, f"it exited with {self.popen.returncode}:\n{self.output[-4000:]}"
            return value

        return wait_for(while_running)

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

    def wait_until_ready(self):
        self.http.base_url = self.url = self.wait_for_event("listening")["url"]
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
