"""A TCP proxy on loopback in front of PostgreSQL, which can move to another server or break a COMMIT."""

import select
import socket
import socketserver
import threading
from contextlib import suppress
from urllib.parse import urlsplit

COMMIT = b"COMMIT\0"


class DatabaseProxy(socketserver.ThreadingTCPServer):
    """A context manager. `url` leads through it to `target`, which may be changed for new connections."""

    daemon_threads = True

    def __init__(self, target):
        super().__init__(("127.0.0.1", 0), _Link)
        self.target = target
        self.refusing = False
        self.commit_faults = []
        parts = urlsplit(target)
        login = parts.netloc.rpartition("@")[0]
        self.url = f"postgresql://{login}@127.0.0.1:{self.server_address[1]}{parts.path}?sslmode=disable"

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def break_next_commit(self, delivered, then=lambda: None):
        """Cut off the next caller to commit a write of ratings or events, after calling `then`.

        If the COMMIT is not `delivered`, the server hears nothing of the cut and goes on waiting.
        """
        self.commit_faults.append((delivered, then))


class _Link(socketserver.BaseRequestHandler):
    def handle(self):
        proxy, caller, target = self.server, self.request, urlsplit(self.server.target)
        if proxy.refusing:
            return None
        with suppress(OSError), socket.create_connection((target.hostname, target.port or 5432)) as database:
            for end in caller, database:
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while True:
                source = select.select([caller, database], [], [])[0][0]
                if not (data := source.recv(2**16)):
                    return None
                is_commit = source is caller and b"UPDATE ledger" in data and data.endswith(COMMIT)
                if is_commit and proxy.commit_faults:
                    return self._break_commit(database, data, *proxy.commit_faults.pop())
                (database if source is caller else caller).sendall(data)

    def _break_commit(self, database, commit, delivered, then):
        if delivered:
            database.sendall(commit)
            database.recv(2**16)
        then()
        self.request.shutdown(socket.SHUT_RDWR)
        if not delivered:
            database.recv(2**16)
