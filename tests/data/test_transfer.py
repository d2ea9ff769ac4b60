import io
import os
import tracemalloc
from dataclasses import replace
from pathlib import Path

import pytest

from app.data import transfer
from app.data.import_notes import OLD_IDS_STAY
from app.domain.errors import Invalid
from app.domain.records import EventBatch, ItemUpdate, RatingBatch
from app.files import EVENTS, ITEMS, RATINGS, ReadOptions, open_file
from app.store import Store
from tests.files.samples import AWKWARD, source, table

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
    return [b"".join(transfer.export_file(store, kind, format)) for kind in (RATINGS, EVENTS, ITEMS)]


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
        origin.items.write(
            [ItemUpdate("never rated", description="New", attributes={"price": 2, "on": True})]
        )
        origin.events.write(EventBatch(AWKWARD, AWKWARD, ["view"] * count, [-0.125] * count, times))
        ratings, events, items = exported(origin, format)

        assert transfer.import_file(store, RATINGS, source(ratings), PLAIN).accepted == count
        assert transfer.import_file(store, ITEMS, source(items), PLAIN).accepted == count + 1
        assert store.ratings.page().entries == origin.ratings.page().entries
        assert transfer.import_file(store, RATINGS, source(events), PLAIN, or_events=True).stored == count
        assert exported(store, "jsonl") == exported(origin, "jsonl")


def test_a_csv_export_has_descriptions_and_attributes_only_if_some_item_does(store):
    store.items.write([ItemUpdate("a", "Mug")])
    assert exported(store, "csv")[2] == b"item_id,title,categories,hidden\na,Mug,,false\n"
    store.items.write([ItemUpdate("b", attributes={"price": 2})])
    assert exported(store, "csv")[2].decode().splitlines() == [
        "item_id,title,categories,hidden,description,attributes",
        "a,Mug,,false,,",
        'b,,,false,,"{""price"":2}"',
    ]


@pytest.mark.parametrize(
    ("kind", "header", "count"),
    [
        (RATINGS, "user,item,rating,timestamp", lambda stats: stats.ratings),
        (EVENTS, "user,item,value,timestamp", lambda stats: stats.events),
        (ITEMS, "x,item,y,z", lambda stats: stats.items),
    ],
    ids=["ratings", "events", "items"],
)
def test_the_answer_adds_up_and_a_dry_run_gives_the_same_with_nothing_stored(store, kind, header, count):
    content = table(
        header, [*(("ann", f"i{n % 40}", 4, 1_700_000_000) for n in range(100)), ("ann", "", 4, "")]
    )
    options, before = ReadOptions(skip_invalid=True), (store.stats(), store.items.revision())

    tried = transfer.import_file(store, kind, source(content), options, dry_run=True)
    assert (store.stats(), store.items.revision()) == before
    assert [row["item_id"] for row in tried.first_rows] == [f"i{n}" for n in range(10)]

    done = transfer.import_file(store, kind, source(content), options)
    assert (done.rows, done.stored, done.repeated, done.skipped) == (101, count(store.stats()), 60, 1)
    assert done.notes[0].startswith("60 of 100 rows repeat the ")
    assert replace(tried, dry_run=False, first_rows=None) == done


def test_a_dry_run_counts_the_ratings_that_stored_ones_outdate(store):
    store.ratings.write(RatingBatch(["ann"], ["a"], [1.0], [None]))
    assert (
        transfer.import_file(store, RATINGS, source("ann,a,5,2020-01-01"), PLAIN, dry_run=True).outdated == 1
    )


