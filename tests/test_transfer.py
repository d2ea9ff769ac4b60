import io
import os
import tracemalloc
from pathlib import Path

import pytest

from app import transfer
from app.errors import Invalid
from app.files import ReadOptions, open_ratings
from app.records import ItemUpdate, RatingBatch
from app.store import Store
from tests.files.samples import AWKWARD, source

PLAIN = ReadOptions()
REAL_RATINGS = {
    "ml-100k/u.data": 100_000,
    "ml-1m/ratings.dat": 50_439,
    "ml-latest-small/ratings.csv": 100_836,
    "movietweetings/ratings.dat": 10_000,
    "filmtrust/ratings.txt": 35_494,
    "book-crossing/BX-Book-Ratings.csv": 39_268,
    "amazon/Magazine_Subscriptions_5.json.gz": 2_302,
}
REAL_CATALOGUES = {
    "ml-100k/u.item": 1_682,
    "ml-1m/movies.dat": 3_883,
    "ml-latest-small/movies.csv": 9_742,
    "movietweetings/movies.dat": 3_096,
}


@pytest.fixture
def raw():
    if "SPECTREC_DATASETS" not in os.environ:
        pytest.skip("SPECTREC_DATASETS is not set")
    return Path(os.environ["SPECTREC_DATASETS"]) / "raw"


def exported(store, format):
    return [b"".join(export(store, format)) for export in (transfer.export_ratings, transfer.export_items)]


@pytest.mark.parametrize("format", ["csv", "jsonl"])
def test_an_export_moves_everything_to_an_empty_database(store, tmp_path, format):
    count = len(AWKWARD)
    with Store.open(f"sqlite:///{tmp_path / 'origin.db'}") as origin:
        origin.migrate()
        times = [None, *range(-1, count - 2)]
        origin.ratings.write(RatingBatch(AWKWARD, AWKWARD[::-1], [n / 7 - 2 for n in range(count)], times))
        origin.items.write(
            [ItemUpdate(text, f"{text}\r\n", (text, "b"), len(text) > 2) for text in AWKWARD[1:]]
        )
        origin.items.write([ItemUpdate("never rated")])
        ratings, items = exported(origin, format)

        assert transfer.import_ratings(store, source(ratings), PLAIN).accepted == count
        assert transfer.import_items(store, source(items), PLAIN).accepted == count + 1
        assert store.ratings.page().entries == origin.ratings.page().entries
        assert store.items.page().entries == origin.items.page().entries


def test_a_bad_row_after_many_good_ones_stores_nothing(store):
    content = "user,item,rating\n" + "".join(f"{n},a,1\n" for n in range(20_000)) + "z,a,four\n"
    with pytest.raises(Invalid, match=r"Line 20002: .* Nothing was imported\.$"):
        transfer.import_ratings(store, source(content), PLAIN)
    assert store.stats().ratings == store.stats().items == 0


def test_repeated_pairs_follow_the_rule_for_ratings_given_twice(store):
    content = "user,item,rating,timestamp\nu,a,1,2024-02-01\nu,a,2,2024-01-01\nu,b,3,2024-02-01\nu,b,4,\n"
    imported = transfer.import_ratings(store, source(content), PLAIN)
    assert (imported.accepted, imported.outdated) == (4, 1)
    assert [rating.rating for rating in store.ratings.page().entries] == [1, 4]


def test_a_field_that_a_file_leaves_out_keeps_its_value(store):
    store.items.write([ItemUpdate("a", "Dune", ("Sci-Fi",), True)])
    transfer.import_items(store, source("item_id,title,genres\na,,Drama\n"), PLAIN)
    assert store.items.get("a")[:4] == ("a", "Dune", ("Drama",), True)


def test_others_can_write_while_a_file_is_being_read(store):
    stages = []

    def progress(share, stage):
        stages.append((stage, share))
        if len(stages) == 1:
            store.ratings.write(RatingBatch(["other"], ["a"], [1.0], [None]))

    transfer.import_ratings(store, source("user,item,rating\nu,a,1\n"), PLAIN, progress)
    assert store.stats().ratings == 2
    assert stages == [("reading", 1.0), ("storing", 1.0)]


@pytest.mark.parametrize(
    "row", ["ann,dune,4,{review}\n", '{{"user":"a","item":"b","rating":4,"review":"{review}"}}\n']
)
def test_reading_holds_only_a_small_part_of_a_file(row):
    content = io.BytesIO(row.format(review="x" * 2_000).encode() * 20_000)
    tracemalloc.start()
    try:
        with open_ratings(content) as file:
            assert sum(map(len, file)) == 20_000
        assert tracemalloc.get_traced_memory()[1] < len(content.getbuffer()) / 3
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", REAL_RATINGS)
def test_real_rating_files_need_no_options(store, raw, name):
    transfer.import_ratings(store, raw / name, PLAIN)
    assert store.stats().ratings == REAL_RATINGS[name]


@pytest.mark.parametrize("name", REAL_CATALOGUES)
def test_real_catalogues_need_no_options(store, raw, name):
    transfer.import_items(store, raw / name, PLAIN)
    assert store.stats().items == REAL_CATALOGUES[name]
    if name == "ml-100k/u.item":
        assert store.items.get("543")[:4] == ("543", "Misérables, Les (1995)", (), False)


def test_a_real_export_from_r_is_read_with_the_options_that_its_refusal_names(store, raw):
    with pytest.raises(
        Invalid, match="--user-column X1_train --item-column X2_train --rating-column Y_train"
    ):
        transfer.import_ratings(store, raw / "r-export/books.csv", PLAIN)
    columns = {"user": "X1_train", "item": "X2_train", "rating": "Y_train"}
    transfer.import_ratings(store, raw / "r-export/books.csv", ReadOptions(columns))
    assert store.stats().ratings == 37_724
