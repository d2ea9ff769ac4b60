import os
from pathlib import Path

import pytest

from app.domain.errors import Invalid
from app.domain.records import RatingBatch
from app.evaluation.table import LogTable
from app.files import RATINGS, ReadOptions, open_file
from app.reproduction.experiment import run
from app.reproduction.real import DataSet, locate, real_experiment


def table(*ratings):
    users, items, values = zip(*ratings, strict=True)
    return LogTable.of([RatingBatch(users, items, values, [None] * len(values))])


def test_data_sets_are_named_after_their_file_or_folder(tmp_path):
    folder = tmp_path / "films"
    folder.mkdir()
    train, test = folder / "train.csv.gz", folder / "test.csv.gz"
    train.touch()
    with pytest.raises(Invalid, match="without exactly one"):
        locate(folder)
    test.touch()

    assert locate(folder) == locate(train, test) == ("films", train, test)
    assert locate(folder / "books.csv") == ("books", folder / "books.csv", None)


def test_unknown_users_and_items_are_scored_too():
    known = table(("b", "x", 1), ("d", "y", 5))
    test = table(("a", "w", 4), ("z", "z", 2))
    (result,) = run(real_experiment({"toy": DataSet(known, test)}), ["factor"], [0])
    assert result.means["rmse"] == pytest.approx(1)


def test_too_few_ratings_are_refused():
    with pytest.raises(Invalid, match="toy has too few ratings"):
        real_experiment({"toy": DataSet(table(("a", "x", 1)), None)})


def test_matrix_too_large_is_refused_by_name():
    wide = table(*((str(each), str(each), 3) for each in range(4001)))
    with pytest.raises(Invalid, match=r"toy: a matrix .* use the method adaptive"):
        run(real_experiment({"toy": DataSet(wide, wide)}), ["nuclear"], [0])


@pytest.mark.skipif("SPECTREC_DATASETS" not in os.environ, reason="needs real ratings: set SPECTREC_DATASETS")
@pytest.mark.parametrize(("name", "papers_best"), [("amazon-books", 0.8338), ("amazon-movies", 0.9168)])
def test_factor_reaches_the_papers_best_on_its_own_splits(name, papers_best):
    def read(path, merge):
        with open_file(RATINGS, path, ReadOptions()) as file:
            return LogTable.of(file, merge)

    _, train, test = locate(Path(os.environ["SPECTREC_DATASETS"], "splits", name))
    (result,) = run(real_experiment({name: DataSet(read(train, True), read(test, False))}), ["factor"], [0])
    assert result.means["clipped"] <= min(papers_best, result.means["rmse"])
