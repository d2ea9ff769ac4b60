"""Each refusal's first advice is followed to the letter, and must lead to the right data."""

import re
import shlex
from dataclasses import replace
from urllib.parse import parse_qsl

import pytest

from app.api.routes.transfer import EventImportQuery, ItemImportQuery, RatingImportQuery
from app.domain.errors import Invalid
from app.files.kinds import EVENTS, ITEMS, RATINGS
from app.files.reading import open_file
from tests.files.samples import parquet, refusal, source, table, workbook

KINDS = {"ratings": RATINGS, "events": EVENTS, "items": ITEMS}
QUERIES = {"ratings": RatingImportQuery, "events": EventImportQuery, "items": ItemImportQuery}

ROWS = [(f"u{n // 4}", f"i{n * 5 % 7}", float(n * n % 5 + 1)) for n in range(24)]
NUMBERED = [(str(100 + n // 4), str(200 + n * 5 % 7), rating) for n, (_, _, rating) in enumerate(ROWS)]
STARS = [(user, item, int(rating)) for user, item, rating in NUMBERED]
MINE = [("NAME", f"film-{n}", n % 9 / 2 + 0.5) for n in range(12)]
BOUGHT = [(user, item, "interaction") for user, item, _ in ROWS]
FILMS = [(str(n), f"The Film {n}") for n in range(1, 9)]
CELLS = [(f"u{n}", film, float((n + at) % 5 + 1)) for n in range(6) for at, film in enumerate("ABCD")]
GRID = [(f"u{n}", *((n + at) % 5 + 1 for at in range(4))) for n in range(6)]

# What is sent, as which kind, and the leading fields of the records that should come of it.
REFUSED = {
    "names that say nothing": (table("a,b,c", ROWS), "ratings", ROWS),
    "an unknown rating first": (table("mark,who,what", [(r, u, i) for u, i, r in ROWS]), "ratings", ROWS),
    "unknown names among others": (
        table(
            "n,who,day,what,shop,mark", [(n, u, "2024-01-31", i, 7, r) for n, (u, i, r) in enumerate(ROWS)]
        ),
        "ratings",
        ROWS,
    ),
    "a catalogue of long titles": (table("item_id,title", FILMS), "ratings", FILMS),
    "events with remarks": (
        table("user,item,event,note", [(*row, "a gift") for row in BOUGHT]),
        "ratings",
        BOUGHT,
    ),
    "a name that needs quoting": (table("who & co,item,rating", ROWS), "ratings", ROWS),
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
    "guests without an id": (
        table("user_id,email,item,rating", [(n % 2 or "", *row) for n, row in enumerate(ROWS)]),
        "ratings",
        ROWS,
    ),
    "guests who come late": (
        table(
            "user_id,email,item,rating", [(n if n < 500 else 0, *row) for n, row in enumerate(ROWS * 25, 1)]
        ),
        "ratings",
        ROWS * 25,
    ),
    "one person's cellar": (
        table("Wine,Region,Rating", [(i, "Loire", r) for _, i, r in MINE]),
        "ratings",
        MINE,
    ),
    "a survey of two films": (
        table("User,A,B", [row[:3] for row in GRID]),
        "ratings",
        [cell for cell in CELLS if cell[1] < "C"],
    ),
    "a catalogue that counts its viewers": (
        table("film_id,name,genre,rating,viewers", [(n, "Up", "Drama", 8.3, 900 + n) for n in range(12)]),
        "ratings",
        [(str(n), "Up") for n in range(12)],
    ),
    "events with unknown names": (table("who,what", [row[:2] for row in ROWS]), "ratings", BOUGHT),
    "typed events with unknown names": (table("who,what,action", BOUGHT), "ratings", BOUGHT),
    "clicks without a header": (
        table("", [(u, "2024-01-31T10:00:00Z", int(i) + 214_536_000, 0) for u, i, _ in NUMBERED]),
        "ratings",
        [(u, str(int(i) + 214_536_000), "interaction") for u, i, _ in NUMBERED],
    ),
    "an index in front": (table("", [(n, *row) for n, row in enumerate(STARS)]), "ratings", NUMBERED),
    "the rating first": (table("", [(r, u, i) for u, i, r in STARS]), "ratings", NUMBERED),
    "the rating second": (table("", [(u, r, i) for u, i, r in ROWS]), "ratings", ROWS),
    "the date first": (table("", [("2024-01-15", *row) for row in ROWS]), "ratings", ROWS),
    "pandas' numbers above": (table("0,1,2", STARS), "ratings", NUMBERED),
    "one person's diary": (
        table(
            "Date,Name,Year,URL,Rating",
            [("2024-01-31", f"Film {n % 6}", 1990 + n, f"https://x.example/{n}", 4) for n in range(12)],
        ),
        "ratings",
        [("NAME", f"https://x.example/{n}", 4.0) for n in range(12)],
    ),
    "one person's names": (table("Name,Year,Rating", [(i, 1999, r) for _, i, r in MINE]), "ratings", MINE),
    "one person's shelf": (
        table("Book Id,Title,Author,Shelf,My Rating", [(i, "A title", "Ann", "read", r) for _, i, r in MINE]),
        "ratings",
        MINE,
    ),
    "one person's two columns": (table("", [row[1:] for row in MINE]), "ratings", MINE),
    "one person's history": (
        table("Title,Date", [(i, "2024-01-31") for _, i, _ in MINE * 2]),
        "ratings",
        [(*row[:2], "interaction") for row in MINE * 2],
    ),
    "a survey of unknown people": (table("Who,A,B,C,D", GRID), "ratings", CELLS),
    "a survey with words": (table("User,A,B,C,D", [*GRID, ("u9", "unsure", "", "", "")]), "ratings", CELLS),
    "a row for each item": (table("Film,A,B,C,D", GRID), "ratings", [(i, u, r) for u, i, r in CELLS]),
    "a catalogue": (table("movieId,title,genres", [(*row, "Drama") for row in FILMS]), "ratings", FILMS),
    "a catalogue as events": (table("id,name,price", [(*row, 3) for row in FILMS]), "events", FILMS),
    "a catalogue with average ratings": (
        table("product_id,title,price,rating", [(*row, 9.5, 4.2) for row in FILMS]),
        "ratings",
        FILMS,
    ),
    "a catalogue without a header": (table("", [(*row, "Drama") for row in FILMS]), "ratings", FILMS),
    "a catalogue with unknown names": (table("ref,wording", FILMS), "items", FILMS),
    "ratings as a catalogue": (table("user,item,rating", ROWS), "items", ROWS),
    "ratings without a header as a catalogue": (table("", STARS), "items", NUMBERED),
    "events as a catalogue": (table("user,item", [row[:2] for row in ROWS]), "items", BOUGHT),
    "events": (table("user,item", [row[:2] for row in ROWS]), "ratings", BOUGHT),
    "prices under value": (
        table("customer,sku,value", [(u, i, 19.99) for u, i, _ in ROWS]),
        "ratings",
        BOUGHT,
    ),
    "orders with a value": (
        table("order_id,customer,sku,value", [(1, u, i, 20) for u, i, _ in ROWS]),
        "ratings",
        BOUGHT,
    ),
    "unusual types without a header": (
        table("", [(u, i, "kauf", 1.5) for u, i, _ in ROWS]),
        "ratings",
        [(u, i, "kauf", 1.5) for u, i, _ in ROWS],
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


def read(content, noun, given, as_flags):
    options = replace(QUERIES[noun](**given).to_options(), as_flags=as_flags)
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


def test_the_names_in_one_persons_file_are_not_suggested_as_users():
    assert "--user-column COLUMN" in refusal(REFUSED["one person's diary"][0])
