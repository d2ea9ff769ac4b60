"""A user's history as it is read: whole, or from a bookmark on if it has only gained events since.

A user's row holds a *base revision*, since which events have only been added, and the number of those events.
A reader who has the history as of that base or later asks only for the events after its bookmark's time. If
these and the earlier events add up to the user's total, nothing else is new. If not, a new event was dated
before the bookmark, and the whole history must be read.

Events that wait in the inbox are added to what is read, and no bookmark passes them. The inbox is read first,
so that one that is stored meanwhile is not missed.
"""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from app.store.database import Database, WaitingEvent

# The bookmark stays this many events behind, so that a new event may share their time or arrive late.
REREAD_EVENTS = 3
MAX_LATER_EVENTS = 200
BEFORE_ALL_TIME = -(2**62)
NO_KEY = -1  # of a user who is not stored

_Events = tuple[Any, Any, Any, Any]  # the items, types, values and times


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


def read_histories(database: Database, user_ids: Sequence[str], limit: int) -> dict[str, History]:
    """Read up to `limit` ratings and as many of the latest events of each user who has any."""
    waiting = database.inbox.events_of(user_ids)
    rows = database.histories(dict.fromkeys(user_ids, BEFORE_ALL_TIME), limit, limit)
    found = {
        user_id: History(revision_with(0, own), (), (), (), *_join(((), (), (), ()), own))
        for user_id, own in waiting.items()
    }
    for user_id, key, revision, base, appended, rated, stars, rated_at, *of_events in rows:
        ratings: tuple[Any, Any, Any] = (rated.split("\n"), stars, rated_at) if rated else ((), (), ())
        events = _oldest_first(*of_events)
        bookmark = Bookmark(base, len(events[3]) - appended).advance(events[3])
        own = waiting.get(user_id, ())
        found[user_id] = History(revision_with(revision, own), *ratings, *_join(events, own), bookmark, key)
    return found


def read_later_events(database: Database, bookmarks: Mapping[str, Bookmark]) -> dict[str, LaterEvents]:
    """Read each user's events after their bookmark, leaving out users whose whole history must be read."""
    after, found = {user_id: bookmark.time for user_id, bookmark in bookmarks.items()}, {}
    waiting = database.inbox.events_of(bookmarks)
    for user_id, _, revision, base, appended, *columns in database.histories(after, 0, MAX_LATER_EVENTS):
        bookmark, events = bookmarks[user_id], _oldest_first(*columns[-4:])
        kept, total = bookmark.earlier_events, bookmark.base_events + appended
        times = (later := _join(events, own := waiting.get(user_id, ())))[3]
        is_whole = base == bookmark.base_revision and kept + len(events[3]) == total
        if is_whole and times and times[0] > bookmark.time:
            found[user_id] = LaterEvents(
                kept, *later, revision_with(revision, own), bookmark.advance(events[3])
            )
    return found


def revision_with(stored: int, waiting: Sequence[WaitingEvent]) -> int:
    """Return a user's revision, which each waiting event moves on. Stored revisions follow the clock too."""
    return max(stored, waiting[-1].arrived_at) + len(waiting) if waiting else stored


def _join(events: _Events, waiting: Sequence[WaitingEvent]) -> _Events:
    """Add waiting events to stored ones, in order of time. Each replaces an equal one."""
    if not waiting:
        return events
    rows = [*zip(*events, strict=True), *(each[:4] for each in waiting)]
    distinct = {(item, type, value < 0, time): (item, type, value, time) for item, type, value, time in rows}
    item_ids, types, values, times = zip(*sorted(distinct.values(), key=lambda row: row[3]), strict=True)
    return item_ids, types, values, times


def _oldest_first(item_ids: str | None, types: str, values: Any, times: Any) -> _Events:
    if not item_ids:
        return (), (), (), ()
    return item_ids.split("\n")[::-1], types.split("\n")[::-1], values[::-1], times[::-1]
