"""`serve` and its children, as real processes."""

import json
import socket

import psutil

from app.store import Store
from tests.processes import Server, is_gone, serving, wait_for


def test_sigterm_answers_the_request_in_hand_frees_the_lease_and_leaves_no_process(tmp_path, sqlite_url):
    body = json.dumps({"user_id": "ann", "item_id": "dune", "rating": 4}).encode()
    head = (
        "POST /v1/ratings HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
        f"Expect: 100-continue\r\nContent-Length: {len(body)}\r\n\r\n"
    )
    with serving(tmp_path, database_url=sqlite_url) as server, Store.open(sqlite_url) as store:
        server.wait_for_event("lease taken")
        family = server.descendants()
        with socket.create_connection(("127.0.0.1", server.http.base_url.port)) as slow:
            slow.sendall(head.encode())
            assert slow.recv(100).startswith(b"HTTP/1.1 100")
            server.popen.terminate()
            server.wait_for_event("worker stopped")
            slow.sendall(body)
            assert slow.recv(100).startswith(b"HTTP/1.1 200")
        assert server.popen.wait() == 0
        assert (store.stats().ratings, store.lease.holder()) == (1, None)
    assert wait_for(lambda: all(map(is_gone, family)), patience=10)


def test_lost_children_are_replaced_and_none_outlives_kill_9(tmp_path, sqlite_url):
    with Server(tmp_path, "--workers", 2, database_url=sqlite_url, lease_seconds=2) as server:

        def child(role, count):
            return psutil.Process(server.wait_for_event("process started", count, role=role)["pid"])

        child("api", 1).kill()
        server.wait_for_event("lease taken")
        child("worker", 1).kill()
        server.wait_for_event("lease taken", 2)
        server.wait_for_event("listening", pid=child("api", 2).pid)

        hung = child("worker", 2)
        orphans = hung.children()
        # A child can follow its parent only once it has started up, which its heartbeat thread shows.
        server.wait_for(lambda: all(process.num_threads() > 1 for process in orphans))
        for process in hung, *orphans:
            process.suspend()
        server.wait_for_event("process lost", pid=hung.pid, cause="stopped answering")
        server.wait_for_event("lease taken", 3)

        family = [*server.descendants(), hung, *orphans]
        server.popen.kill()
        assert wait_for(lambda: all(map(is_gone, family)), patience=60)
    with Store.open(sqlite_url) as store:
        assert store.lease.holder() is None
