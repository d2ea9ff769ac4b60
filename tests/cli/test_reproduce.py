import csv

import pytest

from solver import simulate
from tests.processes import run

PNG = b"\x89PNG"


def test_experiment_prints_a_table_and_writes_csv_files_and_a_plot(tmp_path):
    done = run(tmp_path, "reproduce", "spectra", "--runs", 2, "--method", "least-squares")
    folder = tmp_path / "reproduction"
    rows = list(csv.DictReader((folder / "spectra.csv").read_text().splitlines()))

    assert done.returncode == 0, done.stderr
    assert "0.6740" in done.stdout and "4/4" in done.stderr
    assert [float(row["error"]) for row in rows] == pytest.approx([0.6826, 0.6740], rel=0.05)
    assert len((folder / "spectra-values.csv").read_text().splitlines()) == 1 + 2 * 250
    assert (folder / "spectra.png").read_bytes().startswith(PNG)


def test_rating_file_is_split_and_scored_by_every_method(tmp_path):
    data = simulate(80, 1, p=0.6, sigma=0.3)
    lines = [
        f"u{row},i{col},{value:.3f}"
        for row, col, value in zip(data.rows, data.cols, data.values, strict=True)
    ]
    (tmp_path / "$mine$.csv").write_text("\n".join(["user,item,rating", *lines]))

    done = run(tmp_path, "reproduce", "real", "$mine$.csv", "--runs", 1, "--output", "a/b")
    rows = list(csv.DictReader((tmp_path / "a/b/real.csv").read_text().splitlines()))

    assert done.returncode == 0, done.stderr
    assert [row["method"] for row in rows] == [
        "factor",
        "least-squares",
        "nuclear",
        "soft-impute",
        "adaptive",
    ]
    assert [float(row["clipped"]) for row in rows] == pytest.approx(5 * [0.34], abs=0.06)
    assert (tmp_path / "a/b/real.png").read_bytes().startswith(PNG)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["real"], "needs ratings"), (["size", "ratings.csv"], "run `spectrec reproduce real`")],
)
def test_mistake_is_one_line_and_writes_nothing(tmp_path, arguments, message):
    done = run(tmp_path, "reproduce", *arguments)

    assert done.returncode == 1
    assert message in done.stderr and len(done.stderr.splitlines()) == 1
    assert not list(tmp_path.iterdir())
