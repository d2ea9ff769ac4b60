import json

import pytest

from app.domain.records import EventBatch
from app.files import RATINGS, ReadOptions, open_file
from app.files.kinds import EVENTS
from app.files.writing import write_file
from tests.files.samples import AWKWARD, events, parquet, refusal, source, table, workbook

MOMENT = 1_700_000_000_000_000
BOUGHT = ("ann", "007", "purchase", 2.0, MOMENT)


def detect(content, **options):
    with open_file(RATINGS, source(content), ReadOptions(**options), or_events=True) as file:
        return file, [row[:5] for batch in file for row in zip(*file.kind.to_columns(batch), strict=True)]


@pytest.mark.parametrize(
    "content",
    [
        "user_id,item_id,type,value,timestamp\nann,007,purchase,2,1700000000",
        "TIMESTAMP;VISITORID;EVENT;ITEMID;QTY\n1700000000000;ann;Purchase;007;2,0",
        "event_time,event_type,product_id,price,count,user_id,user_session\n"
        "2023-11-14 22:13:20 UTC,purchase,007,9.5,2,ann,s1",
        "Name,Email,Created at,Lineitem quantity,Lineitem sku,Action\n"
        "#1,ann,2023-11-14 23:13:20 +0100,2,007,purchase",
        "session_id,sku,action,units,date,time\nann,007,purchase,2,14/11/2023,22:13:20",
        "ann,007,purchase,2.0,0,1700000000",
        "ann,007,4711,purchase,2,1700000000",
        json.dumps({"user": "ann", "item": "007", "event": "purchase", "value": 2, "ts": 1700000000}),
        json.dumps(
            {"userId": "ann", "event": "purchase", "ts": 1700000000, "properties": {"sku": "007", "qty": 2}}
        ),
        parquet(user=["ann"], item=["007"], type=["purchase"], value=[2], ts=[1700000000]),
        workbook(
            Items=[["item", "title"], [1, "Lamp"]],
            Log=[["user", "item", "type", "qty", "ts"], [*BOUGHT[:4], 1700000000]],
        ),
    ],
    ids=lambda content: content[:20] if isinstance(content, str) else None,
)
def test_a_file_without_a_rating_is_read_as_events_and_says_so(content):
    file, rows = detect(content)
    assert (file.kind, rows) == (EVENTS, [BOUGHT])
    assert file.format.notes[0].startswith("The file was read as events, since ")


@pytest.mark.parametrize("content", ["user,item\nann,007", "ann,007", "user,item,type,value\nann,007,,NA"])
def test_what_is_left_out_gets_its_default(content):
    assert events(content) == [("ann", "007", "interaction", 1.0, None)]
    assert events(content, type="View") == [("ann", "007", "view", 1.0, None)]


def test_an_option_for_events_or_no_rating_says_that_a_file_holds_them():
    content = "user,item,rating\nann,007,4"
    assert detect(content, type="review")[1] == [("ann", "007", "review", 1.0, None)]
    assert detect(content, columns={"value": "rating"})[1][0][2:4] == ("interaction", 4.0)
    assert detect(content, columns={"rating": "none"})[0].kind is EVENTS


@pytest.mark.parametrize(
    ("header", "cells", "noun"),
    [
        ("value", ["4", "5", "1"], "ratings"),
        ("value", ["-7.82", "8.79", "0.53"], "ratings"),
        ("value", ["85", "70", "100"], "ratings"),
        ("type,value", ["film,4", "book,5", "film,1"], "ratings"),
        ("value", ["4.99", "19.99", "120"], "events"),
        ("value", ["4.99", "2.49", "7.99"], "events"),
        ("value", ["14.50", "25.00", "60.00"], "events"),
        ("value", ["12", "250", "1200"], "events"),
        ("order_id,note", ["1,", "2,gift wrap", "3,"], "events"),
        ("order_id,note", ["1,4", "2,5", "3,1"], "ratings"),
        ("value", ["$4", "$5", "$1"], "events"),
        ("quantity,value", ["1,4", "2,5", "1,2"], "events"),
        ("quantity,value", ["1,20", "2,40", "1,15"], "events"),
        ("event,value", ["a,4", "b,5", "a,1"], "events"),
    ],
)
def test_a_column_with_a_vague_name_holds_ratings_unless_the_file_shows_otherwise(header, cells, noun):
    assert detect(table(f"user,item,{header}", [("u", "i", cell) for cell in cells]))[0].kind.noun == noun


@pytest.mark.parametrize(
    ("row", "noun"),
    [
        ("{user},7,view", "events"),
        ("{user},a,19.99", "events"),
        ("{user},a,{n},read", "ratings"),
    ],
)
def test_without_a_header_types_and_prices_show_events_unless_stars_come_first(row, noun):
    file, rows = detect("\n".join(row.format(user=f"u{n // 2}", n=n % 5) for n in range(12)))
    assert (file.kind.noun, rows[0][0]) == (noun, "u0")


@pytest.mark.parametrize("row", ["view,u{n},7", "u{n},view,7"])
def test_without_a_header_types_are_not_taken_for_ids(row):
    assert "no header" in refusal("\n".join(row.format(n=n) for n in range(12)), detect)


def test_a_user_and_a_rating_without_a_header_are_not_taken_for_events():
    assert "no header" in refusal("1488844,3,2005-09-06\n822109,5,2005-05-13\n822109,5,2005-05-13", detect)


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("-2", -2),
        ("2-", -2),
        ("(2.50)", -2.5),
        ("$1,299.50", 1299.5),
        ("1 299,50 €", 1299.5),
        ("1.125", 1.125),
        ("12.50SEK", 12.5),
        ("12.50 THB", 12.5),
    ],
)
def test_values_are_read_as_shops_write_them(cell, value):
    assert events(f"user;item;amount\nann;007;{cell}")[0][3] == value


def test_a_point_that_may_group_thousands_is_asked_about():
    content = "user;item;qty\nann;007;1.200\nann;008;6"
    assert "--decimal-mark" in refusal(content, events)
    assert [row[3] for row in events(content, decimal_mark="comma")] == [1200, 6]


@pytest.mark.parametrize(
    ("cells", "cause"),
    [("x" * 65 + ",1", "longer than 64"), ("view,many", "not a number"), ("view,1e13", "between")],
)
def test_a_bad_event_is_named_by_its_line(cells, cause):
    message = refusal(f"user,item,type,value\nann,007,view,1\nann,007,{cells}", events)
    assert message.startswith("Line 3: ") and cause in message


def test_one_persons_file_needs_no_user_column_and_must_not_name_several():
    assert events("item\n007", user="ann") == [("ann", "007", "interaction", 1.0, None)]
    assert "names several users" in refusal("user,item\nann,1\nbob,1", events, user="ann")
    assert len(events("player,item\nann,1\nbob,1", user="me", columns={"user": "none"})) == 2


@pytest.mark.parametrize("format", ["csv", "jsonl"])
def test_an_export_is_read_back_unchanged_and_as_events(format):
    rows = [(text, text, text.lower(), n / 8 - 1, MOMENT + n) for n, text in enumerate(AWKWARD)]
    written = b"".join(write_file(EVENTS, [EventBatch(*zip(*rows, strict=True))], format))
    assert detect(written)[1] == rows
