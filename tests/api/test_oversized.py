"""Input far past the limits, sent to a real service that has little memory and processor time to spare."""

import json
import socket
import sys
from contextlib import suppress

import psutil
import pytest

from tests.api.caller import places, problem
from tests.processes import serving

SPARE_BYTES = 300 * 2**20
SPARE_SECONDS = 30

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux can cap another process")


@pytest.fixture
def capped(tmp_path):
    with serving(tmp_path, "--no-worker") as server:
        process = server.popen
        for kind, cap in (
            (psutil.RLIMIT_DATA, process.memory_info().data + SPARE_BYTES),
            (psutil.RLIMIT_CPU, int(sum(process.cpu_times()[:2])) + SPARE_SECONDS),
        ):
            process.rlimit(kind, (cap, cap))
        yield server
        assert server.post("/v1/events", {"user_id": "ann", "item_id": "dune"}) == {"accepted": 1}


@pytest.mark.parametrize(
    "start", [b"GET /healthz HTTP/1.1\r\nHost: localhost\r\nX-Long: ", b"GET /healthz?_="]
)
def test_a_header_or_url_of_64_mb_is_refused_with_the_limit(capped, start):
    with socket.create_connection(("127.0.0.1", capped.http.base_url.port), timeout=60) as connection:
        with suppress(ConnectionError):  # the service need not take it all
            connection.sendall(start + b"x" * 2**26)
        answer = connection.recv(1000)
    assert answer.startswith(b"HTTP/1.1 431")
    assert b"64 KiB" in answer


def test_a_million_unknown_fields_are_refused_again_and_again(capped):
    body = json.dumps({f"f{number}": 0 for number in range(1_000_000)})
    for _ in range(3):  # so that a refusal which kept its body would pass the cap
        response = capped.http.post("/v1/events", content=body)
        assert places(response) == [f"body.f{number}" for number in range(100)]
    assert "More than 100 values are invalid" in problem(response, 422)["detail"]


def test_millions_of_empty_objects_are_refused_before_they_are_made(capped):
    response = capped.http.post("/v1/events", content="[" + "{}," * 5_500_000 + "{}]")
    assert "1,048,576 opening brackets" in problem(response, 413)["detail"]


def test_very_many_errors_of_any_other_kind_are_refused_with_the_first(capped):
    wrong = dict.fromkeys(["user_id", "item_id", "type", "value", "timestamp"], False)
    right = {"user_id": "ann", "item_id": "dune"}
    arrays = dict.fromkeys(["events", "ratings", "candidates", "exclude", "category"], [wrong] * 30_000)
    for path, body, first in (
        ("events", [right | dict.fromkeys("abcdefghijklmnopqrstuvwxyz", 0)] * 50_000, "body[0].a"),
        ("events", [right] * 4_321 + [wrong] * 45_000, "body[4321].user_id"),
        ("recommendations", arrays, "body.category[0]"),
        ("recommendations", {"user_ids": [False] * 1_000_000, "filter": [0] * 1_000_000}, "body.filter"),
        ("predictions", {"pairs": [{}] * 1_000_000}, "body.pairs"),
    ):
        assert places(capped.http.post(f"/v1/{path}", json=body))[0] == first
    assert capped.get("/v1/stats")["events"] == 0
