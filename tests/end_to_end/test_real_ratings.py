"""The whole job on public ratings."""

import csv
import gzip
import math
import os
import re
from collections import Counter
from pathlib import Path
from statistics import mean

import numpy as np
import pytest

from app.data import transfer
from app.domain.values import parse_timestamp
from app.evaluation.evaluate import evaluate
from app.evaluation.table import LogTable
from app.files import ITEMS, RATINGS, ReadOptions, open_file
from app.serving.lists.options import ListOptions
from app.store import Store
from app.training.train import TrainingOptions
from solver.liking import Liking
from tests.processes import serving
from tests.shop import Shop
from tests.store.writing import rate

DATASETS = os.environ.get("SPECTREC_DATASETS")

pytestmark = pytest.mark.skipif(not DATASETS, reason="real ratings are not tested: set SPECTREC_DATASETS")


def read(part):
    with gzip.open(Path(DATASETS, "splits", "ml-100k", f"{part}.csv.gz"), "rt") as lines:
        return [
            {"user_id": row["user_id"], "item_id": row["item_id"], "rating": float(row["rating"])}
            for row in csv.DictReader(lines)
        ]


def test_ratings_in_good_answers_out_and_the_same_after_a_restart(tmp_path, database_url):
    train, test = read("train"), read("test")
    pairs = [{"user_id": each["user_id"], "item_id": each["item_id"]} for each in test]

    def answers(server):
        return server.post("/v1/predictions", {"pairs": pairs}), server.get("/v1/users/1/recommendations")

    with serving(tmp_path, database_url=database_url) as server:
        for start in range(0, len(train), 20_000):
            assert server.post("/v1/ratings", train[start : start + 20_000])["accepted"] == 20_000
        server.wait_for_model()
        server.wait_for(lambda: not server.get("/v1/stats")["stale"])
        predicted, listed = answers(server)
        assert server.stop() == 0

    errors = [
        got["rating"] - true["rating"] for got, true in zip(predicted["predictions"], test, strict=True)
    ]
    assert math.sqrt(sum(error**2 for error in errors) / len(errors)) <= 0.890
    rated = {each["item_id"] for each in train if each["user_id"] == "1"}
    assert len({each["item_id"] for each in listed["items"]} - rated) == 10
    assert listed["personalized"]

    with serving(tmp_path, "--no-worker", database_url=database_url) as server:
        assert answers(server) == (predicted, listed)


SPARSE_FILE = "movietweetings/ratings.dat"
R_COLUMNS = {"user_column": "X1_train", "item_column": "X2_train", "rating_column": "Y_train"}
# Each file, the options that it needs, and the number of notes that it should get.
RAW_FILES = {
    SPARSE_FILE: ({}, 0),
    "ml-100k/u.data": ({}, 0),
    "ml-1m/ratings.dat": ({}, 0),
    "ml-latest-small/ratings.csv": ({}, 0),
    "filmtrust/ratings.txt": ({}, 0),
    "book-crossing/BX-Book-Ratings.csv": ({}, 1),  # its zeros mean "not rated"
    "amazon/Magazine_Subscriptions_5.json.gz": ({}, 0),
    "r-export/books.csv": (R_COLUMNS, 0),
}


