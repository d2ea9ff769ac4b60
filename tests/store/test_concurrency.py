import random
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

from app.store import Stats, Store
from tests.store.writing import rate, stored

PAIRS = [(f"u{user}", f"i{item}") for user in range(8) for item in range(8)]


def test_sixteen_writers_with_overlapping_batches_each_land_whole(store, database_url):
    def write(writer):
        rng, own = random.Random(writer), stores[writer % 4]
        for _ in range(3):
            rate(own, *((*pair, writer) for pair in rng.sample(PAIRS, len(PAIRS))))
            own.users.delete(f"u{writer % 8}")
            assert len(set(stored(own).values())) <= 1
        rate(own, *((*pair, writer) for pair in PAIRS))

    with ExitStack() as stack, ThreadPoolExecutor(16) as pool:
        stores = [stack.enter_context(Store.open(database_url)) for _ in range(4)]
        list(pool.map(write, range(16)))
    assert store.stats() == Stats(users=8, items=8, ratings=64, changes=store.stats().changes)
    assert len(stored(store)) == 64


def test_of_workers_racing_for_the_lease_one_wins(store, database_url):
    def race(number):
        with Store.open(database_url) as own:
            return own.lease.acquire(f"worker {number}", 60)

    with ThreadPoolExecutor(6) as pool:
        assert sum(lease is not None for lease in pool.map(race, range(6))) == 1
