"""Uploads that are large enough for a process of their own."""

from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from app.data.import_process import SMALL_BYTES
from tests.api.caller import calling, places, problem
from tests.processes import is_gone, serving, wait_for

IMPORT, ROWS = "/v1/import/events", 2_000
FILE = "user,item,time\n" + "".join(
    f"u{n % 9},{n:x>{SMALL_BYTES // ROWS}},{10**9 + n}\n" for n in range(ROWS)
)


def test_a_late_bad_row_is_named_and_the_mended_file_is_stored(database_url):
    with calling(database_url) as api:
        assert places(api.post(IMPORT, content=FILE + "ann,,1\n")) == [f"line {ROWS + 2}"]
        assert api.read("/v1/stats")["events"] == 0
        assert api.post(IMPORT, files={"file": ("a.csv", FILE)}).json()["new"] == ROWS
        assert api.read("/v1/stats")["events"] == ROWS


def test_its_death_is_reported_and_it_ends_with_the_server(tmp_path, sqlite_store, sqlite_url):
    def importer():
        return next((each for each in server.descendants() if "spawn_main" in str(each.cmdline())), None)

    with (
        serving(tmp_path, "--no-worker", database_url=sqlite_url) as server,
        ThreadPoolExecutor(1) as pool,
        sqlite_store.database.begin_write(),  # so that neither import can finish
    ):
        upload = pool.submit(server.http.post, IMPORT, content=FILE)
        wait_for(importer).kill()
        assert "whole or not at all" in problem(upload.result(), 504)["detail"]

        upload = pool.submit(server.http.post, IMPORT, content=FILE)
        process = wait_for(importer)
        server.popen.kill()
        wait_for(lambda: is_gone(process))
        with pytest.raises(httpx.TransportError):
            upload.result()
    assert sqlite_store.stats().events == 0
