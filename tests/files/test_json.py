import json

import pytest

from app.domain.errors import TooLarge
from tests.files.samples import RATINGS, items, ratings, read, refusal

NAMES = ["user_id", "item_id", "rating"]
RECORDS = [dict(zip(NAMES, row, strict=True)) for row in RATINGS]
LINES = "".join(json.dumps(record) + "\n" for record in RECORDS)
SHAPES = {
    "lines": LINES,
    "lines with blanks and comments": "// exported\n" + LINES.replace("\n", "\r\n \r\n"),
    "lines in a code fence": f"```json\n{LINES}```",
    "lines in UTF-16": LINES.encode("utf-16"),
    "lines of arrays": "".join(json.dumps(row) + "\n" for row in RATINGS),
    "array": json.dumps(RECORDS),
    "indented array": json.dumps(RECORDS, indent=2),
    "array with a record on each line": "[" + ",\n".join(map(json.dumps, RECORDS)) + "]",
    "indented objects": "\n".join(json.dumps(record, indent=2) for record in RECORDS),
    "wrapped": json.dumps({"count": 3, "links": [{"href": "/"}], "ratings": RECORDS, "next": None}),
    "array of arrays": json.dumps([NAMES, *RATINGS]),
    "frame by columns": json.dumps({name: dict(enumerate(row[name] for row in RECORDS)) for name in NAMES}),
    "frame by index": json.dumps(dict(enumerate(RECORDS))),
    "frame split": json.dumps({"columns": NAMES, "index": [0, 1, 2], "data": RATINGS}),
    "numbers as text": json.dumps([record | {"rating": str(record["rating"])} for record in RECORDS]),
}


@pytest.mark.parametrize("content", SHAPES.values(), ids=SHAPES)
def test_each_shape_gives_the_same_ratings(content):
    assert ratings(content) == RATINGS


def test_one_object_and_an_empty_array_are_files_too():
    assert ratings(json.dumps(RECORDS[0])) == RATINGS[:1]
    assert ratings("[]") == []


def test_a_catalogue_with_a_name_of_its_own_is_not_one_item():
    assert items('{"id": "shop", "name": "Shop", "items": [{"id": 1, "name": "Lamp"}]}') == [
        ("1", "Lamp", None, None)
    ]
    assert items('{"id": 1, "genres": [{"id": 9, "name": "Drama"}]}') == [("1", None, ("Drama",), None)]


def test_a_numeric_id_keeps_every_digit():
    assert ratings('{"user": 7, "item": 123456789012345678901234567890, "rating": 4}') == [
        ("7", "123456789012345678901234567890", 4.0)
    ]


def test_values_come_out_of_nested_objects_and_mongodbs_wrappers():
    line = '{"user": {"$oid": "a1"}, "item": {"id": 7}, "rating": 4, "date": {"$date": 1700000000000}}\n'
    assert read(line * 2)[0][0] == ("a1", "7", 4.0, 1_700_000_000_000_000)


def test_a_key_that_first_appears_late_is_not_lost():
    late = '{"user_id": "cy", "Item_ID": "a", "rating": 1, "timestamp": 1700000000}\n'
    assert read(LINES * 500 + late)[0][-1] == ("cy", "a", 1.0, 1_700_000_000_000_000)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('{"user_id": "cy", "item_id": "a", "rating": NaN}', "rating is missing"),
        ('{"user_id": "cy", "item_id": "a", "rating": true}', "true is not a number"),
        ('{"user_id": "cy", "item_id": "a", "rating": null}', "rating is missing"),
        ('{"user_id": ["cy"], "item_id": "a", "rating": 1}', "must be text"),
        ('{"user_id": "\\ud800", "item_id": "a", "rating": 1}', "control character"),
        ('{"item_id": "a", "rating": 1}', "user id is missing"),
        ('{"user_id": "cy", "item_id": "a", "rat', "not valid JSON"),
        pytest.param("[" * 500_000, "nested too deeply", id="deep"),
        ("7", "not an object"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_line_is_named_or_skipped(line, cause):
    message = refusal(LINES + line)
    assert message.startswith("Line 4: ") and cause in message
    assert ratings(LINES + line, skip_invalid=True) == RATINGS


def test_a_bad_first_line_can_be_skipped_too():
    assert ratings('{"user_id": oops}\n' + LINES, skip_invalid=True) == RATINGS


def test_a_bad_record_of_an_array_is_named_by_its_number():
    assert refusal(json.dumps([*RECORDS, RECORDS[0] | {"rating": "x"}])).startswith("Record 4: ")


@pytest.mark.parametrize("cut", [1, 2, 20])
def test_a_document_that_is_cut_off_is_refused_even_when_bad_rows_are_skipped(cut):
    assert "not valid JSON" in refusal(json.dumps(RECORDS)[:-cut], skip_invalid=True)


@pytest.mark.parametrize("document", [RECORDS * 100, {"data": RECORDS * 100}], ids=["array", "wrapped"])
def test_a_document_on_one_line_may_be_longer_than_a_line_may(document):
    assert ratings(json.dumps(document), max_line_bytes=256) == RATINGS * 100


def test_a_record_past_the_line_limit_is_too_large():
    long = RECORDS[0] | {"review": "x" * 200_000}
    assert "a record is longer" in refusal(json.dumps([long]), error=TooLarge, max_line_bytes=256).lower()
    assert "Line 4 is longer" in refusal(LINES + json.dumps(long), error=TooLarge, max_line_bytes=256)


def test_null_keeps_an_items_field_and_emptiness_clears_it():
    content = '{"id": 1, "title": null, "hidden": true}\n{"id": 2, "title": "", "categories": []}\n{"id": 3}'
    assert items(content) == [("1", None, None, True), ("2", "", (), None), ("3", None, None, None)]


def test_a_document_that_is_nested_without_end_is_refused():
    assert "nested too deeply" in refusal('{"data": ' + "[" * 500_000)
