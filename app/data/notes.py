"""Plain sentences on what looks wrong with the stored ratings and events, each with the way out."""

import math
import time
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.domain.scale import MIN_RATINGS, SAMPLE_SIZE, Values, learn_scale, looks_like_counts
from app.domain.values import DEFAULT_EVENT_TYPE, quote_value
from app.store import Stats, Store
from app.store.event_types import meanings_of

FIRST_SAMPLE_SIZE = 5_000  # of ratings; more are read only if something looks wrong
USUAL_TOPS = 5, 10  # the tops of the short scales that get mixed with a longer one
MIN_SHARE = 0.01  # of the ratings; a rarer value is an outlier
MIN_USER_RATINGS = 5  # to tell which scale a user is on
# Cached notes outlast changes to this share of the ratings, for up to this long.
STALE_SHARE, STALE_SECONDS = 0.005, 30
NAMED_TYPES = 10

# For each kind of `Suspect` in a model's summary.
SUSPECT_NOTES = {
    "shared": "The user {name} has {count:,} events, far more than anyone else. It looks like an id that"
    " guests share, or a crawler, so the model does not learn from it and it gets a stranger's list. Give"
    " each visitor an id of their own, and delete this user.",
    "crawler": "The user {name} has {count:,} events, at a pace that looks like a crawler's, so the model"
    " does not learn from it. Keep crawlers from sending events, and delete this user.",
    "pushed": "These items look pushed: {name}. In a short time, {count:,} accounts that did little else sent"
    " events for the first, far more than its customers would explain. The model does not learn from them."
    " If they are fake or a crawler's, keep them from sending more.",
    "burst": "{count:,} accounts that did next to nothing came in a short time, as from a crawler that takes"
    " a new id for each page. The model does not learn from them. If they are a crawler's, keep it from"
    " sending events.",
}
STAPLE_NOTE = (
    "The item {name} is in {share:.0%} of all orders, whatever else they hold, as postage or a carrier bag"
    " would be. Lists put it after the others. If it is no product, hide it, and this note will go."
)


class DataNotes:
    """Finds the notes on a store. Those on ratings come from a sample, and are cached until they change."""

    def __init__(
        self,
        store: Store,
        rating_min: float | None,
        rating_max: float | None,
        event_weights: Mapping[str, float],
    ) -> None:
        self._store, self._ends, self._event_weights = store, (rating_min, rating_max), event_weights
        self._cached: tuple[tuple[float, ...], int, float, list[str]] | None = None

    def find(self, known_outliers: Sequence[float] = ()) -> list[str]:
        """Return the notes.

        Args:
            known_outliers: stored ratings that a fit found outside the scale, which a sample may miss.
        """
        stats = self._store.stats()
        of_events = *_type_notes(self._store, self._event_weights), *_suspect_notes(self._store)
        of_events += tuple(_staple_notes(self._store))
        return [*_id_notes(stats), *self._rating_notes(stats, known_outliers), *of_events]

    def _rating_notes(self, stats: Stats, known_outliers: Sequence[float]) -> list[str]:
        changes_now = stats.changes - stats.events  # which new events, as from every page, do not move
        if self._cached:
            outliers, changes, found_at, notes = self._cached
            allowed = STALE_SHARE * stats.ratings if time.monotonic() - found_at < STALE_SECONDS else 0
            if outliers == tuple(known_outliers) and abs(changes_now - changes) <= allowed:
                return notes
        # A small sample shows any fault but a rare outlier, and the bounds show that.
        notes = self._notes_on_sample(FIRST_SAMPLE_SIZE, stats, self._store.ratings.bounds())
        if notes and stats.ratings > FIRST_SAMPLE_SIZE:
            notes = self._notes_on_sample(SAMPLE_SIZE, stats, known_outliers)
        self._cached = tuple(known_outliers), changes_now, time.monotonic(), notes
        return notes

    def _notes_on_sample(self, size: int, stats: Stats, maybe_missed: Sequence[float]) -> list[str]:
        users, values = self._store.ratings.sample(size)
        if len(values) < stats.ratings:
            users, values = np.append(users, [0] * len(maybe_missed)), np.append(values, maybe_missed)
        return value_notes(users, values, *self._ends)


