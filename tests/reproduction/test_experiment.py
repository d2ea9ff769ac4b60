import csv

import pytest
from rich.console import Console

from app.domain.errors import Invalid
from app.reproduction.experiment import Experiment, Measurement, run, select_methods
from app.reproduction.tables import terminal_table, write_csv

TOY = Experiment(
    "toy",
    "A toy",
    [{"data": "=[bold]a"}, {"data": "b"}],
    ("first", "second"),
    lambda cell, method, seed: Measurement({"error": len(cell["data"]) + 2 * seed, "rank": len(method)}),
    lambda cell, method: {"error": 0.25} if method == "first" else {},
    optional_methods=["slow"],
)


@pytest.mark.parametrize("jobs", [1, 3])
def test_runs_become_a_mean_and_its_standard_error(jobs):
    done = []
    results = run(TOY, TOY.methods, [0, 1], jobs, done.append)

    assert [(each.means["error"], each.means["rank"]) for each in results] == [(9, 5), (9, 6), (2, 5), (2, 6)]
    assert results[0].standard_errors == {"error": pytest.approx(1), "rank": 0}
    assert sorted(done) == 4 * ["first"] + 4 * ["second"]


def test_methods_are_the_usual_ones_or_those_asked_for():
    assert select_methods(TOY, []) == ["first", "second"]
    assert select_methods(TOY, ["slow", "first", "slow"]) == ["first", "slow"]
    with pytest.raises(Invalid, match=r"no method 'third'\. Choose from first, second, slow"):
        select_methods(TOY, ["third"])


def test_table_sets_our_figures_beside_the_papers():
    console = Console(width=80)
    with console.capture() as printed:
        console.print(terminal_table(TOY, run(TOY, TOY.methods, [0, 1])))
    lines = [line.split() for line in printed.get().splitlines()]

    assert ["=[bold]a", "first", "9.000", "1.0", "0.2500", "5"] in lines
    assert ["b", "second", "2.000", "1.0", "-", "6"] in lines


def test_csv_keeps_names_as_text_and_claims_no_standard_error_from_one_run(tmp_path):
    (path,) = write_csv(TOY, run(TOY, ["first"], [0]), tmp_path)
    assert list(csv.reader(path.read_text().splitlines()))[:2] == [
        ["data", "method", "runs", "error", "error_se", "error_paper", "rank", "rank_se"],
        ["'=[bold]a", "first", "1", "8", "", "0.25", "5", ""],
    ]
