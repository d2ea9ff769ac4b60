"""The activity reports, checked against the stored ratings and events."""

from collections import Counter
from datetime import date, timedelta
from unittest.mock import patch

import pytest

from app.domain.values import DAY, is_dated
from app.store import activity

DAYS = 30
ROWS = """
SELECT id, NULL, rating, rated_at FROM ratings JOIN items ON items.key = item_key UNION ALL
SELECT id, name, value, occurred_at FROM events JOIN items ON items.key = item_key
    JOIN event_types ON event_types.key = type_key
"""


def total_all_items(store):
    with patch.object(activity, "POPULAR_ROWS", 1):
        activity.total_popular_items(store)


def assert_activity_is_exact(store):
    rows = store.database.fetch(ROWS)
    _assert_is_of(rows, activity.read_activity(store, DAYS))
    for (item,) in store.database.fetch("SELECT id FROM items"):
        _assert_is_of([row for row in rows if row[0] == item], activity.read_item_activity(store, item, DAYS))


def _assert_is_of(rows, report):
    ratings = [value for _, type, value, _ in rows if type is None]
    assert (report.events, report.ratings) == (Counter(row[1] for row in rows if row[1]), len(ratings))
    assert report.mean_rating == (pytest.approx(sum(ratings) / len(ratings)) if ratings else None)
    dated = [(type, time) for _, type, _, time in rows if is_dated(time)]
    assert report.latest == max((time for _, time in dated), default=None)
    on_day = Counter((date(1970, 1, 1) + timedelta(time // DAY), type) for type, time in dated)
    assert len(report.days) == DAYS * bool(dated)
    for day in report.days:
        assert day.ratings == on_day[day.date, None]
        assert day.events == {type: n for (when, type), n in on_day.items() if when == day.date and type}
