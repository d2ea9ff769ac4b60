"""Load on loopback servers from `wrk`. A visit is some requests, each sent once the last is answered."""

import json
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from itertools import chain, product
from pathlib import Path
from typing import NamedTuple

import psutil

CONNECTIONS = 16
LONGEST_SECONDS = 1800
START_MILLISECONDS = (
    30  # for all to connect first; a busy server is slow to accept, which would pass for latency
)

# The file holds whole requests, with a NUL after each. A script cannot tell its connections apart, so for
# visits of several requests each connection has a thread of its own, and each thread has its own file.
SCRIPT = """
local threads, requests, place, unstarted, pause = 0, {}, 0, 0, 0
function setup(thread)
  thread:set("number", threads)
  threads = threads + 1
end
function init(arguments)
  local file = io.open(arguments[1] .. "-" .. number, "rb")
  for each in file:read("*a"):gmatch("[^%z]+") do requests[#requests + 1] = each end
  unstarted, pause = tonumber(arguments[2]), tonumber(arguments[3])
  place = number == 0 and #requests - 1 or 0  -- wrk checks the first thread's first request, and drops it
end
function delay()
  unstarted = unstarted - 1
  return unstarted >= 0 and pause or 0
end
function request()
  place = place % #requests + 1
  return requests[place]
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

    def encode(self) -> bytes:
        method, body = ("GET", "") if self.body is None else ("POST", json.dumps(self.body))
        lines = [f"{method} {self.path} HTTP/1.1", "Host: 127.0.0.1"]
        if body:
            lines += "Content-Type: application/json", f"Content-Length: {len(body)}"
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
        threads, files = connections if length > 1 else 1, [folder / str(n) for n in range(len(urls))]
        for place, (thread, file) in enumerate(product(range(threads), files)):
            own = visits[place :: threads * len(urls)] or visits
            Path(f"{file}-{thread}").write_bytes(b"".join(each.encode() + b"\0" for each in chain(*own)))
        options = f"-t{threads}", f"-c{connections}", f"-d{LONGEST_SECONDS}s", "-T30s", "-s", script
        arguments = str(connections // threads), str(START_MILLISECONDS)
        runs = [
            stack.enter_context(
                subprocess.Popen(["wrk", *options, url, "--", file, *arguments], stdout=subprocess.PIPE)
            )
            for url, file in zip(urls, files, strict=True)
        ]
        try:
            for each in runs:
                _wait_until_running(each, threads)
            until() if callable(until) else time.sleep(until)
        finally:
            for each in runs:
                each.send_signal(signal.SIGINT)  # wrk then reports as usual
        reports = [json.loads(each.communicate()[0].splitlines()[-1]) for each in runs]
    counts, microseconds, medians, p99s, failed = zip(*reports, strict=True)
    done, seconds = sum(counts) // length, max(microseconds) / 1e6 - START_MILLISECONDS / 1000
    return Load(done, done / seconds, max(medians) / 1000, max(p99s) / 1000, sum(failed))


def _wait_until_running(wrk: subprocess.Popen[bytes], threads: int) -> None:
    """Wait until it has read its files and started its threads. Before that, a signal would just end it."""
    while wrk.poll() is None and psutil.Process(wrk.pid).num_threads() <= threads:
        time.sleep(0.005)
