"""Plain sentences on what looks wrong with the stored ratings and events, each with the way out."""

import math
import time
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.scale import MIN_RATINGS, SAMPLE_SIZE, Values, learn_scale, looks_like_counts
from app.store import Stats, Store
from app.values import SECOND, format_timestamp, now

USUAL_TOPS = 5, 10  # the tops of the short scales that get mixed with a longer one
MIN_SHARE = 0.01  # of the ratings; a rarer value is a stray
MIN_USER_RATINGS = 5  # to tell which scale a user is on
# Cached notes outlast changes to this share of the ratings, for up to this long.
STALE_SHARE, STALE_SECONDS = 0.005, 30
MAX_CLOCK_ERROR = 30 * 60 * SECOND  # a wrong time zone is mostly an hour or more


class DataNotes:
    """Finds the notes on a store. Those on ratings come from a sample, and are cached until they change."""

    def __init__(self, store: Store, rating_min: float | None, rating_max: float | None) -> None:
        self._store, self._ends = store, (rating_min, rating_max)
        self._cached: tuple[tuple[float, ...], int, float, list[str]] | None = None

    def find(self, known_outliers: Sequence[float] = ()) -> list[str]:
        """Return the notes.

        Args:
            known_outliers: stored ratings that a fit found outside the scale, which a sample may miss.
        """
        stats = self._store.stats()
        future = _future_notes(self._store.events.latest_time())
        return [*_id_notes(stats), *self._rating_notes(stats, known_outliers), *future]

    def _rating_notes(self, stats: Stats, known_outliers: Sequence[float]) -> list[str]:
        if self._cached:
            outliers, changes, found_at, notes = self._cached
            allowed = STALE_SHARE * stats.ratings if time.monotonic() - found_at < STALE_SECONDS else 0
            if outliers == tuple(known_outliers) and abs(stats.changes - changes) <= allowed:
                return notes
        users, values = self._store.ratings.sample(SAMPLE_SIZE)
        if len(values) < stats.ratings:
            users, values = np.append(users, [0] * len(known_outliers)), np.append(values, known_outliers)
        notes = value_notes(users, values, *self._ends)
        self._cached = tuple(known_outliers), stats.changes, time.monotonic(), notes
        return notes


def stored_outliers(store: Store, summary: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Return the outliers in a model's summary that are still stored, so that no erased user is named."""

    def is_stored(outlier: Mapping[str, Any]) -> bool:
        stored = store.ratings.page(user_id=outlier["user_id"], item_id=outlier["item_id"]).entries
        return any(math.isclose(each.rating, outlier["rating"], rel_tol=1e-6) for each in stored)

    return [outlier for outlier in summary.get("outliers", ()) if is_stored(outlier)]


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
    if len(strays := np.unique(values[(values < low) | (values > high)])):
        furthest = _text(strays[np.maximum(low - strays, strays - high).argmax()])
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


def _future_notes(latest_event: int | None) -> list[str]:
    if latest_event is None or latest_event < now() + MAX_CLOCK_ERROR:
        return []
    return [
        f"The latest event is dated {format_timestamp(latest_event)}, which is in the future, so events that"
        " arrive now look older than it. A time without a zone is taken as UTC: give the zone, as in"
        " 2024-05-31T18:30:00+02:00."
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
