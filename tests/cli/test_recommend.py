import json

import pytest

from app.records import ItemUpdate
from app.store import Store
from tests.processes import run
from tests.shop import batch_of, genre_ratings, genres_of, ids_of

FAN = "horror-fan-00"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A working folder with a fitted database."""
    folder = tmp_path_factory.mktemp("recommend")
    with Store.open(f"sqlite:///{folder / 'spectrec.db'}") as store:
        store.migrate()
        store.ratings.write(batch_of(genre_ratings()))
        store.items.write([ItemUpdate(f"horror-{n:02}", f"[bold]Scream :ghost: {n}") for n in range(20)])
        store.items.write([ItemUpdate(f"new-{n}", attributes={"n": n, "odd": n % 2 > 0}) for n in range(9)])
    run(folder, "fit").check_returncode()
    return folder


def test_all_streams_the_list_that_each_user_gets_alone(folder):
    options = "--limit", 3, "--explain"
    lines = [json.loads(line) for line in run(folder, "recommend", "--all", *options).stdout.splitlines()]
    lists = {line.pop("user_id"): line for line in lines}
    assert len(lists) == 120
    assert genres_of(ids_of(lists[FAN])) == {"horror"}
    assert lists[FAN] == json.loads(run(folder, "recommend", FAN, "--json", *options).stdout)


def test_the_table_shows_titles_as_they_are(folder):
    heading, *rows = run(folder, "recommend", FAN, "--limit", 2, "--explain").stdout.splitlines()
    assert heading.split() == ["Item", "Title", "Rating", "90%", "interval", "Because", "of"]
    assert [row.split()[1:3] for row in rows] == [["[bold]Scream", ":ghost:"]] * 2


def test_rules_shape_the_table_and_a_misspelt_name_gets_a_note(folder):
    rules = "--filter", "n>2", "--filter", "size!=XL", "--boost", "n=7:1e6", "--max-per", "odd:1"
    done = run(folder, "recommend", FAN, *rules, "--include-attributes")
    heading, first, second = done.stdout.splitlines()
    assert heading.endswith("Attributes")
    assert first.endswith('{"n": 7, "odd": true}') and second.endswith('"odd": false}')
    assert 'No item has the attribute "size".' in done.stderr


@pytest.mark.parametrize(
    ("arguments", "status", "advice"),
    [
        ([], 2, "either"),
        (["ann", "--all"], 2, "either"),
        (["ann", "--diversity", "nan"], 2, "0 to 1"),
        (["ann", "--explore", "2"], 2, "--explore is 2.0"),
        (["ann", "--filter", "price<"], 2, "needs a value at character 7"),
        (["ann"], 1, "spectrec fit"),
    ],
)
def test_a_mistake_is_one_line(tmp_path, sqlite_store, arguments, status, advice):
    done = run(tmp_path, "recommend", *arguments)
    assert (done.returncode, done.stdout) == (status, "")
    (line,) = done.stderr.splitlines()
    assert advice in line
