"""Callers that stall, send too much or come in crowds, against a real `serve`."""

import http.client
import json
import os
import re
import resource
import select
import socket
import sys
from contextlib import ExitStack

import pytest

from tests.processes import serving, wait_for

HALF_A_HEAD = b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n"
EVENT = {"user_id": "ann", "item_id": "dune"}


@pytest.fixture
def server(tmp_path):
    allowed, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(allowed, 2048), most))
    with serving(tmp_path, "--no-worker", api_key="key", max_body_bytes=2**20) as server:
        yield server


@pytest.fixture
def send(server):
    """Open a connection and send something on it."""
    with ExitStack() as stack:

        def send(data):
            address = "127.0.0.1", server.http.base_url.port
            connection = stack.enter_context(socket.create_connection(address, timeout=60))
            connection.sendall(data)
            return connection

        yield send


def post(length, path="/v1/events", key="key", more=""):
    headers = f"Host: localhost\r\nX-API-Key: {key}\r\nContent-Length: {length}\r\n{more}"
    return f"POST {path} HTTP/1.1\r\n{headers}\r\n".encode()


def answer(connection):
    with http.client.HTTPResponse(connection) as response:
        response.begin()
        return response.status, json.load(response).get("detail"), response.getheader("Retry-After")


def is_closed(connection):
    return connection.recv(1) == b""


def test_a_head_may_be_exactly_as_long_as_its_limit_on_a_new_or_a_used_connection(send):
    def head(length):
        return (HALF_A_HEAD + b"X-Long: ").ljust(length - 4, b"x") + b"\r\n\r\n"

    assert answer(send(head(65_537)))[0] == 431
    connection = send(b"")
    for length, status in (65_536, 200), (65_536, 200), (65_537, 431):
        connection.sendall(head(length))
        assert answer(connection)[0] == status
    assert is_closed(connection)


def test_the_rest_of_a_refused_body_is_not_taken_for_a_head(send):
    connection = send(post(500_000, key="wrong"))
    assert answer(connection)[0] == 401
    connection.sendall(b" " * 500_000 + HALF_A_HEAD + b"\r\n")
    assert answer(connection)[0] == 200


def test_nor_is_the_body_of_a_pipelined_request(send):
    for _ in range(10):
        connection = send(
            HALF_A_HEAD + b"\r\n" + post(10**6, more="Connection: close\r\n") + b"[]".ljust(10**6)
        )
        with connection.makefile("rb") as answers:
            assert re.findall(rb"HTTP/1.1 (\d+)", answers.read()) == [b"200", b"200"]


def test_requests_that_stall_or_trickle_are_ended_while_a_steady_one_goes_on(server, send):
    """All at once, since this waits for the real deadlines."""
    steady = send(post(10**6) + json.dumps(EVENT).encode())
    idle, second, refused = send(HALF_A_HEAD + b"\r\n"), send(HALF_A_HEAD + b"\r\n"), send(post(99, key="x"))
    assert [answer(each)[0] for each in (idle, second, refused)] == [200, 200, 401]
    second.sendall(HALF_A_HEAD)
    refused.sendall(b" ")
    heads = [send(HALF_A_HEAD), second, send(HALF_A_HEAD + b"X-Slow: ")]
    bodies = [
        send(post(999) + b"["),
        send(post(999, "/v1/import/events") + b"user,item\na,b\n"),
        send(post(999)),
    ]

    sent = len(json.dumps(EVENT))
    for _ in range(100):
        for trickle in heads[-1], bodies[-1]:
            if not select.select([trickle], [], [], 0)[0]:
                trickle.sendall(b"x")
        sent += steady.send(b" " * 4096)
        if select.select([bodies[-1]], [], [], 0.5)[0]:
            break

    for connections, limit in (heads, "within 10 seconds"), (bodies, "20 seconds"):
        for connection in connections:
            status, detail, _ = answer(connection)
            assert (status, limit in detail) == (408, True)
    assert all(map(is_closed, [*heads[:2], *bodies[:2], refused]))
    steady.sendall(b" " * (10**6 - sent))
    idle.sendall(HALF_A_HEAD + b"\r\n")
    assert [answer(each)[0] for each in (steady, idle)] == [200, 200]
    assert server.get("/v1/stats")["events"] == 1


def test_a_crowd_of_half_requests_gives_way_to_a_whole_one(server, send):
    crowd = [send(HALF_A_HEAD) for _ in range(1000)]
    crowd[-1].sendall(b"\r\n")
    assert answer(crowd[-1])[0] == 200
    assert server.post("/v1/events", EVENT) == {"accepted": 1}
    assert answer(crowd[0])[0] == 503
    crowd[1].sendall(b"\r\n")
    assert answer(crowd[1])[0] == 200


def test_past_a_thousand_requests_in_progress_the_next_is_told_to_retry(server, send):
    crowd = [send(post(2, more="Expect: 100-continue\r\n")) for _ in range(1000)]
    assert {connection.recv(100)[:12] for connection in crowd} == {b"HTTP/1.1 100"}
    status, detail, retry_after = answer(send(HALF_A_HEAD + b"\r\n"))
    assert (status, "1,000 open connections" in detail, retry_after) == (503, True, "1")
    crowd[0].sendall(b"[]")
    assert answer(crowd[0])[0] == 200
    wait_for(lambda: server.http.get("/healthz").is_success, patience=10)


def test_unfinished_bodies_have_a_budget_that_short_ones_ignore(server, send):
    def long_body():
        return server.http.post("/v1/events", content=b"[]".ljust(50_000))

    unfinished = [send(post(2**20) + b" " * (2**20 - 1)) for _ in range(9)]
    (one_too_many,) = select.select(unfinished, [], [], 15)[0]
    assert answer(one_too_many)[0] == 503
    unfinished.remove(one_too_many)
    for _ in range(50):  # turns in which the service reads the rest of the others
        server.get("/healthz")
    refusal = long_body()
    assert (refusal.status_code, refusal.headers["retry-after"]) == (503, "1")
    assert "8 MiB" in refusal.json()["detail"]
    assert server.post("/v1/events", EVENT) == {"accepted": 1}
    unfinished[-1].close()
    wait_for(lambda: long_body().is_success, patience=10)


def test_an_offer_of_http_2_leaves_no_warning_in_the_log(server, send):
    assert answer(send(HALF_A_HEAD + b"Connection: Upgrade\r\nUpgrade: h2c\r\n\r\n"))[0] == 200
    assert '"warning"' not in server.output


@pytest.mark.skipif(
    not os.environ.get("SPECTREC_LONG_TESTS") or sys.platform != "linux",
    reason="it waits for over a minute on Linux: set SPECTREC_LONG_TESTS=1",
)
def test_idle_callers_and_those_that_read_no_answer_are_dropped(server, send):
    send(b"GET /static/swagger-ui-bundle.js HTTP/1.1\r\nHost: localhost\r\n\r\n" * 50)
    send(b"")

    def callers():
        return [each for each in server.popen.net_connections() if each.raddr]

    wait_for(lambda: len(callers()) == 2, patience=10)
    wait_for(lambda: not callers(), patience=150)
