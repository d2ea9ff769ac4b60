from concurrent.futures import ThreadPoolExecutor

from app.api.backend import WRITING_THREADS
from tests.processes import wait_for


def test_reads_are_answered_while_more_writers_wait_than_there_are_threads(camps):
    writers = WRITING_THREADS + 8
    waiting = camps.backend._writers.statistics
    with ThreadPoolExecutor(writers) as pool:
        with camps.store.database.writing():
            writes = [pool.submit(camps.rate, user, "i0", 1) for user in range(writers)]
            wait_for(lambda: waiting().tasks_waiting == 8)
            assert camps.offered("u0") == ["i0"]
            assert camps.read("/v1/stats")["users"] == 40
        assert [write.result()["accepted"] for write in writes] == [1] * writers