@pytest.mark.parametrize("name", RAW_FILES if os.environ.get("SPECTREC_LONG_TESTS") else [SPARSE_FILE])
def test_a_file_goes_from_import_through_the_automatic_refit_to_sensible_lists(tmp_path, database_url, name):
    options, notes = RAW_FILES[name]
    with serving(tmp_path, database_url=database_url) as server:
        content = Path(DATASETS, "raw", name).read_bytes()
        imported = server.http.post("/v1/import/ratings", params=options, content=content).json()
        server.wait_for_model()
        assert [(fit["status"], fit["automatic"]) for fit in server.get("/v1/fits")["fits"]] == [
            ("succeeded", True)
        ]
        assert server.get("/v1/stats")["notes"] == imported["notes"]
        assert len(imported["notes"]) == notes

        ratings = list(csv.DictReader(server.http.get("/v1/export/ratings").text.splitlines()))
        raters = Counter(each["item_id"] for each in ratings)
        users = [user for user, _ in Counter(each["user_id"] for each in ratings).most_common(200)[::20]]
        lists = {user: server.get(f"/v1/users/{user}/recommendations")["items"] for user in users}

    rated = {(each["user_id"], each["item_id"]) for each in ratings}
    entries = [(user, entry) for user in users for entry in lists[user]]
    assert len({(user, entry["item_id"]) for user, entry in entries} - rated) == 100
    assert len({entry["item_id"] for _, entry in entries}) > 20
    assert mean(raters[entry["item_id"]] for _, entry in entries) > mean(raters.values())
    theirs = mean(mean(float(it["rating"]) for it in ratings if it["user_id"] == user) for user in users)
    assert mean(entry["rating"] for _, entry in entries) > theirs - 0.1


@pytest.fixture(scope="module")
def real_films(tmp_path_factory):
    """A model of `ml-latest-small` and one stray rating."""
    with Store.open(f"sqlite:///{tmp_path_factory.mktemp('films') / 'spectrec.db'}") as store:
        store.migrate()
        folder = Path(DATASETS, "raw", "ml-latest-small")
        transfer.import_file(store, RATINGS, folder / "ratings.csv", ReadOptions())
        transfer.import_file(store, ITEMS, folder / "movies.csv", ReadOptions())
        yield Shop(store).open([("1", "2", 10)])


def test_on_real_films_dislikes_bring_no_sequels_and_one_rater_makes_no_close_match(real_films):
    shop = real_films
    assert (shop.snapshot.scale, shop.snapshot.liking) == ((0.5, 5), Liking(0.5, 5))

    def sequels(stars):
        ratings = [(film, stars) for film in ("260", "2571", "4993")]
        found = shop.for_visitor(ratings, ListOptions(explain=True))["items"]
        alike = [entry for entry in found if re.search("Star Wars|Matrix|Lord of the Rings", entry["title"])]
        assert any(entry["because"] for entry in found) == (stars == 5)
        assert all(entry["because"] for entry in alike)
        return len(alike)

    assert (sequels(2), sequels(5)) == (0, 4)

    def top_score(item_id):
        return shop.similar_items(item_id, 1)["items"][0]["score"]

    rated_once = [shop.snapshot.items.ids[at] for at in np.flatnonzero(shop.snapshot.item_item.counts == 1)]
    assert max(map(top_score, rated_once[::20])) < 0.3
    assert top_score("260") > 0.8


def test_a_few_harsh_reviewers_do_not_make_the_fit_worse_than_biases():
    with open_file(RATINGS, Path(DATASETS, "raw", "amazon", "Magazine_Subscriptions_5.json.gz")) as file:
        table = LogTable.of(file)
    ratios = []
    for seed in range(12):
        result = evaluate(*table.split(0.125, seed), TrainingOptions())
        ratios.append(result["rmse"] / result["baselines"]["biases"]["rmse"])
    assert mean(ratios) < 1
    assert max(ratios) < 1.02


def test_on_real_films_a_list_follows_a_taste_that_has_changed(real_films):
    with Path(DATASETS, "cases", "changed-taste.csv").open() as lines:
        rows = list(csv.reader(lines))[1:]
    # The later ratings are moved to today, which may be before the date in the file.
    times = {"2012-01-01": parse_timestamp("2012-01-01"), "2026-11-01": None}
    rate(real_films.store, *((user, item, float(stars), times[date]) for user, item, stars, date in rows))
    grown, flipped = (
        sum("Horror" in entry["categories"] for entry in real_films.entries(user))
        for user in ("grown", "flipped")
    )
    assert grown > 5 > flipped
