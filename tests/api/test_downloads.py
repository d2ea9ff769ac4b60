"""Exports whose readers are slow, or have stalled."""

import asyncio
import http.client
import socket
import sqlite3
import subprocess
from contextlib import ExitStack, closing

import pytest

from app.api.downloads import MAX_DOWNLOADS
from app.domain.records import ItemUpdate
from tests.api.caller import problem
from tests.processes import COMMAND, environment, serving, wait_for
from tests.store.writing import rate

ITEMS = 10_500  # more than one batch, and more bytes than the sockets hold


@pytest.fixture
def large_store(store):
    store.items.write([ItemUpdate(f"i{n:05}", description="word " * 200) for n in range(ITEMS)])
    return store


def is_let_go(store):
    """Whether no transaction holds the database at an earlier moment."""
    if store.database.is_local:
        rate(store, ("ann", "i00000", 1))
        with closing(sqlite3.connect(store.database.description, timeout=0)) as connection:
            return connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone() == (0, 0, 0)
    return not store.database.fetch(
        "SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND application_name = 'spectrec'"
        " AND xact_start IS NOT NULL AND pid != pg_backend_pid()"
    )


def start_download(server, cleanup):
    connection = cleanup.enter_context(
        closing(http.client.HTTPConnection(server.http.base_url.netloc.decode()))
    )
    connection.connect()
    connection.sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**17)
    connection.request("GET", "/v1/export/items")
    response = cleanup.enter_context(connection.getresponse())
    assert response.status == 200 and response.read(100)
    return response


def test_stalled_downloads_hold_no_transaction_and_only_so_many_are_let_in(
    tmp_path, large_store, database_url
):
    with serving(tmp_path, "--no-worker", database_url=database_url) as server:
        with ExitStack() as cleanup:
            stalled = [start_download(server, cleanup) for _ in range(MAX_DOWNLOADS)]
            wait_for(lambda: is_let_go(large_store), 30)
            refused = server.http.get("/v1/export/ratings")
            assert "4 exports" in problem(refused, 503)["detail"] and refused.headers["Retry-After"]
            large_store.items.delete(f"i{ITEMS - 1}")
            assert stalled[0].read().count(b"\n") == ITEMS
        with ExitStack() as cleanup:  # those who hung up have given their places back
            for _ in range(MAX_DOWNLOADS):
                wait_for(lambda: server.http.get("/v1/export/ratings").is_success, 30)
                start_download(server, cleanup)
        assert not server.events("request failed")


def test_an_export_into_a_stalled_pipe_holds_no_transaction(tmp_path, large_store, database_url):
    command, settings = [*COMMAND, "export", "--items"], environment(database_url=database_url)
    with subprocess.Popen(command, cwd=tmp_path, env=settings, stdout=subprocess.PIPE) as export:
        assert export.stdout.read(100)
        wait_for(lambda: is_let_go(large_store), 30)
        assert export.stdout.read().count(b"\n") == ITEMS
    assert export.returncode == 0


@pytest.mark.parametrize("asgi_version", ["2.3", "2.4"])
def test_a_stalled_reader_is_dropped_without_the_end_of_its_file(fitted, monkeypatch, asgi_version):
    monkeypatch.setattr("app.api.downloads.STALL_SECONDS", 0.05)
    path, sent = "/v1/export/ratings", []
    scope = {"type": "http", "method": "GET", "path": path, "raw_path": path.encode()}
    scope |= {"query_string": b"", "headers": [], "asgi": {"spec_version": asgi_version}}

    async def send(message):
        sent.append(message.get("status") or message["more_body"])
        if message.get("body"):
            await asyncio.Future()

    for _ in range(MAX_DOWNLOADS + 1):
        asyncio.run(asyncio.wait_for(fitted.app(dict(scope), asyncio.Future, send), 30))
    assert sent == [200, True] * (MAX_DOWNLOADS + 1)
