from app.evaluation.table import LogTable
from app.records import RatingBatch
from tests.shop import genre_ratings, table_of


def contents(table):
    return {
        user: list(zip(history.item_ids, history.ratings, strict=True)) for user, history in table.histories()
    }


BATCHES = [
    RatingBatch(["bob", "bob", "ann", "ann"], ["b", "a", "a", "b"], [1, 2, 3, 4], [20, None, 10, None]),
    RatingBatch(["bob", "bob", "ann", "ann"], ["b", "a", "a", "b"], [5, 6, 7, 8], [19, 30, 10, None]),
]


def test_a_repeated_pair_keeps_what_the_store_would(sqlite_store):
    expected = {"ann": [("a", 7), ("b", 8)], "bob": [("a", 2), ("b", 1)]}
    assert contents(LogTable.of(BATCHES)) == expected
    sqlite_store.ratings.import_batches(BATCHES)
    assert contents(LogTable.of(sqlite_store.ratings.export())) == expected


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
