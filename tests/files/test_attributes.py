import json
from datetime import date
from decimal import Decimal

import pytest

from app.files import ReadOptions, open_file
from app.files.kinds import ITEMS
from app.files.writing import write_file
from tests.files.samples import AWKWARD, parquet, refusal, source, workbook

MUG = {"price": 1299.5, "brand": "Acme", "in_stock": True}


def read(content, **options):
    with open_file(ITEMS, source(content), ReadOptions(**options)) as file:
        return [item for batch in file for item in batch], file.format


def attributes(content, **options):
    return [item.attributes for item in read(content, **options)[0]]


def typed(value):
    """Python takes 1 for true, and a filter does not."""
    return json.dumps(value, sort_keys=True)


@pytest.mark.parametrize(
    "content",
    [
        "id,description,price,brand,in_stock\n1,A mug,1299.5,Acme,yes",
        'Handle,Body (HTML),Vendor,Variant Price,Available\n1,A mug,Acme,"$1,299.50",TRUE',
        "id\tdescription\tavailability\tprice\tbrand\n1\tA mug\tin stock\t1299.50 USD\tAcme",
        "SKU;Beschreibung;Preis;Marke;In stock?\n1;A mug;1.299,50 €;Acme;1",
        json.dumps(
            {"id": 1, "description": ["A mug"], "price": "$1,299.50", "brand": "Acme", "inStock": True}
        ),
        json.dumps({"id": 1, "description": "A mug", "attributes": MUG}),
        parquet(id=[1], description=["A mug"], price=[Decimal("1299.50")], brand=["Acme"], in_stock=[True]),
        workbook(Sheet=[["id", "description", *MUG], [1, "A mug", *MUG.values()]]),
    ],
    ids=lambda content: content[:20] if isinstance(content, str) else None,
)
def test_the_usual_columns_are_read_unasked_and_typed_for_filters(content):
    (item,), _ = read(content)
    assert (item.description, typed(item.attributes)) == ("A mug", typed(MUG))


def test_links_and_images_keep_their_columns_name_and_other_columns_wait_to_be_asked_for():
    content = "id,URL,Image Src,Colour\n1,https://a.example/1,https://a.example/1.png,red"
    (item,), report = read(content)
    assert item.attributes == {"url": "https://a.example/1", "image_src": "https://a.example/1.png"}
    assert (report.columns["attributes.url"], report.ignored) == ("URL", ["Colour"])
    assert attributes(content, attribute_columns="Colour")[0]["Colour"] == "red"
    assert attributes(content, attribute_columns="all")[0]["colour"] == "red"
    assert attributes(content, attribute_columns="none") == [None]
    assert 'no column "size"' in refusal(content, read, attribute_columns="colour, size")


def test_a_count_in_stock_also_says_whether_there_is_any():
    assert typed(attributes("id,stock\n1,12\n2,0\n3,")) == typed(
        [{"stock": 12, "in_stock": True}, {"stock": 0, "in_stock": False}, None]
    )
    assert attributes("id,availability,stock\n1,out_of_stock,3") == [{"in_stock": False, "stock": 3}]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1", "2,5", "n/a"], [1, 2.5, None]),
        (["−2", "１２"], [-2, 12]),
        (["01234", "12345"], ["01234", "12345"]),
        (["42", "M", "NA"], ["42", "M", "NA"]),
        (["9" * 16], ["9" * 16]),
        (["Yes", "no"], [True, False]),
        (["F", "T"], ["F", "T"]),
        (["S|M", "L", "['XL', 2]"], [["S", "M"], ["L"], ["XL", "2"]]),
        (["Mugs | Shop"], ["Mugs | Shop"]),
        (["31/01/2031", "01/02/2031 18:30"], ["2031-01-31", "2031-02-01T18:30:00Z"]),
        (["1.2.24"], ["1.2.24"]),
        (["47879"], [47879]),
    ],
)
def test_another_column_gets_the_type_that_all_its_values_fit(cells, values):
    content = "id;extra\n" + "".join(f"{number};{cell}\n" for number, cell in enumerate(cells))
    assert typed([each and each["extra"] for each in attributes(content, attribute_columns="all")]) == typed(
        values
    )


def test_json_and_parquet_keep_their_own_types_and_dates_become_comparable():
    record = {"id": 1, "zip": "12345", "weight": 2, "sizes": ["S"], "expires": "31 Jan 2031"}
    expected = typed([{"zip": "12345", "weight": 2, "sizes": ["S"], "expires": "2031-01-31"}])
    columns = {name: [value] for name, value in record.items()} | {"expires": [date(2031, 1, 31)]}
    for content in json.dumps(record), parquet(**columns):
        assert typed(attributes(content, attribute_columns="all")) == expected


@pytest.mark.parametrize(
    ("record", "remark"),
    [
        ({"price": "call us"}, "not understood"),
        ({"price": "1,299"}, "taken to group thousands"),
        ({"images": [{"large": "a.png"}]}, "left out"),
        ({"attributes": "Colour: red"}, "no JSON object"),
        ({"description": "x" * 20_001}, "cut to 20,000"),
    ],
)
def test_a_column_that_is_read_unasked_never_spoils_its_row(record, remark):
    (item,), report = read(json.dumps({"id": 1, "title": "Mug", **record}))
    assert item.title == "Mug" and remark in report.notes[0]


def test_too_many_columns_for_one_item_are_refused():
    content = "id,title," + ",".join(f"c{number}" for number in range(101))
    assert "101 columns" in refusal(content, read, attribute_columns="all")


@pytest.mark.parametrize("format", ["csv", "jsonl"])
def test_an_export_is_read_back_unchanged(format):
    others = {
        "n": 7,
        "text": "7",
        "half": 0.5,
        "flag": False,
        "price": "free",
        "stock": 0,
        "none": [],
        "big": 2**62,
    }
    rows = [
        (str(n), None, (), False, f"{text}\r\n", {text: text, "list": [text], **others})
        for n, text in enumerate(AWKWARD)
    ]
    found, _ = read(b"".join(write_file(ITEMS, [[(*row, None) for row in rows]], format, ITEMS.extras)))
    assert typed([(item.description, item.attributes) for item in found]) == typed([row[4:] for row in rows])
