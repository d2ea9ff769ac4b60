"""Compression, workbooks and Parquet."""

import bz2
import gzip
import io
import lzma
import random
import sys
import uuid
import zipfile
from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal

import openpyxl
import pyarrow as pa
import pytest

from app.domain.errors import SpectrecError, TooLarge
from app.domain.values import microseconds
from app.files import kinds, open_file
from tests.files.samples import CLEAN, RATINGS, events, items, parquet, ratings, read, refusal, workbook

UUID = uuid.UUID("9f1c2d3e-0000-4a5b-8c7d-ffeeddccbbaa")
HEADER = ["user_id", "item_id", "rating"]


def zipped(data, *others):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as file:
        for name in ("folder/data", *others):
            file.writestr(name, data)
    return archive.getvalue()


FORMATS = {
    "csv": CLEAN.encode(),
    "jsonl": "".join(
        f'{{"user":"{user}","item":"{item}","rating":{value}}}\n' for user, item, value in RATINGS
    ).encode(),
    "workbook": workbook(Sheet=[HEADER, *RATINGS]),
    "parquet": parquet(**dict(zip(HEADER, zip(*RATINGS, strict=True), strict=True))),
}
PACKINGS = {"gzip": gzip.compress, "bzip2": bz2.compress, "xz": lzma.compress, "zip": zipped}


@pytest.mark.parametrize("kind", FORMATS)
@pytest.mark.parametrize("packing", [None, *PACKINGS])
def test_each_format_is_told_from_its_content_however_it_is_packed(kind, packing):
    rows, file = read(PACKINGS[packing](FORMATS[kind]) if packing else FORMATS[kind])
    assert [row[:3] for row in rows] == RATINGS
    assert (file.format.kind, file.format.compression) == (kind, [packing] if packing else [])


def test_a_zip_holds_one_file_beside_what_a_file_manager_adds():
    assert ratings(zipped(CLEAN, "__MACOSX/._data", ".DS_Store")) == RATINGS
    assert '2 files ("folder/data", "movies.csv")' in refusal(zipped(CLEAN, "movies.csv"))


@pytest.mark.parametrize("packing", PACKINGS)
def test_a_compressed_file_that_is_cut_off_is_refused(packing):
    assert "cut off" in refusal(PACKINGS[packing](CLEAN.encode())[:-5], skip_invalid=True)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, zipped, lambda data: gzip.compress(zipped(data))])
def test_what_unpacks_past_the_limit_is_too_large(pack):
    assert "more than 64 KiB" in refusal(pack(b"1,2,3\n" * 20_000), error=TooLarge, max_bytes=2**16)


def test_a_compressed_line_without_end_is_stopped_at_the_line_limit():
    assert "Line 1 is longer than 1 MiB" in refusal(gzip.compress(b"x" * 3 * 2**20), error=TooLarge)


def test_a_file_is_told_by_its_content_and_not_by_its_name(tmp_path):
    (path := tmp_path / "ratings.csv.gz").write_text(CLEAN)
    with open_file(kinds.RATINGS, path) as file:
        assert sum(map(len, file)) == 3


def test_a_dictionary_of_many_ids_counts_once_against_the_limit():
    ids = pa.array([f"customer-{n:012}" for n in range(60_000)]).dictionary_encode()
    content = parquet(user=ids, item=[1] * 60_000, rating=[1] * 60_000)
    assert len(ratings(content, max_bytes=4 * 2**20)) == 60_000


def test_parquet_that_expands_past_the_limit_is_too_large():
    content = parquet(user=["u" * 200] * 5000, item=["i"] * 5000, rating=[1] * 5000)
    assert "more than 64 KiB" in refusal(content, error=TooLarge, max_bytes=2**16)


@pytest.mark.parametrize("kind", PACKINGS)
def test_damage_anywhere_gives_ratings_or_a_refusal_and_never_a_crash(kind):
    pick = random.Random(kind)
    whole = PACKINGS[kind](CLEAN.encode())
    refusals = []
    for _ in range(60):
        damaged = bytearray(whole)
        for _ in range(pick.randint(1, 3)):
            damaged[pick.randrange(len(damaged))] = pick.choice([0, 10, 34, 44, 255, pick.randrange(256)])
        try:
            ratings(bytes(damaged))
        except SpectrecError as error:
            refusals.append(str(error))
    assert refusals and all(message.endswith(".") for message in refusals)


def test_a_spreadsheets_whole_numbers_lose_their_point_and_its_text_stays():
    assert ratings(workbook(Sheet=[HEADER, [7.0, "007", 4], [1.5, "7.0", "3,5"]])) == [
        ("7", "007", 4.0),
        ("1.5", "7.0", 3.5),
    ]


def test_a_spreadsheets_dates_are_utc():
    moment = datetime(2024, 2, 1, 18, 30)
    rows, _ = read(
        workbook(Sheet=[[*HEADER, "date"], ["u", "a", 1, moment], ["u", "b", 1, date(2024, 2, 1)]])
    )
    assert [row[3] for row in rows] == [microseconds(moment), microseconds(datetime(2024, 2, 1))]