def stored_outliers(store: Store, summary: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Return the outliers in a model's summary that are still stored, each with its user's id."""
    outliers = [each for each in summary.get("outliers", ()) if "user_key" in each]  # from format 4 on
    ids = {user.key: user.id for user in store.users.with_keys([each["user_key"] for each in outliers])}

    def is_stored(user_key: int, item_id: str, rating: float) -> bool:
        stored = store.ratings.page(user_id=ids[user_key], item_id=item_id).entries if user_key in ids else ()
        return any(math.isclose(each.rating, rating, rel_tol=1e-6) for each in stored)

    return [{"user_id": ids[each["user_key"]], **each} for each in outliers if is_stored(**each)]


def value_notes(
    users: NDArray[np.integer], values: Values, low: float | None = None, high: float | None = None
) -> list[str]:
    """Say what looks wrong with these ratings.

    Args:
        users: a number for the user of each.
        values: the ratings.
        low, high: the ends of the scale, where the operator has set them.
    """
    if not len(values):
        return []
    notes = []
    if (placeholder := _placeholder(values)) is not None and placeholder not in (low, high):
        real = values != placeholder
        notes.append(_placeholder_note(placeholder, 1 - real.mean(), values[real]))
        users, values = users[real], values[real]
    if top := _shorter_scale(users, values):
        return [
            *notes,
            f"Two scales seem to be mixed: many ratings stop at {top}, while others go up to"
            f" {_text(learn_scale(values)[1])}. Good ratings on the shorter scale then count as poor ones."
            " Convert them to one scale and send them again; a new rating replaces the old one.",
        ]
    if looks_like_counts(values, high):
        return [
            *notes,
            "The ratings look like counts of events, such as plays or purchases, and not like opinions:"
            f" half are {_text(np.quantile(values, 0.5, method='lower'))} or less, and the largest is"
            f" {_text(values.max())}. Lists take each as one sign of interest, whatever its size, and"
            " predicted ratings mean little. If they are events, delete them, and send them to"
            " POST /v1/events or import the file with --events. If they are opinions after all, set"
            " SPECTREC_RATING_MAX to the top of their scale.",
        ]
    low, high = learn_scale(values, low, high)
    if len(outliers := np.unique(values[(values < low) | (values > high)])):
        furthest = _text(outliers[np.maximum(low - outliers, outliers - high).argmax()])
        scale = f"the scale of {_text(low)} to {_text(high)}" if low < high else f"the usual {_text(low)}"
        notes.append(
            f"A few ratings, such as {furthest}, lie outside {scale}, and count as the nearest rating inside."
            " Correct them (after a fit, `outliers` in GET /v1/stats names some), or set SPECTREC_RATING_MIN"
            " and SPECTREC_RATING_MAX if the scale really is wider."
        )
    return notes


def _id_notes(stats: Stats) -> list[str]:
    if stats.interactions < 2 * MIN_RATINGS:
        return []
    one, all_ = ("event", "events") if not stats.ratings else ("rating", "ratings")
    if stats.ratings and stats.events:
        one, all_ = "rating or event", "ratings and events"
    if stats.users == stats.interactions:
        return [
            f"Every user has exactly one {one}, so nothing shows which items go together. Check that the user"
            " id names a person, and not a review or an order."
        ]
    if stats.users == 1:
        return [f"All {all_} are by one user, so there is nobody to learn from. Check the user ids."]
    return []


def _type_notes(store: Store, event_weights: Mapping[str, float]) -> list[str]:
    meanings = meanings_of(types := store.event_types.all(), event_weights)
    names = [each.name for each in sorted(types, key=lambda each: -each.events)]
    names = [
        name
        for name in names
        if meanings.is_unexplained(name) and name not in (DEFAULT_EVENT_TYPE, *event_weights)
    ]
    if not names:
        return []
    named = ", ".join(map(quote_value, names[:NAMED_TYPES]))
    more = f" and {len(names) - NAMED_TYPES} more" if len(names) > NAMED_TYPES else ""
    return [
        f"Events of the type{'s' * (len(names) > 1)} {named}{more} count as views, since such a name does not"
        " say what it means. Confirm or correct that with `spectrec event-types TYPE --meaning MEANING`, or"
        " with PUT /v1/event-types/TYPE."
    ]


def _suspect_notes(store: Store) -> list[str]:
    """Say what the newest model left out. An account is named only while it still has those events."""
    newest, notes = next(iter(store.snapshots.all()), None), []
    for suspect in newest.summary.get("suspects", ()) if newest else ():
        names = suspect.get("item_ids", [])
        if "user_key" in suspect:
            names = [store.users.id_if_busy(suspect["user_key"], suspect["count"] // 2)]
        if None not in names:
            name = ", ".join(map(quote_value, names))
            notes.append(SUSPECT_NOTES[suspect["kind"]].format(name=name, count=suspect["count"]))
    return notes


def _staple_notes(store: Store) -> list[str]:
    """Name the items that the newest model found in most orders, until they are hidden."""
    newest = next(iter(store.snapshots.all()), None)
    shares: dict[str, float] = newest.summary.get("staples", {}) if newest else {}
    return [
        STAPLE_NOTE.format(name=quote_value(item.item_id), share=shares[item.item_id])
        for item in store.items.get_each(list(shares))
        if not item.hidden
    ]


def _placeholder(values: Values) -> float | None:
    """Find a common value, such as 0, -1 or 99, that stands apart at one end of the others."""
    distinct, counts = np.unique(values, return_counts=True)
    if len(values) < MIN_RATINGS or len(distinct) < 4:
        return None
    common = counts >= max(MIN_SHARE * len(values), 3)
    if common[0] and distinct[0] <= 0 <= distinct[1]:
        apart = distinct[1] - distinct[0] > 1.5 * max(distinct[2] - distinct[1], 1)
        if (apart or counts[0] > max(3 * counts[1], 1.5 * counts[2])) and not looks_like_counts(
            values[values > 0]
        ):
            return float(distinct[0])
    if common[-1] and distinct[-1] - distinct[-2] > 2 * (distinct[-2] - distinct[0]):
        return float(distinct[-1])
    return None


def _placeholder_note(placeholder: float, share: float, others: Values) -> str:
    value, (low, high) = _text(placeholder), map(_text, learn_scale(others))
    setting = f"SPECTREC_RATING_MIN={low}" if placeholder < others.min() else f"SPECTREC_RATING_MAX={high}"
    return (
        f"{share:.0%} of the ratings are {value}, while the others run from {low} to {high}. If {value} means"
        ' "not rated", it is being taken for a real rating. Delete those ratings, or import into a new'
        f" database with {setting} set and --skip-invalid, which leaves them out."
    )


def _shorter_scale(users: NDArray[np.integer], values: Values) -> int | None:
    """Find the top of a short scale that some of the ratings are on, while others are on a longer one."""
    if len(values) < 2 * MIN_RATINGS or np.mean(values < 0) > MIN_SHARE:
        return None
    _, users, counts = np.unique(users, return_inverse=True, return_counts=True)
    highest = np.full(len(counts), -np.inf)
    np.maximum.at(highest, users, values)
    highest = highest[counts >= MIN_USER_RATINGS]

    def share(among: Values, above: float, up_to: float) -> float:
        return float(np.count_nonzero((above < among) & (among <= up_to)) / max(len(among), 1))

    for top in USUAL_TOPS:
        if share(values, 1.2 * top, np.inf) <= MIN_SHARE:
            continue
        # Ratings pile up at the top of a scale, and so do users' highest ratings.
        at_top = share(values, 0.6 * top, top)
        if at_top > max(0.1, 4 * share(values, top, 1.2 * top), share(values, 0, 0.4 * top)):
            return top
        if len(highest) >= 20 and share(highest, 0.8 * top, top) > max(
            0.05, 3 * share(highest, top, 1.4 * top)
        ):
            return top
    return None


def _text(value: float) -> str:
    return f"{value:.10g}"
