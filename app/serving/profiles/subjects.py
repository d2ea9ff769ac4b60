"""Whom a list is for, and the profiles of those who are not one stored user: visitors, baskets and groups."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from app.domain.values import CLOCK_SLACK, DEFAULT_EVENT_TYPE, SECOND, now
from app.serving.catalogue.catalogue import Catalogue
from app.serving.model import LoadedModel
from app.serving.predictor import UserFactors
from app.serving.profiles.profile import UserProfile, build_profile, extend_profile
from app.store import History, LaterEvents

# `rank` is a personal list that is meant to have `candidates`.
Kind = Literal[
    "personal", "similar", "together", "cart", "again", "recent", "trending", "bestsellers", "rank"
]

NO_USER = ""  # an id that nobody has
# The time given to unstored ratings and events is rounded down to this, so that pages share one ranking.
CLOCK_STEP = 60 * SECOND


class VisitorEvent(NamedTuple):
    """An event that counts for one request alone."""

    item_id: str
    type: str = DEFAULT_EVENT_TYPE
    value: float = 1.0
    timestamp: int | None = None


class Subject(NamedTuple):
    """Whom or what a list is for, and its kind. With no field given, it is a stranger's personal list."""

    user_ids: Sequence[str] = ()  # one user, or a group in which unknown members have no say
    ratings: Sequence[tuple[str, float]] = ()  # a visitor's, each an item id and its rating
    events: Sequence[VisitorEvent] = ()  # oldest first: alone, with `ratings`, or after one user's own
    kind: Kind | None = None  # by default `cart` if the `events` fill one, and else `personal`
    item_id: str | None = None  # for `similar` and `together`
    event_type: str | None = None  # for `trending`: count only the events of this type or meaning

    @property
    def user_id(self) -> str:
        """The id of the one stored user whom the list is for, or else NO_USER."""
        return self.user_ids[0] if len(self.user_ids) == 1 else NO_USER


def subject_profile(
    model: LoadedModel, catalogue: Catalogue, subject: Subject, stored: UserProfile
) -> UserProfile:
    """Add the subject's unstored ratings and events to the `stored` profile of its user or group."""
    if not (subject.ratings or subject.events):
        return stored
    moment = now() // CLOCK_STEP * CLOCK_STEP
    if subject.user_ids:
        profile = extend_profile(model, catalogue, stored, as_later_events(stored, subject.events, moment))
    else:
        latest = dict(subject.ratings)
        history = History(0, list(latest), list(latest.values()), [moment] * len(latest))
        profile = build_profile(model, catalogue, with_events(history, subject.events, moment))
    profile.unstored_events = len(subject.events)
    return profile


def with_events(history: History, events: Sequence[VisitorEvent], moment: int = 0) -> History:
    """Add events, oldest first, to a history. An undated one comes after `moment` and the others."""
    times = _times_after(max([moment, *history.rating_times, *history.event_times[-1:]]), events)
    return history._replace(
        event_item_ids=[*history.event_item_ids, *(event.item_id for event in events)],
        event_types=[*history.event_types, *(event.type for event in events)],
        event_values=[*history.event_values, *(event.value for event in events)],
        event_times=[*history.event_times, *times],
    )


def as_later_events(profile: UserProfile, events: Sequence[VisitorEvent], moment: int) -> LaterEvents:
    """Date events as `with_events` does, and return them for `extend_profile`. There must be some."""
    item_ids, types, values, _ = zip(*events, strict=True)
    latest = int(profile.entries.times.max(initial=moment)) if profile.entries else moment
    return LaterEvents(profile.event_count, item_ids, types, values, _times_after(latest, events))


def _times_after(latest: int, events: Sequence[VisitorEvent]) -> list[int]:
    """Return the events' times. One that has none, or one in the future, follows those before it."""
    times, horizon = list[int](), now() + CLOCK_SLACK
    for event in events:
        times.append(
            latest + SECOND if event.timestamp is None or event.timestamp > horizon else event.timestamp
        )
        latest = max(latest, times[-1])
    return times


def join_profiles(members: Sequence[UserProfile]) -> UserProfile:
    """Join the members' items, of which some may be the same. Scorers give each member an equal say."""
    if len(members) == 1:
        return members[0]
    factors = [each.factors for each in members if each.factors]
    return UserProfile(
        items=np.concatenate([each.items for each in members]),
        cold_items=tuple(item_id for each in members for item_id in each.cold_items),
        type_names=[name for each in members for name in each.type_names],
        factors=UserFactors(*map(np.concatenate, zip(*factors, strict=True))) if factors else None,
        members=tuple(members),
    )