def test_the_table_is_found_on_a_later_sheet_under_a_title_and_rows_keep_their_numbers():
    table = [[], [None, "Report"], [], *([None, *row] for row in [HEADER, *RATINGS])]
    assert ratings(workbook(Notes=[["Read me first"]], Empty=[], Data=table)) == RATINGS
    assert refusal(workbook(Data=[*table, [None, "cy", "a", "bad"]])).startswith("Row 8: ")


def test_ratings_and_items_each_find_their_own_sheet():
    book = workbook(Items=[["item_id", "title", "hidden"], [1, 1984, True]], Ratings=[HEADER, *RATINGS])
    assert ratings(book) == RATINGS
    assert items(book) == [("1", "1984", None, True)]


def test_two_sheets_of_ratings_are_not_chosen_between():
    book = workbook(Old=[HEADER, ["u", "i", 1]], New=[HEADER, *RATINGS])
    assert "--sheet" in refusal(book)
    assert ratings(book, sheet="New") == RATINGS
    assert 'only "Old", "New"' in refusal(book, sheet="Other")


def test_parquet_types_are_read_as_what_they_mean():
    moment = datetime(2024, 1, 1, 12, tzinfo=timezone(timedelta(hours=2)))
    content = parquet(
        user=[2**62 + 1],
        item=pa.array(["007"]).dictionary_encode(),
        rating=pa.array([4.1], pa.float32()),
        timestamp=pa.array([moment], pa.timestamp("ns", "+02:00")),
    )
    assert read(content)[0] == [(str(2**62 + 1), "007", 4.1, microseconds(moment.astimezone(UTC)))]
    assert items(parquet(id=[1], genres=[["a", "b"]], hidden=[True])) == [("1", None, ("a", "b"), True)]


@pytest.mark.parametrize(
    ("ids", "expected"),
    [
        (pa.array([9780441013593.0, 7.0, 1.5]), ["9780441013593", "7", "1.5"]),
        (pa.array([Decimal(0), Decimal(700), Decimal("1.5")], pa.decimal128(38, 10)), ["0", "700", "1.5"]),
        (pa.array([UUID.bytes], pa.binary(16)), [str(UUID)]),
        (pa.array([UUID.bytes], pa.uuid()), [str(UUID)]),
        (pa.array([UUID.bytes]).dictionary_encode(), [str(UUID)]),
        (pa.array([b"sixteen letters!"]), ["sixteen letters!"]),
        (pa.array([b"\xff\x01"]), ["ff01"]),
    ],
    ids=["float", "decimal", "16 bytes", "uuid", "binary", "text as bytes", "other bytes"],
)
def test_a_parquet_id_is_spelled_as_a_person_would(ids, expected):
    content = parquet(user=["u"] * len(ids), item=ids, rating=[1] * len(ids))
    assert [item for _, item, _ in ratings(content)] == expected


def test_a_parquet_id_that_is_nan_or_too_long_for_a_float_is_a_bad_row():
    _, file = read(parquet(user=[1e17, float("nan")], item=[1, 2], rating=[1, 1]), skip_invalid=True)
    assert ["lost digits" in file.faults[0].message, file.faults[1].message] == [
        True,
        "the user id is missing",
    ]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (["ann", "a", "#N/A", 1], 'the type "#N/A" is a spreadsheet\'s error'),
        (["ann", "a", "view", "#N/A"], 'the value "#N/A" is not a number'),
        (["ann", "#REF!", "view", 1], 'the item "#REF!" is a spreadsheet\'s error'),
        ([1234567890123456789, "a", "view", 1], "has lost digits"),
    ],
)
def test_a_spreadsheets_errors_and_rounded_ids_are_bad_rows(row, cause):
    message = refusal(
        workbook(Sheet=[["user", "item", "type", "value"], ["bob", "b", "view", 1], row]), events
    )
    assert message.startswith("Row 3: ") and cause in message


def test_an_id_keeps_the_zeros_that_a_spreadsheet_shows():
    book = openpyxl.load_workbook(io.BytesIO(workbook(Sheet=[HEADER, ["ann", 42, 4]])))
    book.active["B2"].number_format = "00000"
    book.save(saved := io.BytesIO())
    assert ratings(saved.getvalue()) == [("ann", "00042", 4.0)]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux limits a process's memory")
@pytest.mark.parametrize("cell", ["XFD2000", "XFD1048576"])
def test_a_stray_cell_far_from_the_table_is_refused_before_it_takes_memory(cell):
    book = openpyxl.load_workbook(io.BytesIO(FORMATS["workbook"]))
    book.active[cell] = "x"
    book.save(saved := io.BytesIO())
    assert "a stray cell" in refusal(saved.getvalue())


def test_parquet_without_its_extra_names_the_extra(monkeypatch):
    monkeypatch.delitem(sys.modules, "app.files.formats.parquet", raising=False)
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert "spectrec[parquet]" in refusal(FORMATS["parquet"])
