"""What an API process notes as it makes pages. It is saved every few seconds, so no page waits for that."""

import threading
from collections import Counter
from typing import Self

import structlog
from cachetools import TTLCache

from app.domain.errors import OutcomeUnknown, Unavailable
from app.domain.experiments import Experiment
from app.domain.values import DAY, now
from app.store import Store
from app.store.credits import Member

SAVE_SECONDS = 1.5
KNOWN_MEMBERS, KNOWN_SECONDS = 100_000, 60
MAX_UNSAVED_MEMBERS = 200_000  # while the database takes no writes

log = structlog.get_logger()


class Tally:
    """Counts rows, and assigns users to variants. Within its context, a thread saves both."""

    def __init__(self, store: Store) -> None:
        self._store, self._lock, self._saving = store, threading.Lock(), threading.Lock()
        self._rows = Counter[tuple[str, int]]()
        self._unsaved = dict[tuple[str, int], Member]()
        self._known = TTLCache[tuple[str, int], int](KNOWN_MEMBERS, KNOWN_SECONDS)
        self._recheck = list[str]()
        self._stop = threading.Event()

    def __enter__(self) -> Self:
        self._stop.clear()
        self._thread = threading.Thread(target=self._save_until_stopped, name="tally")
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stop.set()
        self._thread.join()

    def count_row(self, scenario: str) -> None:
        with self._lock:
            self._rows[scenario, now() // DAY] += 1

    def variant_of(self, experiment: Experiment, user_id: str, tag: int) -> int:
        """Return the place of the user's variant, and note that they have entered the experiment."""
        key = user_id, experiment.key
        with self._lock:
            if (known := self._known.get(key)) is not None:
                return known
        stored, alias = self._store.experiments.membership(*key)
        # A login may be quicker than the saving of the visitor's variant, so it is drawn as theirs was.
        variant = experiment.draw(tag if alias is None else alias) if stored is None else stored
        with self._lock:
            if stored is None and len(self._unsaved) < MAX_UNSAVED_MEMBERS:
                variant = self._unsaved.setdefault(key, Member(*key, variant, now())).variant
            self._known[key] = variant
        return variant

    def save(self) -> None:
        """Save what has been noted. If the database cannot take it, it is kept for the next time."""
        with self._saving:
            with self._lock:
                rows, members = self._rows.copy(), self._unsaved.copy()
            if not (rows or members or self._recheck):
                return
            try:
                self._recheck = self._store.results.save(rows, members.values(), self._recheck)
            except OutcomeUnknown:  # saved again, a row could count twice, but a member cannot
                members.clear()
            except Unavailable:
                return
            with self._lock:
                self._rows -= rows
                self._unsaved = {key: member for key, member in self._unsaved.items() if key not in members}

    def _save_until_stopped(self) -> None:
        is_stopped = False
        while not is_stopped:
            is_stopped = self._stop.wait(SAVE_SECONDS)
            try:
                self.save()
            except Exception:
                log.exception("results not saved")
