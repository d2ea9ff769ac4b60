"""A new container's start beside a restart, on the Compose stack. It needs `docker compose`.

It runs a copy of the stack under a name of its own. It exits with 1 if a new container has compiled anything
by its first list, which for the worker means a whole fit.
"""

import argparse
import os
import secrets
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx

from benchmarks.everything.shop import SMALLEST, write_files
from benchmarks.report import print_table
from tests.processes import free_port, wait_for

ROOT = Path(__file__).parents[1]
LIST = "/v1/users/u0/recommendations"
COMPILED = ".nbi", ".nbc", ".pyc"  # Numba's files, and Python's
FIGURES = "Until `/readyz` answers, s", "Until a list, s", "Until Docker calls it healthy, s"


class Stack:
    def __init__(self, folder: Path) -> None:
        key, port = secrets.token_hex(), free_port()
        others = {
            name: it for name, it in os.environ.items() if not name.startswith(("SPECTREC_", "COMPOSE_FILE"))
        }
        own = {"COMPOSE_PROJECT_NAME": f"spectrec-timing-{os.getpid()}", "API_PORT": str(port)}
        self.folder, self._environment = folder, others | own | {"SPECTREC_API_KEY": key}
        self.http = httpx.Client(
            base_url=f"http://127.0.0.1:{port}", headers={"X-API-Key": key}, timeout=60, trust_env=False
        )

    def docker(self, *arguments: str) -> str:
        ended = subprocess.run(
            ["docker", *arguments], cwd=self.folder, env=self._environment, capture_output=True, text=True
        )
        if ended.returncode:
            raise SystemExit(f"`docker {' '.join(arguments)}` failed: {ended.stdout[-2000:]}{ended.stderr}")
        return ended.stdout.strip()

    def container(self, service: str) -> str:
        return self.docker("compose", "ps", "--all", "--quiet", service)

    def answers(self, path: str) -> bool:
        with suppress(httpx.TransportError):
            return self.http.get(path).is_success
        return False

    def is_healthy(self, container: str) -> bool:
        return self.docker("inspect", "--format", "{{.State.Health.Status}}", container) == "healthy"

    def compiled_by(self, service: str) -> list[str]:
        changes = self.docker("diff", self.container(service)).splitlines()
        return [f"{service}: {line}" for line in changes if line.endswith(COMPILED)]


@contextmanager
def built_stack() -> Iterator[Stack]:
    with TemporaryDirectory() as folder:
        kept = [line[1:] for line in (ROOT / ".dockerignore").read_text().split("\n") if line.startswith("!")]
        for name in "docker-compose.yml", "Dockerfile", ".dockerignore", *kept:
            copy: Callable[..., object] = shutil.copytree if (ROOT / name).is_dir() else shutil.copy
            copy(ROOT / name, Path(folder, name))
        stack = Stack(Path(folder))
        try:
            stack.docker("compose", "build", "migrate")  # alone first, so the others find it in the cache
            stack.docker("compose", "build")
            yield stack
        finally:
            stack.docker("compose", "down", "--volumes", "--rmi", "local", "--timeout", "1")


def make_first_list(stack: Stack) -> None:
    stack.docker("compose", "up", "--detach")
    write_files(stack.folder, SMALLEST)
    wait_for(lambda: stack.answers("/readyz"))
    for kind in "items", "ratings", "events":
        file = (stack.folder / f"{kind}.csv").read_bytes()
        stack.http.post(f"/v1/import/{kind}", content=file).raise_for_status()
    wait_for(lambda: stack.answers(LIST) and not stack.http.get("/v1/stats").json()["stale"])


def time_start(stack: Stack, *, is_new: bool) -> list[float]:
    """Return the `FIGURES` of one start of the API's container."""
    stack.docker("compose", "stop", "api")
    if is_new:
        stack.docker("compose", "up", "--no-start", "--no-deps", "--force-recreate", "api")
    container, started = stack.container("api"), time.perf_counter()

    def seconds_until(condition: Callable[[], bool]) -> float:
        wait_for(condition)
        return time.perf_counter() - started

    stack.docker("start", container)
    return [
        seconds_until(lambda: stack.answers("/readyz")),
        seconds_until(lambda: stack.answers(LIST)),
        seconds_until(lambda: stack.is_healthy(container)),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=2, help="the quickest counts")
    rounds = parser.parse_args().rounds
    with built_stack() as stack:
        make_first_list(stack)
        compiled = stack.compiled_by("api") + stack.compiled_by("worker")
        stack.docker("compose", "stop", "worker")
        starts = [time_start(stack, is_new=is_new) for is_new in [True, False] * rounds]
    new, again = ([*map(min, zip(*starts[first::2], strict=True))] for first in (0, 1))
    rows = ([n, f"{a:.1f}", f"{b:.1f}", f"{a / b:.2f}"] for n, a, b in zip(FIGURES, new, again, strict=True))
    print_table(["", "New container", "Restart", "Ratio"], rows)
    print("\n".join(compiled) or "The new containers compiled nothing.")
    sys.exit(bool(compiled))


if __name__ == "__main__":
    main()
