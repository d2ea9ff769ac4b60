"""Load on a loopback server from `wrk`, with requests taken from a given set at random or in order."""

import json
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

CONNECTIONS = 16

# A line of the file is a path, then a tab, then a body if it is to be posted.
SCRIPT = """
local requests, sent, in_order = {}, 0, false
function init(arguments)
  math.randomseed(os.time())
  in_order = arguments[2] == "True"
  for line in io.lines(arguments[1]) do
    local path, body = line:match("([^\\t]*)\\t(.*)")
    requests[#requests + 1] = body == "" and wrk.format("GET", path) or wrk.format("POST", path, nil, body)
  end
end
function request()
  sent = sent + 1
  return requests[in_order and sent % #requests + 1 or math.random(#requests)]
end
function done(summary, latency)
  local errors = summary.errors
  print(string.format("[%d, %d, %d, %d, %d]", summary.requests, summary.duration, latency:percentile(50),
    latency:percentile(99), errors.status + errors.connect + errors.read + errors.write + errors.timeout))
end
"""


class Request(NamedTuple):
    path: str
    body: object = None


class Load(NamedTuple):
    answered: int
    rate: float  # a second
    median: float  # milliseconds
    p99: float
    failed: int


def run(url: str, requests: Sequence[Request], seconds: int, *, in_order: bool = False) -> Load:
    with tempfile.TemporaryDirectory() as folder:
        script, listing = Path(folder, "script.lua"), Path(folder, "requests")
        script.write_text(SCRIPT)
        listing.write_text(
            "".join(f"{path}\t{json.dumps(body) if body else ''}\n" for path, body in requests)
        )
        options = "-t1", f"-c{CONNECTIONS}", f"-d{seconds}s", "--timeout", "30s", "-s", script
        output = subprocess.check_output(["wrk", *options, url, "--", listing, str(in_order)], text=True)
    count, microseconds, median, p99, failed = json.loads(output.splitlines()[-1])
    return Load(count, 1e6 * count / microseconds, median / 1000, p99 / 1000, failed)
