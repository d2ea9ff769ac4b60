"""A worker that stops for longer than its lease, as in a suspended virtual machine, and then carries on."""

import signal

from tests import tastes
from tests.processes import Process


def test_a_paused_worker_is_replaced_and_cannot_publish_on_waking(tmp_path, store, database_url):
    settings = {"database_url": database_url, "lease_seconds": 2, "auto_refit": False}
    tastes.write(store, tastes.two_camps())
    fit = store.fits.enqueue()
    with Process(tmp_path, "worker", **settings) as sleeper:
        sleeper.wait_for_event("fit started")
        with store.database.begin_job_write():  # so that it is not paused with the lock in its hands
            sleeper.signal_all(signal.SIGSTOP)

        with Process(tmp_path, "worker", **settings) as successor:
            successor.wait_for_event("fit succeeded", fit=fit.id, model_version=1)

            # Its fit wakes first, and finishes before anything tells it that the lease has gone.
            for process in sleeper.descendants():
                process.resume()
            sleeper.wait_for_event("model dropped")
            sleeper.popen.resume()
            sleeper.wait_for_event("lease lost")
            assert (store.snapshots.preferred_versions(), store.fits.get(fit.id).attempts) == ([1], 2)

            assert successor.stop() == 0
        sleeper.wait_for_event("lease taken", 2)
