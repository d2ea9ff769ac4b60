import random
import time

import pytest

from app.domain.errors import Invalid, NotFound
from app.domain.records import ItemUpdate
from app.store import Rating, Stats
from tests.store.writing import batch, every_page, rate, stored

AWKWARD_IDS = ["007", "7", "A", "a", "a b ", "a/b", "NULL", "\\N", "'; --", '"{,}"', "%s", "ß", "😀" * 255]


def test_the_last_of_a_pair_named_twice_stands(store):
    assert rate(store, ("u1", "a", 2), ("u1", "a", 5)) == (2, 0)
    assert stored(store) == {("u1", "a"): 5}
    assert store.stats() == Stats(users=1, items=1, ratings=1, changes=1)


def test_only_an_earlier_timestamp_is_outdated(store):
    rate(store, ("u", "a", 1, 100))
    assert rate(store, ("u", "a", 2, 99), ("u", "a", 3, 100), ("u", "a", 4, 300), ("u", "a", 5, 200)) == (
        4,
        2,
    )
    assert store.ratings.page().entries == [Rating("u", "a", 4, 300)]


def test_batches_that_share_a_transaction_each_get_their_own_counts(store):
    store.items.write([ItemUpdate("a")])
    late, early = ("u", "a", 5, 200), ("u", "a", 1, 100)
    batches = [batch(early, late), batch(), batch(early, ("v", "a", 2), early), batch(late)]
    assert store.ratings.write_together(batches) == [(2, 0), (0, 0), (3, 2), (1, 0)]
    assert stored(store) == {("u", "a"): 5, ("v", "a"): 2}


def test_a_rating_without_a_timestamp_replaces_even_one_dated_ahead(store):
    before = time.time() * 1e6
    rate(store, ("u", "a", 1, int(before + 3600e6)))
    assert rate(store, ("u", "a", 2)) == (1, 0)
    (rating,) = store.ratings.page().entries
    assert rating.rating == 2
    assert before - 1 <= rating.timestamp <= time.time() * 1e6


def test_ids_and_numbers_come_back_exactly(store):
    values = [0, -10, 0.1 + 0.2, 1e12, 5e-324]
    entries = [(each, each, values[n % 5], -(10**16) + n) for n, each in enumerate(AWKWARD_IDS)]
    for _ in "inserted", "looked up":
        rate(store, *entries)
        assert store.ratings.page().entries == sorted(entries)
    replaced = [(user, item, rating / 3, 0) for user, item, rating, _ in entries]
    rate(store, *replaced)
    assert [rating for page in every_page(store.ratings.page, 1) for rating in page] == sorted(replaced)


def test_sending_the_same_ratings_again_is_no_change(store):
    rate(store, ("u", "a", 1, 5))
    before = store.stats(), store.users.freshness("u")
    rate(store, ("u", "a", 1), ("u", "a", 3, 4))
    rate(store)
    assert (store.stats(), store.users.freshness("u")) == before


def test_a_batch_may_hold_more_ids_than_a_statement_has_variables(store):
    assert rate(store, *((f"u{n}", "a", 1) for n in range(33_000))) == (33_000, 0)
    assert len(store.users.revisions([f"u{n}" for n in range(70_000)])) == 33_000


def test_pages_follow_filters_and_ignore_writes_behind_the_cursor(store):
    rate(store, *((user, item, 1, 0) for user in "cab" for item in "zxy"))
    assert [len(page) for page in every_page(store.ratings.page, 3)] == [3, 3, 3]
    assert [[r.user_id for r in p] for p in every_page(store.ratings.page, 2, item_id="x")] == [
        ["a", "b"],
        ["c"],
    ]
    assert store.ratings.page(user_id="b", item_id="y").entries == [("b", "y", 1, 0)]
    assert store.ratings.page(user_id="nobody").entries == []
    cursor = store.ratings.page(limit=4).next_cursor
    store.users.delete("a")
    store.ratings.delete("b", "x")
    assert store.ratings.page(limit=1, cursor=cursor).entries == [("b", "y", 1, 0)]


@pytest.mark.parametrize("cursor", ["?", "é", "YQ", "CmE", "CgAKYQ", "_w"])
def test_a_made_up_cursor_is_refused(sqlite_store, cursor):
    with pytest.raises(Invalid, match="next_cursor"):
        sqlite_store.ratings.page(cursor=cursor)


def test_deleting_a_missing_rating_says_so(store):
    rate(store, ("u", "a", 1), ("v", "b", 1))
    with pytest.raises(NotFound, match='"u" has no rating of item "b"'):
        store.ratings.delete("u", "b")


def test_an_export_does_not_see_writes_made_while_it_runs(store, monkeypatch):
    monkeypatch.setattr("app.store.database.EXPORT_ROWS", 2)
    rate(store, *((user, "a", 1) for user in "abcde"))
    export = store.ratings.export()
    first = next(export)
    store.users.delete("e")
    rate(store, ("f", "a", 1))
    assert [part.user_ids for part in (first, *export)] == [("a", "b"), ("c", "d"), ("e",)]


def test_random_writes_and_deletions_agree_with_a_dictionary(store, monkeypatch):
    monkeypatch.setattr("app.store.batches.PART_ROWS", 5)
    rng, model, now = random.Random(0), {}, 10**15
    revisions, used = {}, set()
    users, items = [f"u{n}" for n in range(7)], [f"i{n}" for n in range(5)]
    for _ in range(60):
        before, user, item = dict(model), rng.choice(users), rng.choice(items)
        if (action := rng.random()) < 0.6:
            times = [None, *range(12)]
            entries = [
                (rng.choice(users), rng.choice(items), rng.random(), rng.choice(times))
                for _ in range(rng.randrange(20))
            ]
            outdated, undated = 0, now if action < 0.3 else -1  # a file's undated row is older than any date
            for u, i, rating, when in entries:
                if when is not None and (u, i) in model and model[u, i][1] > when:
                    outdated += 1
                else:
                    model[u, i] = rating, undated if when is None else when
            parts = [batch(*entries[start : start + 3]) for start in range(0, len(entries), 3)]
            written = rate(store, *entries) if action < 0.3 else store.ratings.import_batches(parts)
            assert written[:2] == (len(entries), outdated)
        elif action < 0.8:
            store.users.delete(user)
            model = {pair: value for pair, value in model.items() if pair[0] != user}
        elif (user, item) in model and action < 0.9:
            store.ratings.delete(user, item)
            del model[user, item]
        elif (user, item) in model:
            store.items.delete(item)
            model = {pair: value for pair, value in model.items() if pair[1] != item}

        listed = store.ratings.page().entries
        assert {(u, i): (rating, min(when, now)) for u, i, rating, when in listed} == {
            pair: (rating, now if when < 0 else when) for pair, (rating, when) in model.items()
        }
        stats, raters = store.stats(), {u for u, _ in model}
        assert (stats.users, stats.items, stats.ratings) == (
            len(raters),
            len(store.items.search().entries),
            len(model),
        )
        touched = {pair[0] for pair, _ in before.items() ^ model.items()}
        latest = store.users.revisions(users)
        assert latest.keys() == raters
        assert all(latest[u] not in used if u in touched else latest[u] == revisions[u] for u in raters)
        revisions, used = latest, used | set(latest.values())
