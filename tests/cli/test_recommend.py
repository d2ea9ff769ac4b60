import json

import pytest

from app.domain.records import ItemUpdate
from app.store import Store
from tests.event_logs import shop_events
from tests.processes import run
from tests.shop import batch_of, genre_ratings, genres_of, ids_of
from tests.store.writing import track
from tests.tastes import fit_here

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
        fit_here(store)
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


@pytest.fixture(scope="module")
def events_folder(tmp_path_factory):
    """The same with events alone."""
    folder = tmp_path_factory.mktemp("events")
    with Store.open(f"sqlite:///{folder / 'spectrec.db'}") as store:
        store.migrate()
        track(store, *shop_events())
        fit_here(store)
        track(store, ("ann", "toys-01", "view"), ("ann", "toys-02", "purchase"))
    return folder


def test_a_baskets_table_has_scores_and_names_its_events(events_folder):
    done = run(events_folder, "recommend", "--event", "tools-01", "--event-type", "Cart", "--explain")
    heading, first, *_ = done.stdout.splitlines()
    assert heading.split() == ["Item", "Title", "Score", "Because", "of"]
    assert first.startswith("tools-") and first.endswith("tools-01: cart")


def test_a_user_is_offered_what_they_have_seen_but_not_bought(events_folder):
    options = "--event", "toys-03", "--include-seen", "--exclude-type", "Purchase", "--limit", 500, "--json"
    offered = ids_of(json.loads(run(events_folder, "recommend", "ann", *options).stdout))
    assert {"toys-01", "toys-02", "toys-03"} - set(offered) == {"toys-02"}


def test_each_kind_of_list_has_its_flag(events_folder):
    def listed(*arguments):
        return ids_of(json.loads(run(events_folder, "recommend", *arguments, "--json").stdout))

    assert (listed("ann", "--again"), listed("ann", "--recent")) == (["toys-02"], ["toys-01"])
    assert listed("--bestsellers") == listed("--trending", "--type", "purchase") != listed("--trending")
    for flag in "--together", "--cart", "--similar":
        assert genres_of(listed(flag, "tools-01", "--limit", 2)) == {"tools"}
    given = "--candidate", "books-70", "--candidate", "toys-00"
    assert listed("ann", *given, "--keep-order", 1) == ["books-70", "toys-00"] != listed("ann", *given)
    heading, first, *_ = run(events_folder, "recommend", "--audience", "tools-01").stdout.splitlines()
    assert heading.split() == ["User", "Score"] and first.startswith("tools-fan-")


def test_trending_needs_no_user(events_folder):
    done = run(events_folder, "recommend", "--trending", "--limit", 3)
    assert (len(done.stdout.splitlines()), done.stderr) == (4, "")


@pytest.mark.parametrize(
    ("arguments", "status", "advice"),
    [
        ([], 2, "either"),
        (["ann", "--all"], 2, "either"),
        (["--trending", "--event", "dune"], 2, "either"),
        (["--trending", "--again"], 2, "with a user's id"),
        (["ann", "--keep-order", "1"], 2, "needs --candidate"),
        (["ann", "--exclude-type", "x" * 65], 2, "--exclude-type: "),
        (["ann", "--diversity", "nan"], 2, "--diversity: it must be a finite number"),
        (["ann", "--explore", "2"], 2, "--explore: it must be less than or equal to 1"),
        (["ann", "--filter", "price<"], 2, "needs a value at character 7"),
        (["ann"], 1, "spectrec fit"),
    ],
)
def test_a_mistake_is_one_line(tmp_path, sqlite_store, arguments, status, advice):
    done = run(tmp_path, "recommend", *arguments)
    assert (done.returncode, done.stdout) == (status, "")
    (line,) = done.stderr.splitlines()
    assert advice in line
