import json

import pytest

from app.store import Store
from tests.generated_ratings import sittings
from tests.processes import run
from tests.store.writing import batch
from tests.tastes import fit_here

SITTING = "2021-06-01T12:00:00Z"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A working folder with a fitted database, in which ann has had one bad day."""
    folder = tmp_path_factory.mktemp("predict")
    with Store.open(f"sqlite:///{folder / 'spectrec.db'}") as store:
        store.migrate()
        bad_day = [("ann", f"i{item}", 0.5, 1_622_548_800 * 10**6) for item in range(8)]
        store.ratings.write(batch(*sittings().records(), *bad_day))
        fit_here(store)
    return folder


def test_the_table_has_a_row_for_each_item(folder):
    heading, *rows = (
        line.split() for line in run(folder, "predict", "ann", "i50", "new").stdout.splitlines()
    )
    assert heading == ["Item", "Rating", "90%", "interval", "Basis"]
    assert [(row[0], row[-1]) for row in rows] == [("i50", "model"), ("new", "user")]
    assert all(float(low) < float(rating) < float(high) for _, rating, low, _, high, _ in rows)


def test_a_timestamp_brings_back_the_mood_of_that_moment(folder):
    then, now = (
        json.loads(run(folder, "predict", "ann", "i50", "--json", *more).stdout)["predictions"][0]["rating"]
        for more in (["--timestamp", SITTING], [])
    )
    assert then < now - 0.5


def test_a_bad_timestamp_is_a_wrong_argument(folder):
    done = run(folder, "predict", "ann", "i50", "--timestamp", "soon")
    assert done.returncode == 2 and "--timestamp" in done.stderr and "ISO 8601" in done.stderr
