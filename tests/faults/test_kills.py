"""`kill -9` at random moments, with two API processes, two workers and callers at work.

SPECTREC_LONG_TESTS=1 gives the long form.
"""

import os
import random
import time
from contextlib import ExitStack

from app.snapshot import decode
from tests import tastes
from tests.faults.traffic import Traffic
from tests.processes import Process, Server, wait_for

KILLS = 50 if os.environ.get("SPECTREC_LONG_TESTS") else 2


def test_kills_lose_no_write_split_no_batch_and_serve_no_broken_model(tmp_path, store, database_url):
    chance, settings = (
        random.Random(0),
        {"database_url": database_url, "lease_seconds": 3, "keep_models": 1000},
    )
    tastes.write(store, tastes.two_camps())
    tastes.fit_here(store)
    with ExitStack() as stack:

        def new_api():
            return stack.enter_context(Server(tmp_path, "--no-worker", **settings))

        def new_worker():
            return stack.enter_context(Process(tmp_path, "worker", **settings))

        def leader():
            holder = store.lease.holder() or ""
            return next((each for each in workers if f":{each.popen.pid}:" in holder), None)

        apis, workers = [new_api(), new_api()], [new_worker(), new_worker()]
        with Traffic([api.wait_until_ready().url for api in apis], pause=0.2) as traffic:
            traffic.add_writers(4)
            traffic.add_reader()
            traffic.add_shopper()
            for kill in range(KILLS):
                fit = store.fits.enqueue()
                if kill % 2:
                    wait_for(lambda fit=fit: store.fits.get(fit.id).progress or store.fits.get(fit.id).error)
                    traffic.surge()
                    time.sleep(chance.uniform(0, 0.3))
                    victim = wait_for(leader)
                    chance.choice([victim.kill_all, victim.popen.kill])()
                    if kill < KILLS - 1:  # after the last kill, the standby is enough
                        workers[workers.index(victim)] = new_worker()
                else:
                    traffic.surge()
                    time.sleep(chance.uniform(0.3, 0.8))
                    apis.pop(0).kill_all()
                    apis.append(new_api())
                    traffic.urls = [apis[0].url]
                    traffic.urls = [apis[0].url, apis[1].wait_until_ready().url]

        traffic.check_stored(store)
        answered, unanswered = len(traffic.acknowledged), len(traffic.unanswered)
        traffic.send_again(apis[0])
        traffic.check_results(apis[1])
        last = apis[0].fit()
        apis[1].wait_for_model(last["model_version"])

    traffic.check_stored(store)
    traffic.check_lists()
    assert set(traffic.statuses) <= {200, 204, None}
    assert {fit.status for fit in store.fits.recent(1000) if fit.id <= last["id"]} == {"succeeded"}
    assert store.snapshots.get(last["model_version"]).changes == store.stats().changes
    assert all(decode(store.snapshots.read(each.version)).report.finite for each in store.snapshots.all())
    taken_over = sum(fit.attempts > 1 for fit in store.fits.recent(1000))
    print(
        f"{KILLS} kills: {answered} batches acknowledged, {unanswered} not;"
        f" {len(traffic.lists)} lists; {last['model_version']} models; {taken_over} fits taken over"
    )
