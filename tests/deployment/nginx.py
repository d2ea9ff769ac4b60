"""nginx in front of a server, as the manual sets it up."""

import shutil
import socket
from contextlib import contextmanager

import pytest

from tests.docs.markdown import ROOT, blocks
from tests.processes import Process, free_port

PREFIX = "/recommender"


def program(name):
    return (
        shutil.which(name) or shutil.which(name, path="/usr/sbin") or pytest.skip(f"{name} is not installed")
    )


def location_in_the_manual():
    (location,) = (text for language, text in blocks(ROOT / "docs/deploy.md") if language == "nginx")
    return location


@contextmanager
def behind_nginx(server, folder, location):
    port, location = free_port(), location.replace("http://127.0.0.1:8000", server.url)
    paths = "".join(f"{use}_temp_path {use};" for use in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    (folder / "nginx.conf").write_text(
        "daemon off; master_process off; pid nginx.pid; events {}"
        f"http {{ access_log off; {paths} server {{ listen 127.0.0.1:{port}; {location} }} }}"
    )

    def is_listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with Process(
        folder, "-p", folder, "-c", "nginx.conf", "-e", "stderr", command=[program("nginx")]
    ) as nginx:
        nginx.wait_for(is_listening)
        yield f"http://127.0.0.1:{port}{PREFIX}"
