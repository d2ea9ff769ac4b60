import pytest

from app.domain.errors import Invalid
from app.domain.records import RatingBatch
from app.evaluation.table import LogTable
from tests.generated_logs import events_table
from tests.shop import genre_ratings, table_of
from tests.store.writing import event_batch


def contents(table):
    return {
        user: list(zip(history.item_ids, history.ratings, strict=True)) for user, history in table.histories()
    }


BATCHES = [
    RatingBatch(["bob", "bob", "ann", "ann"], ["b", "a", "a", "b"], [1, 2, 3, 4], [20, None, 10, None]),
    RatingBatch(["bob", "bob", "ann", "ann"], ["b", "a", "a", "b"], [5, 6, 7, 8], [19, 30, 10, None]),
]


def test_a_repeated_pair_keeps_what_the_store_would(sqlite_store):
    expected = {"ann": [("a", 7), ("b", 8)], "bob": [("a", 6), ("b", 1)]}
    assert contents(LogTable.of(BATCHES)) == expected
    sqlite_store.ratings.import_batches(BATCHES)
    assert contents(LogTable.of(sqlite_store.ratings.export())) == expected


def test_equal_events_add_up_as_in_the_store(sqlite_store):
    events = [("ann", "a", "view", 1, 20), ("ann", "a", "buy", 2, 10), ("ann", "a", "buy", 3, 10)]
    sqlite_store.events.write(event_batch(*events))
    for table in events_table(events), LogTable.of(sqlite_store.events.export()):
        assert table.history(0)[4:8] == (["a", "a"], ["buy", "view"], [5, 1], [10, 20])
        assert table.history(0, before=20).event_types == ["buy"]


def test_more_types_than_a_database_holds_are_refused():
    with pytest.raises(Invalid, match=r"t100.* is one more than the 100"):
        events_table([("ann", "a", f"t{number}") for number in range(200)])


def test_a_test_file_keeps_every_row():
    assert len(LogTable.of(BATCHES, merge=False)) == 8


def test_no_batches_make_an_empty_table():
    assert contents(LogTable.of([])) == {}


def test_a_split_loses_nothing_and_ignores_the_order_of_the_file():
    rest, test = table_of(genre_ratings()).split(0.1)
    both = [(user, *entry) for part in (rest, test) for user, own in contents(part).items() for entry in own]
    assert sorted(both) == sorted(genre_ratings())
    assert len(test) == round(len(both) / 10)
    assert contents(table_of(genre_ratings()[::-1]).split(0.1)[1]) == contents(test)
