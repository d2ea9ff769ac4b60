"""Requests that offer to switch protocols, as Java's HttpClient and `curl --http2` send them."""

import re
import socket
import time

import pytest

BODY = b'{"user_id": "ann", "item_id": "dune", "rating": "four"}'
OFFER = b"Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AAMAAABk\r\n"
HEAD = b"POST /v1/ratings HTTP/1.1\r\nHost: localhost\r\n" + OFFER
SIZED = HEAD + b"Content-Length: %d\r\n\r\n" % len(BODY)
CHUNKED = HEAD + b"Transfer-Encoding: chunked\r\n\r\n%x\r\n%s\r\n0\r\n\r\n" % (len(BODY), BODY)
LAST = b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n" + OFFER + b"Connection: close\r\n\r\n"


def exchange(server, *packets):
    with socket.create_connection(("127.0.0.1", server.http.base_url.port), timeout=60) as connection:
        for packet in packets:
            connection.sendall(packet)
            time.sleep(0.02)
        with connection.makefile("rb") as answers:
            return answers.read()


@pytest.mark.parametrize(
    "packets",
    [
        [SIZED + BODY + LAST],
        [SIZED, BODY, LAST],
        [SIZED[:70], SIZED[70:] + BODY[:9], BODY[9:], LAST],
        [CHUNKED, LAST],
    ],
    ids=["at once", "body apart", "in pieces", "chunked"],
)
def test_the_body_arrives_and_the_connection_goes_on(server, packets):
    answers = exchange(server, *packets)
    assert re.findall(rb"HTTP/1.1 (\d+)", answers) == [b"422", b"200"]
    assert b"four" in answers  # the refusal quotes the body


def test_connect_and_a_broken_request_are_refused(server):
    connect = b"CONNECT /healthz HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n"
    assert exchange(server, connect).startswith(b"HTTP/1.1 405")
    assert exchange(server, HEAD + b"Content-Length: many\r\n\r\n").startswith(b"HTTP/1.1 400")
