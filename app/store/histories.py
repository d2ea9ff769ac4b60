"""A user's history as it is read: whole, or from a bookmark on if it has only gained events since.

A user's row holds a *base revision*, since which events have only been added, and the number of those events.
A reader who has the history as of that base or later asks only for the events after its bookmark's time. If
these and the earlier events add up to the user's total, nothing else is new. If not, a new event was dated
before the bookmark, and the whole history must be read.
"""

from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

# The bookmark stays this many events behind, so that a new event may share their time or arrive late.
REREAD_EVENTS = 3
MAX_LATER_EVENTS = 200
BEFORE_ALL_TIME = -(2**62)
NO_KEY = -1  # of a user who is not stored


class Bookmark(NamedTuple):
    """A place in one user's events."""

    base_revision: int
    base_events: int  # how many they had at that revision
    time: int = BEFORE_ALL_TIME
    earlier_events: int = 0  # how many they have up to and at that time

    def advance(self, later_times: Sequence[int]) -> "Bookmark":
        """Return a bookmark before the last few of the events that follow this one."""
        if len(later_times) <= REREAD_EVENTS:
            return self
        time = later_times[-REREAD_EVENTS - 1]
        earlier_events = self.earlier_events + bisect_right(later_times, time)
        return Bookmark(self.base_revision, self.base_events, time, earlier_events)


class History(NamedTuple):
    """A user's ratings, in no order, their events, oldest first, and their revision when these were read."""

    revision: int
    item_ids: Sequence[str]
    ratings: Sequence[float]
    rating_times: Sequence[int] = ()  # empty if they are not known
    event_item_ids: Sequence[str] = ()
    event_types: Sequence[str] = ()
    event_values: Sequence[float] = ()
    event_times: Sequence[int] = ()
    bookmark: Bookmark | None = None  # to go on from, if it was read from the store
    user_key: int = NO_KEY

    @property
    def size(self) -> int:
        return len(self.ratings) + len(self.event_values)


class LaterEvents(NamedTuple):
    """An update to a history: keep its ratings and its first `kept` events, and append these."""

    kept: int
    item_ids: Sequence[str]
    types: Sequence[str]
    values: Sequence[float]
    times: Sequence[int]
    revision: int = 0  # at which they were read, if they are stored
    bookmark: Bookmark | None = None


def to_histories(rows: Iterable[Sequence[Any]]) -> dict[str, History]:
    """Convert the rows of `Database.histories`."""
    found = {}
    for user_id, key, revision, base, appended, rated, stars, rated_at, *of_events in rows:
        tracked, types, values, times = of_events
        ratings: tuple[Any, Any, Any] = (rated.split("\n"), stars, rated_at) if rated else ((), (), ())
        events: tuple[Any, Any, Any, Any] = (), (), (), ()
        if tracked:
            events = tracked.split("\n")[::-1], types.split("\n")[::-1], values[::-1], times[::-1]
        bookmark = Bookmark(base, len(events[3]) - appended).advance(events[3])
        found[user_id] = History(revision, *ratings, *events, bookmark, key)
    return found


def to_later_events(
    rows: Iterable[Sequence[Any]], bookmarks: Mapping[str, Bookmark]
) -> dict[str, LaterEvents]:
    """Convert the rows of `Database.later_events`, leaving out users whose whole history must be read."""
    found = {}
    for user_id, own in groupby(rows, itemgetter(0)):
        _, revisions, bases, appended, item_ids, types, values, times = zip(*own, strict=True)
        bookmark = bookmarks[user_id]
        kept, total = bookmark.earlier_events, bookmark.base_events + appended[0]
        if bases[0] == bookmark.base_revision and kept + len(times) == total:
            found[user_id] = LaterEvents(
                kept, item_ids, types, values, times, revisions[0], bookmark.advance(times)
            )
    return found
