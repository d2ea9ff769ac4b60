"""The whole job on MovieLens 100K, through real processes."""

import csv
import gzip
import math
import os
from pathlib import Path

import pytest

from tests.processes import serving

DATASETS = os.environ.get("SPECTREC_DATASETS")


def read(part):
    with gzip.open(Path(DATASETS, "splits", "ml-100k", f"{part}.csv.gz"), "rt") as lines:
        return [
            {"user_id": row["user_id"], "item_id": row["item_id"], "rating": float(row["rating"])}
            for row in csv.DictReader(lines)
        ]


@pytest.mark.skipif(not DATASETS, reason="real ratings are not tested: set SPECTREC_DATASETS")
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