def test_reviews_by_guests_are_stored_for_each_person(store):
    rows = [(n, f"SKU-{n % 3}", f"p{n // 3}@example.org", 0 if n < 21 else n // 3, 4) for n in range(30)]
    content = table("comment_ID,product_SKU,comment_author_email,user_id,rating", rows)
    assert transfer.import_file(store, RATINGS, source(content), PLAIN).stored == 30
    assert (store.stats().ratings, store.stats().users) == (30, 10)


@pytest.mark.parametrize("catalogue_first", [False, True])
def test_a_catalogue_under_other_ids_is_pointed_out_with_the_column_that_matches(store, catalogue_first):
    reviews = RATINGS, "user,asin,parent_asin,rating\nann,V1,P1,4\nann,V2,P2,5\n"
    catalogue = ITEMS, "parent_asin,title\nP1,Mug\nP2,Lamp\n"
    first, second = (
        transfer.import_file(store, kind, source(text), PLAIN)
        for kind, text in ([catalogue, reviews] if catalogue_first else [reviews, catalogue])
    )
    assert first.notes == []
    assert second.notes[0].startswith("No item of the catalogue")
    assert second.notes[0].endswith(f"--item-column parent_asin. {OLD_IDS_STAY}")
    assert (
        transfer.import_file(store, RATINGS, source(reviews[1]), ReadOptions({"item": "parent_asin"})).notes
        == []
    )


@pytest.mark.parametrize(
    ("as_flags", "way"), [(True, "pass --items"), (False, "send it to /v1/import/items")]
)
def test_orders_that_have_the_only_titles_are_to_be_imported_again_as_items(store, as_flags, way):
    def load(kind):
        orders = "InvoiceNo,StockCode,Description,Quantity,CustomerID\n1,A1,Red mug,2,17\n"
        return transfer.import_file(store, kind, source(orders), ReadOptions(as_flags=as_flags)).notes

    (note,) = load(EVENTS)
    assert note.endswith(f'under "Description", import the same file again as items: {way}.')
    assert (load(ITEMS), store.items.get("A1").title, load(EVENTS)) == ([], "Red mug", [])


@pytest.mark.parametrize("guest", ["0", "Guest", "NULL"])
def test_an_id_that_all_guests_may_share_is_warned_of(sqlite_store, guest):
    content = table("user,item,rating", [(n if n % 2 else guest, n, 4) for n in range(60)])
    notes = transfer.import_file(sqlite_store, RATINGS, source(content), PLAIN).notes
    assert notes[0].startswith(f'In this file the user "{guest}" has many rows.')


def test_a_column_of_too_many_types_is_refused_with_a_way_out(store):
    content = table("user,item,type", [("ann", n, f"kind {n}") for n in range(101)])
    with pytest.raises(Invalid, match="--type-column none"):
        transfer.import_file(store, EVENTS, source(content), PLAIN)
    assert transfer.import_file(store, EVENTS, source(content), ReadOptions({"type": "none"})).stored == 101


def test_a_bad_row_after_many_good_ones_stores_nothing(store):
    content = "user,item,rating\n" + "".join(f"{n},a,1\n" for n in range(20_000)) + "z,a,four\n"
    with pytest.raises(Invalid, match=r"Line 20002: .* Nothing was imported\.$"):
        transfer.import_file(store, RATINGS, source(content), PLAIN)
    assert store.stats().ratings == store.stats().items == 0


def test_repeated_pairs_follow_the_rule_for_ratings_given_twice(store):
    content = "user,item,rating,timestamp\nu,a,1,2024-02-01\nu,a,2,2024-01-01\nu,b,3,2024-02-01\nu,b,4,\n"
    imported = transfer.import_file(store, RATINGS, source(content), PLAIN)
    assert (imported.accepted, imported.outdated) == (4, 1)
    assert [rating.rating for rating in store.ratings.page().entries] == [1, 4]


def test_a_field_that_a_file_leaves_out_keeps_its_value(store):
    store.items.write([ItemUpdate("a", "Dune", ("Sci-Fi",), True)])
    transfer.import_file(store, ITEMS, source("item_id,title,genres\na,,Drama\n"), PLAIN)
    assert store.items.get("a")[:4] == ("a", "Dune", ("Drama",), True)


def test_others_can_write_while_a_file_is_being_read(store):
    stages = []

    def progress(share, stage):
        stages.append((stage, share))
        if len(stages) == 1:
            store.ratings.write(RatingBatch(["other"], ["a"], [1.0], [None]))

    transfer.import_file(store, RATINGS, source("user,item,rating\nu,a,1\n"), PLAIN, progress)
    assert store.stats().ratings == 2
    assert stages == [("reading", 1.0), ("storing", 1.0)]


@pytest.mark.parametrize(
    "row", ["ann,dune,4,{review}\n", '{{"user":"a","item":"b","rating":4,"review":"{review}"}}\n']
)
def test_reading_holds_only_a_small_part_of_a_file(row):
    content = io.BytesIO(row.format(review="x" * 2_000).encode() * 20_000)
    tracemalloc.start()
    try:
        with open_file(RATINGS, content) as file:
            assert sum(map(len, file)) == 20_000
        assert tracemalloc.get_traced_memory()[1] < len(content.getbuffer()) / 3
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", REAL_RATINGS)
def test_real_rating_files_need_no_options(store, raw, name):
    transfer.import_file(store, RATINGS, raw / name, PLAIN)
    assert store.stats().ratings == REAL_RATINGS[name]


@pytest.mark.parametrize("name", REAL_CATALOGUES)
def test_real_catalogues_need_no_options(store, raw, name):
    transfer.import_file(store, ITEMS, raw / name, PLAIN)
    assert store.stats().items == REAL_CATALOGUES[name]
    if name == "ml-100k/u.item":
        assert store.items.get("543")[:4] == ("543", "Misérables, Les (1995)", (), False)


def test_real_orders_need_no_options_and_keep_their_guests(store, raw):
    imported = transfer.import_file(
        store, RATINGS, raw / "online-retail/orders.csv.gz", PLAIN, or_events=True
    )
    assert (imported.rows, imported.skipped, imported.left_out) == (20_000, 0, {})
    assert 19_300 < store.stats().events == imported.stored == imported.new < 19_500


def test_a_real_export_from_r_is_read_with_the_options_that_its_refusal_names(store, raw):
    with pytest.raises(
        Invalid, match="--user-column X1_train --item-column X2_train --rating-column Y_train"
    ):
        transfer.import_file(store, RATINGS, raw / "r-export/books.csv", PLAIN)
    columns = {"user": "X1_train", "item": "X2_train", "rating": "Y_train"}
    transfer.import_file(store, RATINGS, raw / "r-export/books.csv", ReadOptions(columns))
    assert store.stats().ratings == 37_724
