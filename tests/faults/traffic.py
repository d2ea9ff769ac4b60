"""Callers that keep going while something is done to the service, and remember what they were told."""

import math
import os
import random
import threading
import time
from collections import Counter
from itertools import count

import httpx

from tests import tastes
from tests.processes import PATIENCE
from tests.store.writing import stored, stored_events

LONGEST_SECONDS = 1800  # the callers stop by themselves, should a test hang
# Callers at full speed starve a fit at low priority, and the longer it takes the more they write.
SURGE_SECONDS = math.inf if os.environ.get("SPECTREC_LONG_TESTS") else 1.5
SLOWDOWN = 15  # of callers, between surges
BATCH = 12
TASTES = tastes.two_camps(users=2)


class Traffic:
    """A context manager. `urls` is a list of API processes, which the test may change meanwhile."""

    def __init__(self, urls, pause):
        self.urls = urls
        self.answers = []  # status codes, and None where the connection failed
        self.acknowledged, self.unanswered, self.erased = [], [], []  # batches
        self.lists = []
        self.shopping = []  # each click and order, and whether it was acknowledged
        self._pause = pause
        self._done = threading.Event()
        self.surge()
        self._threads, self._crashes = [], []
        self._http = httpx.Client(timeout=PATIENCE, trust_env=False, headers={"Connection": "close"})

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._done.set()
        for thread in self._threads:
            thread.join()
        self._http.close()
        assert not self._crashes

    @property
    def statuses(self):
        return Counter(self.answers)

    def surge(self):
        """Have the callers work at full speed for a while. Call it before doing something to the service."""
        self._surge_ends = time.monotonic() + SURGE_SECONDS

    def add_writers(self, writers):
        """Each batch has users of its own, and pairs that all batches share, in a shuffled order.

        Every second writer sends its batches as events, and erases some of their users again.
        """
        for writer in range(writers):
            self._add(self._write_events if writer % 2 else self._write)

    def add_shopper(self):
        """Each visitor is shown a row, clicks its first item, and buys two of that for 1.5 each."""
        self._add(self._shop)

    def add_reader(self):
        self._add(self._read)

    def _add(self, act):
        name, deadline = len(self._threads), time.monotonic() + LONGEST_SECONDS
        chance = random.Random(name)

        def repeat():
            try:
                for turn in count():
                    if self._done.wait(self._pause) or time.monotonic() > deadline:
                        return
                    if time.monotonic() < self._surge_ends or (turn + name) % SLOWDOWN == 0:
                        act(chance, f"{name}-{turn}")
            except Exception as error:
                self._crashes.append(error)

        self._threads.append(threading.Thread(target=repeat))
        self._threads[-1].start()

    def _write(self, chance, name):
        own = [each | {"user_id": f"{name}-{each['user_id']}"} for each in chance.sample(TASTES, BATCH)]
        shared = [
            {"user_id": f"s{entry % 3}", "item_id": f"x{entry}", "rating": chance.randint(1, 5)}
            for entry in range(BATCH)
        ]
        answer = self._call(chance, "POST", "/v1/ratings", json=chance.sample(own + shared, 2 * BATCH))
        (self.acknowledged if answer else self.unanswered).append(own)

    def _write_events(self, chance, name):
        event = {"user_id": name, "timestamp": "2024-05-31T18:30:00Z"}
        own = [event | {"item_id": f"x{entry}", "value": entry + 1} for entry in range(BATCH)]
        shared = [each | {"user_id": "s0", "value": chance.randint(1, 5)} for each in own]
        answer = self._call(chance, "POST", "/v1/events", json=chance.sample(own + shared, 2 * BATCH))
        if answer and (not self.erased or chance.random() < 0.2):
            (self.erased if self._call(chance, "DELETE", f"/v1/users/{name}") else self.unanswered).append(
                own
            )
        else:
            (self.acknowledged if answer else self.unanswered).append(own)

    def _shop(self, chance, name):
        if page := self._call(chance, "POST", "/v1/page", json={"user_id": name, "rows": ["trending"]}):
            (row,) = page.json()["rows"]
            click = {"user_id": name, "item_id": row["items"][0]["item_id"], "timestamp": time.time() - 1}
            order = click | {"type": "purchase", "value": 2, "price": 1.5, "order_id": name}
            for event in click | {"type": "view", "list_id": row["list_id"]}, order:
                self.shopping.append((event, bool(self._call(chance, "POST", "/v1/events", json=event))))

    def _read(self, chance, name):
        if answer := self._call(chance, "GET", "/v1/users/u0/recommendations?include_rated=true&limit=100"):
            self.lists.append(answer.json())

    def _call(self, chance, method, path, **options):
        try:
            response = self._http.request(method, chance.choice(self.urls) + path, **options)
        except httpx.TransportError:
            self.answers.append(None)
            return None
        self.answers.append(response.status_code)
        return response if response.is_success else None

    def send_again(self, server):
        """Repeat every batch that got no answer, and the last few that did, as a cautious caller would."""
        for batch in self.unanswered + self.acknowledged[-8:]:
            server.post("/v1/ratings" if "rating" in batch[0] else "/v1/events", batch)
        server.post("/v1/events", [event for event, is_acknowledged in self.shopping if not is_acknowledged])
        self.acknowledged, self.unanswered = self.acknowledged + self.unanswered, []

    def check_stored(self, store):
        """Every acknowledged batch is there once and whole, an erased one is gone, and none is split."""
        ratings = {(*pair, rating) for pair, rating in stored(store).items()}
        events = {(user, item, value) for user, item, _, value, _ in stored_events(store)}

        def found(batch):
            entries, field = (ratings, "rating") if "rating" in batch[0] else (events, "value")
            return sum((each["user_id"], each["item_id"], each[field]) in entries for each in batch)

        assert {found(batch) for batch in self.acknowledged} == {BATCH}
        assert {found(batch) for batch in self.erased} == {0}
        assert {found(batch) for batch in self.unanswered} <= {0, BATCH}
        assert (store.stats().ratings, store.stats().events) == (len(ratings), len(events))

    def check_results(self, server):
        """After `send_again`, every click and order counts once."""
        found, visits = server.get("/v1/scenarios/trending/results"), len(self.shopping) // 2
        assert visits
        assert (found["clicks"], found["orders"], found["revenue"]) == (visits, visits, 3 * visits)

    def check_lists(self):
        """Every model that was served knew that u0, of `tastes.two_camps`, loves i2 and hates i1."""
        assert self.lists
        for answer in self.lists:
            ratings = {entry["item_id"]: entry["rating"] for entry in answer["items"]}
            assert all(1 <= rating <= 5 for rating in ratings.values())
            assert ratings["i2"] > 3 > ratings["i1"]
