"""Each refusal's first advice is followed to the letter, and must lead to the right data."""

import re
import shlex
from urllib.parse import parse_qsl

import pytest

from app.data.import_options import EventImportOptions, ItemImportOptions, RatingImportOptions
from app.domain.errors import Invalid
from app.files.kinds import EVENTS, ITEMS, RATINGS
from app.files.reading import open_file
from tests.files.samples import parquet, refusal, source, table, workbook

KINDS = {"ratings": RATINGS, "events": EVENTS, "items": ITEMS}
QUERIES = {"ratings": RatingImportOptions, "events": EventImportOptions, "items": ItemImportOptions}

ROWS = [(f"u{n // 4}", f"i{n * 5 % 7}", float(n * n % 5 + 1)) for n in range(24)]
NUMBERED = [(str(100 + n // 4), str(200 + n * 5 % 7), rating) for n, (_, _, rating) in enumerate(ROWS)]
STARS = [(user, item, int(rating)) for user, item, rating in NUMBERED]
MINE = [(f"film-{n}", n % 9 / 2 + 0.5) for n in range(12)]
BOUGHT = [(user, item, "interaction") for user, item, _ in ROWS]
FILMS = [(str(n), f"The Film {n}") for n in range(1, 9)]
CELLS = [(f"u{n}", film, float((n + at) % 5 + 1)) for n in range(6) for at, film in enumerate("ABCD")]
GRID = [(f"u{n}", *((n + at) % 5 + 1 for at in range(4))) for n in range(6)]

# What is sent, as which kind, and the leading fields of the records that should come of it.
REFUSED = {
    "names that say nothing": (table("a,b,c", ROWS), "ratings", ROWS),
    "a catalogue of long titles": (table("item_id,title", FILMS), "ratings", FILMS),
    "events with remarks": (
        table("user,item,event,note", [(*row, "a gift") for row in BOUGHT]),
        "ratings",
        BOUGHT,
    ),
    "an unknown rating": (table("user,item,opinion", ROWS), "ratings", ROWS),
    "an unknown rating in Parquet": (
        parquet(**dict(zip(["user", "item", "opinion"], zip(*ROWS, strict=True), strict=True))),
        "ratings",
        ROWS,
    ),
    "a tie with the row's id": (
        table("user,entry_id,tea_id,rating", [(u, n, i, r) for n, (u, i, r) in enumerate(ROWS)]),
        "ratings",
        ROWS,
    ),
    "a tie with an empty column": (
        table("customer_id,visitor_id,item,rating", [("", *row) for row in ROWS]),
        "ratings",
        ROWS,
    ),
    "a catalogue that counts its viewers": (
        table("film_id,name,genre,rating,viewers", [(n, "Up", "Drama", 8.3, 900 + n) for n in range(12)]),
        "ratings",
        [(str(n), "Up") for n in range(12)],
    ),
    "pandas' numbers above": (table("0,1,2", STARS), "ratings", NUMBERED),
    "a survey with words": (table("User,A,B,C,D", [*GRID, ("u9", "unsure", "", "", "")]), "ratings", CELLS),
    "a catalogue": (table("movieId,title,genres", [(*row, "Drama") for row in FILMS]), "ratings", FILMS),
    "a catalogue as events": (table("id,name,price", [(*row, 3) for row in FILMS]), "events", FILMS),
    "a catalogue with average ratings": (
        table("product_id,title,price,rating", [(*row, 9.5, 4.2) for row in FILMS]),
        "ratings",
        FILMS,
    ),
    "a catalogue without a header": (table("", [(*row, "Drama") for row in FILMS]), "ratings", FILMS),
    "ratings as a catalogue": (table("user,item,rating", ROWS), "items", ROWS),
    "events as a catalogue": (table("user,item", [row[:2] for row in ROWS]), "items", BOUGHT),
    "events": (table("user,item", [row[:2] for row in ROWS]), "ratings", BOUGHT),
    "prices under value": (
        table("customer,sku,value", [(u, i, 19.99) for u, i, _ in ROWS]),
        "ratings",
        BOUGHT,
    ),
    "a time that is none": (
        table("user,item,rating,time", [(*row, "noon") for row in ROWS]),
        "ratings",
        ROWS,
    ),
    "a time that is none, in a longer file": (
        table("user,item,rating,time", [(*row, "noon") for row in ROWS * 20]),
        "ratings",
        ROWS * 20,
    ),
    "a value that is none": (table("user,item,value", [(u, i, "red") for u, i, _ in ROWS]), "events", BOUGHT),
    "a bad row": (table("user,item,rating", [*ROWS, ("u", "i", "four")]), "ratings", ROWS),
    "the day or the month": (
        table("user,item,rating,date", [(*row, "01/02/2024") for row in ROWS]),
        "ratings",
        ROWS,
    ),
    "thousands": ('user,item,qty\nu,i,"1,200"\n', "events", [("u", "i", "interaction", 1200.0)]),
    "two sheets": (
        workbook(A=[("user", "item", "rating"), *ROWS], B=[("user", "item", "rating"), ROWS[0]]),
        "ratings",
        ROWS,
    ),
}

# The values could only be guessed from, so these refusals name the options and leave the columns to the user.
UNCLEAR = {
    "unknown names among others": (
        table(
            "n,who,day,what,shop,mark", [(n, u, "2024-01-31", i, 7, r) for n, (u, i, r) in enumerate(ROWS)]
        ),
        "ratings",
    ),
    "a name that needs quoting": (table("who & co,item,rating", ROWS), "ratings"),
    "one person's cellar": (table("Wine,Region,Rating", [(i, "Loire", r) for i, r in MINE]), "ratings"),
    "a survey of two films": (table("User,A,B", [row[:3] for row in GRID]), "ratings"),
    "events with unknown names": (table("who,what", [row[:2] for row in ROWS]), "ratings"),
    "typed events with unknown names": (table("who,what,action", BOUGHT), "events"),
    "clicks without a header": (
        table("", [(u, "2024-01-31T10:00:00Z", int(i) + 214_536_000, 0) for u, i, _ in NUMBERED]),
        "ratings",
    ),
    "an index in front": (table("", [(n, *row) for n, row in enumerate(STARS)]), "ratings"),
    "the rating first": (table("", [(r, u, i) for u, i, r in STARS]), "ratings"),
    "the rating second": (table("", [(u, r, i) for u, i, r in ROWS]), "ratings"),
    "the date first": (table("", [("2024-01-15", *row) for row in ROWS]), "ratings"),
    "one person's diary": (
        table(
            "Date,Name,Year,URL,Rating",
            [("2024-01-31", f"Film {n % 6}", 1990 + n, f"https://x.example/{n}", 4) for n in range(12)],
        ),
        "ratings",
    ),
    "one person's names": (table("Name,Year,Rating", [(i, 1999, r) for i, r in MINE]), "ratings"),
    "one person's shelf": (
        table("Book Id,Title,Author,Shelf,My Rating", [(i, "A title", "Ann", "read", r) for i, r in MINE]),
        "ratings",
    ),
    "one person's two columns": (table("", MINE), "ratings"),
    "one person's history": (table("Title,Date", [(i, "2024-01-31") for i, _ in MINE * 2]), "ratings"),
    "a survey of unknown people": (table("Who,A,B,C,D", GRID), "ratings"),
    "a row for each item": (table("Film,A,B,C,D", GRID), "ratings"),
    "a catalogue with unknown names": (table("ref,wording", FILMS), "items"),
    "ratings without a header as a catalogue": (table("", STARS), "items"),
    "unusual types without a header": (table("", [(u, i, "kauf", 1.5) for u, i, _ in ROWS]), "ratings"),
}


def read(content, noun, given, as_flags):
    options = QUERIES[noun](**given).for_reading(as_flags=as_flags)
    with open_file(KINDS[noun], source(content), options) as file:
        if file.kind is ITEMS:
            return [(item.item_id, item.title) for batch in file for item in batch]
        return [row for batch in file for row in zip(*file.kind.to_columns(batch), strict=True)]


def follow_query(message):
    """Give the kind, if it changes, and the options that a message's first advice names over HTTP."""
    advice = re.search(r"/v1/import/(\w+)(?: with (\S+))?|(\b\w+=\S+)", message)
    return advice[1], dict(parse_qsl((advice[2] or advice[3] or "").rstrip(".,;")))


def follow_flags(message):
    """The same, for the command line."""
    flags = r"--[a-z-]+(?: (?!or\b|if\b|to\b|with\b|--)(?:'[^']*'|[^\s.,;]+))?"
    advice = re.search(rf"without --items|{flags}(?: (?:with )?{flags})*", message)[0]
    if advice.startswith("without"):
        return "ratings", {}
    given = {}
    for flag in re.findall(flags, advice):
        name, *value = shlex.split(flag)
        name = name[2:].replace("-", "_")
        given[name.removeprefix("no_")] = value[0] if value else not name.startswith("no_")
    return next((noun for noun in KINDS if given.pop(noun, False)), None), given


@pytest.mark.parametrize("follow", [follow_flags, follow_query])
@pytest.mark.parametrize(("content", "noun", "expected"), REFUSED.values(), ids=REFUSED)
def test_following_the_advice_gives_the_right_data(content, noun, expected, follow):
    given, messages = {}, []
    while True:
        try:
            found = read(content, noun, given, follow is follow_flags)
            break
        except Invalid as error:
            messages.append(str(error))
        assert len(messages) <= 2, messages
        other, options = follow(messages[-1])
        noun, given = other or noun, given | options
    assert messages, "the sample was not refused"
    assert [row[: len(expected[0])] for row in found] == expected, messages


def test_a_refusal_counts_the_bad_rows_beyond_the_first():
    rows = [(user, item, "four" if n % 10 == 0 else 4) for n, (user, item, _) in enumerate(ROWS * 10)]
    assert "and at least 23 more row(s) are invalid" in refusal(table("user,item,rating", rows))


@pytest.mark.parametrize(("content", "noun"), UNCLEAR.values(), ids=UNCLEAR)
def test_a_table_whose_columns_are_unclear_is_refused_with_the_options_to_name_them(content, noun):
    with pytest.raises(Invalid, match=r"--(user|item)-column (COLUMN|NUMBER)"):
        read(content, noun, {}, as_flags=True)
