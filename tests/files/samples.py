"""Reading small files from bytes, and the sample that most tests spell in some other way."""

import io

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from app.domain.errors import Invalid
from app.files import EVENTS, ITEMS, ReadOptions, kinds, open_file

CLEAN = "user_id,item_id,rating\nann,007,4.5\nJosé,1e5,3\nbob,NA,0\n"
RATINGS = [("ann", "007", 4.5), ("José", "1e5", 3.0), ("bob", "NA", 0.0)]
AWKWARD = [
    *(
        "007",
        "1e5",
        "NA",
        "NULL",
        "\\N",
        "7.0",
        "-5",
        "user_id",
        "item_id",
        "title",
        "Total",
        "sep=;",
        "```",
        "# a",
    ),
    *(
        "=1+1",
        "+x",
        "@x",
        "'=x",
        "''",
        "'",
        " =x",
        '"',
        '\\"',
        "\\",
        ",",
        ";",
        "|",
        "::",
        " ",
        "\xa0",
        "\ufeff",
    ),
    *("[]", '["a"]', "{a}", "-", "é", "e\u0301", "\u2028", "日本", "a"),
]


def source(content):
    return io.BytesIO(content.encode() if isinstance(content, str) else content)


def read(content, **options):
    """All ratings as (user, item, rating, timestamp), and the file that they came from."""
    with open_file(kinds.RATINGS, source(content), ReadOptions(**options)) as file:
        columns = [(batch.user_ids, batch.item_ids, batch.ratings, batch.timestamps) for batch in file]
    return [row for batch in columns for row in zip(*batch, strict=True)], file


def ratings(content, **options):
    return [row[:3] for row in read(content, **options)[0]]


def events(content, **options):
    with open_file(EVENTS, source(content), ReadOptions(**options)) as file:
        return [row[:5] for batch in file for row in zip(*file.kind.to_columns(batch), strict=True)]


def items(content, **options):
    with open_file(ITEMS, source(content), ReadOptions(**options)) as file:
        return [(item.item_id, item.title, item.categories, item.hidden) for batch in file for item in batch]


def refusal(content, reader=ratings, error=Invalid, **options):
    with pytest.raises(error) as caught:
        reader(content, **options)
    return str(caught.value)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


def parquet(**columns):
    saved = io.BytesIO()
    pq.write_table(pa.table(columns), saved)
    return saved.getvalue()


def table(header, rows):
    """CSV from a header, which may be empty, and rows of cells that need no quotes."""
    return "".join(f"{line}\n" for line in [header, *(",".join(map(str, row)) for row in rows)] if line)
