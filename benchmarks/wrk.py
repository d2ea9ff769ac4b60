"""Load on loopback servers from `wrk`. A visit is some requests, each sent once the last is answered."""

import json
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import psutil

CONNECTIONS = 16
LONGEST_SECONDS = 1800
START_MILLISECONDS = (
    30  # for all to connect first; a busy server is slow to accept, which would pass for latency
)

# The file holds whole requests, with a NUL after each. A script cannot tell its connections apart, so a
# request that another must follow names it in its id, which the server sends back.
SCRIPT = """
local requests, due, first, length, unstarted, pause = {}, {}, 1, 1, 0, 0
function init(arguments)
  for each in io.open(arguments[1], "rb"):read("*a"):gmatch("[^%z]+") do requests[#requests + 1] = each end
  length, unstarted, pause = tonumber(arguments[2]), tonumber(arguments[3]), tonumber(arguments[4])
  if length == 1 then response = nil end
end
function delay()
  unstarted = unstarted - 1
  return unstarted >= 0 and pause or 0
end
function request()
  if #due > 0 then return requests[table.remove(due)] end
  first = (first + length - 1) % #requests + 1
  return requests[first]
end
function response(status, headers)
  due[#due + 1] = tonumber((headers["x-request-id"] or ""):match("^before:(%d+)$") or "")
end
function done(summary, latency)
  local errors = summary.errors
  print(string.format("[%d, %d, %d, %d, %d]", summary.requests, summary.duration, latency:percentile(50),
    latency:percentile(99), errors.status + errors.connect + errors.read + errors.write + errors.timeout))
end
"""


class Request(NamedTuple):
    path: str
    body: object = None  # posted as JSON, if there is one

    def encode(self, request_id: str | None = None) -> bytes:
        method, body = ("GET", "") if self.body is None else ("POST", json.dumps(self.body))
        lines = [f"{method} {self.path} HTTP/1.1", "Host: 127.0.0.1"]
        if body:
            lines += "Content-Type: application/json", f"Content-Length: {len(body)}"
        if request_id:
            lines.append(f"X-Request-ID: {request_id}")
        return "\r\n".join([*lines, "", body]).encode()


Visit = Sequence[Request]


class Load(NamedTuple):
    visits: int  # that were completed
    rate: float  # of visits, a second
    median: float  # of single requests, in milliseconds; with several servers, that of the slowest
    p99: float
    failed: int  # requests


def run(urls: Sequence[str], visits: Sequence[Visit], until: float | Callable[[], object]) -> Load:
    """Go round the visits, which are of one length, with the connections shared out among the servers.

    Args:
        until: a number of seconds, or a function to call meanwhile.
    """
    length, connections = len(visits[0]), CONNECTIONS // len(urls)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        (script := folder / "script.lua").write_text(SCRIPT)
        files = [_write_visits(folder / str(place), visits[place :: len(urls)]) for place in range(len(urls))]
        options = "-t1", f"-c{connections}", f"-d{LONGEST_SECONDS}s", "--timeout", "30s", "-s", script
        arguments = str(length), str(connections), str(START_MILLISECONDS)
        runs = [
            stack.enter_context(
                subprocess.Popen(["wrk", *options, url, "--", file, *arguments], stdout=subprocess.PIPE)
            )
            for url, file in zip(urls, files, strict=True)
        ]
        try:
            for each in runs:
                _wait_until_running(each)
            until() if callable(until) else time.sleep(until)
        finally:
            for each in runs:
                each.send_signal(signal.SIGINT)  # wrk then reports as usual
        reports = [json.loads(each.communicate()[0].splitlines()[-1]) for each in runs]
    counts, microseconds, medians, p99s, failed = zip(*reports, strict=True)
    done, seconds = sum(counts) // length, max(microseconds) / 1e6 - START_MILLISECONDS / 1000
    return Load(done, done / seconds, max(medians) / 1000, max(p99s) / 1000, sum(failed))


def _write_visits(file: Path, visits: Sequence[Visit]) -> Path:
    requests = (request for visit in visits for request in visit)
    file.write_bytes(
        b"".join(
            request.encode(f"before:{number + 1}" if number % len(visits[0]) else None) + b"\0"
            for number, request in enumerate(requests, 1)
        )
    )
    return file


def _wait_until_running(wrk: subprocess.Popen[bytes]) -> None:
    """Wait until it has read its file and started its thread. Before that, a signal would just end it."""
    while wrk.poll() is None and psutil.Process(wrk.pid).num_threads() < 2:
        time.sleep(0.005)
