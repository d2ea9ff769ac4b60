import multiprocessing
import os
import signal
import sys
from itertools import count, islice

import pytest

from app.domain.errors import Conflict, SpectrecError
from app.runtime.forks import map_in_forks

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks"),
    pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning"),
]


def mapped(work, tasks):
    return map_in_forks(work, tasks, 2, before_fork=lambda: None)


def test_results_come_in_order_from_other_processes_and_only_as_they_are_read():
    before, tasks = multiprocessing.active_children(), count()
    results = mapped(lambda task: (task, os.getpid()), tasks)
    numbers, pids = zip(*islice(results, 20), strict=True)
    results.close()
    assert numbers == tuple(range(20))
    assert os.getpid() not in pids
    assert next(tasks) < 30
    assert multiprocessing.active_children() == before


def test_an_error_reaches_the_caller():
    def refuse(task):
        raise Conflict(f"Not {task}.")

    with pytest.raises(Conflict, match="Not 0"):
        list(mapped(refuse, range(9)))


def test_a_killed_process_is_an_error_and_no_short_answer():
    with pytest.raises(SpectrecError, match="enough memory"):
        list(mapped(lambda _: os.kill(os.getpid(), signal.SIGKILL), range(9)))
