"""Mangled files. Any of them must give valid records or a refusal."""

import csv
import gzip
import html
import io
import json
import random
import re
import uuid
import zipfile
from datetime import date, datetime
from decimal import Decimal
from functools import cache

import orjson
import pyarrow as pa
import pyarrow.parquet as pq

from app.domain import values
from app.domain.errors import SpectrecError
from app.files import ReadOptions
from app.files.kinds import EVENTS, ITEMS, RATINGS
from app.files.reading import open_file
from tests.files import shops
from tests.files.samples import AWKWARD, workbook

PEOPLE = range(6)
TABLES = [
    (
        RATINGS,
        ["user_id", "item_id", "rating", "date"],
        [[f"u{n}", n % 4, n % 5 + 0.5, f"1{n}/03/2024"] for n in PEOPLE],
    ),
    (
        RATINGS,
        ["user_id", "email", "sku", "stars"],
        [[n // 4, f"p{n}@example.org", "A-1", n] for n in PEOPLE],
    ),
    (RATINGS, ["respondent", "Dune", "Heat", "Alien"], [[n, n % 5, "", 5 - n % 3] for n in PEOPLE]),
    (
        EVENTS,
        ["order_id", "customer", "product", "event", "quantity", "timestamp"],
        [[n, f"c{n % 3}", f"p{n}", "purchase", n - 1, 1_700_000_000 + n] for n in PEOPLE],
    ),
    (
        ITEMS,
        ["id", "title", "genres", "description", "price", "stock", "expires", "sizes", "attributes"],
        [
            [n, "Café, small", "A|B", "Two\nlines", "$1,299.50", n, "2031-01-02", "S|M", '{"a": 1}']
            for n in PEOPLE
        ],
    ),
    *(
        (kind, header, rows)
        for kind, sample in [
            *((EVENTS, each) for each in (shops.SHOPIFY_ORDERS, shops.WOO_ORDERS, shops.SQUARE_SALES)),
            *((ITEMS, each) for each in (shops.SHOPIFY_PRODUCTS, shops.WOO_PRODUCTS, shops.MAGENTO_PRODUCTS)),
        ]
        for header, *rows in [csv.reader(io.StringIO(sample))]
    ),
]
NAMES = [
    *{name: None for _, header, _ in TABLES for name in header},
    "",
    "value",
    "type",
    "time",
    "in_stock",
    "url",
]
CELLS = [
    *AWKWARD,
    *(
        "",
        "0",
        "-0",
        "1,234",
        "1.234,5",
        "1e999",
        "-1e999",
        "9" * 400,
        "9" * 5000,
        "nan",
        "inf",
        "(3)",
        "€",
        "²",
        "٣",
    ),
    *(
        "0001-01-01",
        "9999-12-31T23:59:59-23:59",
        "01/02/2024",
        "31 Feb 2024",
        "25:61",
        "18:30",
        "1e18",
        "guest",
    ),
    *(
        "[",
        "[[]]",
        "[1, None]",
        "[b'x']",
        "[1j]",
        "{1: 2}",
        "{1, 2}",
        '{"a": {"b": []}}',
        '{"a": NaN}',
        "{",
        "{}",
    ),
    *(
        "[" * 200 + "]" * 200,
        "x" * 30_000,
        "\0",
        "\ud800",
        '["\\ud800"]',
        "\r",
        "\n",
        "yes",
        "view",
        "In stock",
    ),
    *(0, -1, 2**64, 1e300, 0.1, True, None, [], ["a", 1], {"id": 7}, {"a": [{}]}, float("nan")),
]
OPTIONS = {
    "skip_invalid": [True],
    "header": [True, False],
    "user": ["me"],
    "wide": [True],
    "attribute_columns": ["all", "all", "1,price"],
    "date_format": ["day-first", "seconds", "%Y"],
    "decimal_mark": ["comma"],
    "columns": [{"item": "2"}, {"user": "none"}, {"timestamp": "1"}, {"rating": "none"}, {"item": "none"}],
}
ARROW_VALUES = [
    (pa.float64(), [9780441013593.0, float("nan"), -0.0, 1e300]),
    (pa.float32(), [1e30, 0.1, float("inf")]),
    (pa.decimal128(38, 10), [Decimal(0), Decimal("1.5")]),
    (pa.binary(16), [uuid.UUID(int=7).bytes]),
    (pa.binary(), [b"\xff", b"", b"text"]),
    (pa.uint64(), [2**64 - 1]),
    (pa.date32(), [date(2024, 1, 1), 2**31 - 1]),
    (pa.timestamp("ns", "Asia/Tokyo"), [datetime(2024, 1, 1), -(2**63) + 1]),
    (pa.duration("s"), [5]),
    (pa.time64("us"), [5]),
    (pa.null(), [None]),
    (pa.bool_(), [True]),
    (pa.list_(pa.decimal128(5, 2)), [[Decimal(1)], []]),
    (pa.list_(pa.timestamp("s")), [[2**40]]),
    (pa.list_(pa.binary()), [[b"\xff"]]),
    (pa.map_(pa.int8(), pa.string()), [[(1, "a")], [(1, "a"), (1, "b")]]),
    (pa.struct([("id", pa.float64()), ("on", pa.date32())]), [{"id": float("nan"), "on": 1}]),
]


def try_seed(format, seed):
    """Read the input that a seed stands for. Returns whether it was accepted, and raises on a fault."""
    kind, content, options = make_input(format, seed)
    try:
        with open_file(kind, io.BytesIO(content), options, or_events=seed % 2, or_items=seed % 3) as file:
            for batch in file:
                _check(batch, file.kind)
        orjson.dumps([file.format.describe(), file.format.notes, file.left_out, file.faults])
    except SpectrecError as error:
        assert str(error).encode().endswith(b".")
        return False
    return True


def make_input(format, seed):
    pick = random.Random(f"{format} {seed}")
    kind, header, rows = pick.choice(TABLES)
    table = [list(row) for row in [header, *rows * pick.choice([1, 1, 1, 5, 120])]]
    for _ in range(pick.randint(0, 4)):
        _change_table(table, pick)
    content = WRITERS[format](table, pick)
    if pick.random() < 0.4:
        content = _change_bytes(content, pick)
    if pick.random() < 0.05:
        content = gzip.compress(content, mtime=0)
    kind = kind if pick.random() < 0.8 else pick.choice([RATINGS, EVENTS, ITEMS])
    suited = {"user": "user", "wide": "rating", "attribute_columns": "attributes"}
    options = {
        name: pick.choice(choices)
        for name, choices in OPTIONS.items()
        if suited.get(name, "item") in kind.columns
        and pick.random() < (0.5 if name in ("skip_invalid", "attribute_columns") else 0.08)
    }
    return kind, content, ReadOptions(**options, max_bytes=2**26)


def _check(batch, kind):
    if kind is ITEMS:
        for item in batch:
            values.parse_id(item.item_id)
            values.parse_title(item.title or "")
            values.parse_categories(item.categories or ())
            values.parse_description(item.description or "")
            values.parse_attributes(item.attributes or {})
            values.parse_id(item.group_id or "none")
        return
    for user, item, *rest in zip(*kind.to_columns(batch), strict=True):
        assert (values.parse_id(user), values.parse_id(item)) == (user, item)
        if kind is not RATINGS:
            name, *rest, event_id, order_id, price = rest
            assert values.parse_event_type(name) == name
            assert all(id is None or values.parse_id(id) == id for id in (event_id, order_id))
            values.parse_price(price or 0)
        number, moment = rest
        values.parse_rating(number)
        values.check_timestamp(moment or 0, moment)


def _change_table(table, pick):
    row = pick.choice(table)
    column = pick.randrange(len(row) or 1)
    match pick.randrange(8):
        case 0:
            table[0][column : column + 1] = [pick.choice(NAMES + CELLS[:20])]
        case 1:
            cell = pick.choice(CELLS)
            for each in table[1:]:
                each[column : column + 1] = [cell]
        case 2:
            for each in table:
                del each[column : column + 1]
        case 3 if len(table) > 1:
            del table[pick.choice([0, 0, slice(1, None), slice(2, None)])]
        case 4:
            table.insert(pick.randrange(len(table)), pick.choices(CELLS, k=pick.randint(0, 7)))
        case _:
            row[column : column + 1] = [pick.choice(CELLS)]


def _change_bytes(content, pick):
    changed = bytearray(content)
    for _ in range(pick.randint(1, 4)):
        # Parquet and zip keep their structure at the end.
        at = pick.randint(pick.choice([0, len(changed) * 3 // 4]), len(changed))
        piece = changed[at : at + pick.randint(1, 30)]
        changed[at : at + pick.choice([0, 1, 1, 1, 8, len(changed)])] = pick.choice(
            [b"", pick.randbytes(1), pick.randbytes(1), b"\xff", b"\x7f", b'"', b"\n", b",", b"9", piece * 50]
        )
    return bytes(changed)


def _csv(table, pick):
    written = io.StringIO()
    separator = pick.choice(",,,;\t| ")
    quoting = pick.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(written, delimiter=separator, quoting=quoting).writerows(table)
    return written.getvalue().encode(pick.choice(["utf-8"] * 6 + ["utf-16", "cp1252"]), "replace")


def _matrix_market(table, pick):
    rows = [[n % 9 + 1, n % 4 + 1, *row[2:3]] for n, row in enumerate(table[1:])]
    field = pick.choice(["real", "integer", "pattern", "complex"])
    lines = [["%%MatrixMarket matrix coordinate", field, "general"], ["%"], [9, 9, len(rows)], *rows]
    return "".join(" ".join(map(str, line)) + "\n" for line in lines).encode(errors="replace")


def _json(table, pick):
    records = [dict(zip(map(str, table[0]), row, strict=False)) for row in table[1:]]
    by_column = {str(name): [record.get(str(name)) for record in records] for name in table[0]}
    shape = pick.choice([records, table, {"data": records}, by_column, dict(enumerate(records))])
    if isinstance(shape, list) and pick.random() < 0.6:
        return "".join(json.dumps(each) + "\n" for each in shape).encode()
    return json.dumps(shape, indent=pick.choice([None, 1])).encode()


def _xml(table, pick):
    names = [re.sub(r"\W", "_", str(name)) or "x" for name in table[0]]
    fields = [zip(names, (html.escape(str(cell)) for cell in row), strict=False) for row in table[1:]]
    items = ("".join(f"<{name}>{text}</{name}>" for name, text in each) for each in fields)
    return ("<rss>" + "".join(f"<item>{each}</item>\n" for each in items) + "</rss>").encode(errors="replace")


def _parquet(table, pick):
    columns = []
    for index in range(len(table[0])):
        cells = [row[index] if index < len(row) else None for row in table[1:]]
        if pick.random() < 0.15:
            type, choices = pick.choice(ARROW_VALUES)
            columns.append(pa.array([pick.choice([*choices, *choices, None]) for _ in cells], type))
            continue
        try:
            columns.append(pa.array(cells))
        except (pa.ArrowException, OverflowError, UnicodeError, TypeError):
            columns.append(
                pa.array([str(cell).encode(errors="replace").decode() for cell in cells], pa.string())
            )
    names = [str(name).encode(errors="replace").decode() for name in table[0]]
    saved = io.BytesIO()
    try:
        pq.write_table(pa.table(columns, names), saved, compression=pick.choice(["none", "snappy", "zstd"]))
    except pa.ArrowException:  # such as an object without fields
        return _parquet([TABLES[0][1], *TABLES[0][2]], pick)
    return saved.getvalue()


def _workbook(table, pick):
    """Write the sheet's XML by hand, so that it can hold what no spreadsheet would save."""
    rows = []
    for number, row in enumerate(table, start=1):
        cells = []
        for letter, cell in zip("ABCDEFGHIJKLMNOPQRST", row, strict=False):
            place = (
                f"{letter}{number}"
                if pick.random() > 0.2 / len(table) / len(row)
                else pick.choice(["XFD1", "A1048576", "XFD1048576", "A0", "ZZZZZZZ9"])
            )
            text = re.sub("[<&]", "", str(cell))
            if isinstance(cell, str):
                cells.append(f'<c r="{place}" t="inlineStr"><is><t>{text}</t></is></c>')
            else:
                cells.append(f'<c r="{place}" s="{int(pick.random() < 0.1)}"><v>{text}</v></c>')
        rows.append(f'<row r="{number}">{"".join(cells)}</row>')
    sheet = f"<worksheet><sheetData>{''.join(rows)}</sheetData></worksheet>".encode(errors="replace")
    parts = _workbook_parts() | {"xl/worksheets/sheet1.xml": sheet}
    if pick.random() < 0.3:
        name = pick.choice([*parts, *["xl/worksheets/sheet1.xml"] * 5])
        parts[name] = _change_bytes(parts[name], pick)
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w") as archive:
        for name, data in parts.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return saved.getvalue()


@cache
def _workbook_parts():
    """The parts of a workbook whose second style is that of a date."""
    with zipfile.ZipFile(io.BytesIO(workbook(Sheet=[[date(2024, 1, 1)]]))) as archive:
        return {name: archive.read(name) for name in archive.namelist() if name != "docProps/core.xml"}


WRITERS = {
    "csv": _csv,
    "mtx": _matrix_market,
    "json": _json,
    "xml": _xml,
    "parquet": _parquet,
    "workbook": _workbook,
}
