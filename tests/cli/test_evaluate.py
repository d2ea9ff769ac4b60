import json

from tests.processes import run
from tests.shop import genre_ratings


def write(path, ratings, heading="user_id,item_id,rating"):
    path.write_text("\n".join([heading, *(",".join(map(str, each)) for each in ratings)]))


def test_json_holds_the_figures_and_no_database_is_made(tmp_path):
    write(tmp_path / "train.csv", genre_ratings()[::2], "a,b,c")
    write(tmp_path / "test.csv", genre_ratings()[1:200:2], "a,b,c")
    columns = "--user-column", "a", "--item-column", "b", "--rating-column", "c"
    done = run(
        tmp_path, "evaluate", "train.csv", "--test", "test.csv", "--method", "factor", "--json", *columns
    )
    result = json.loads(done.stdout)
    assert (result["method"], result["test_ratings"]) == ("factor", 100)
    assert {"rmse", "mae", "coverage", "ndcg_at_10", "rank", "fit_seconds"} < result.keys()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["test.csv", "train.csv"]


def test_the_table_sets_the_model_beside_the_baselines(tmp_path):
    write(tmp_path / "ratings.csv", genre_ratings())
    lines = run(tmp_path, "evaluate", "ratings.csv").stdout.splitlines()
    assert f"tested on {round(len(genre_ratings()) / 10)}." in lines[0]
    assert [line.split()[0] for line in lines[3:8]] == ["RMSE", "adaptive", "mean", "biases", "popularity"]
    assert lines[-1].startswith("Predicted ratings beat simple averages")


def test_a_bad_row_is_one_line_that_names_it(tmp_path):
    write(tmp_path / "ratings.csv", [*genre_ratings()[:30], ("ann", "dune", "four")])
    done = run(tmp_path, "evaluate", "ratings.csv")
    assert (done.returncode, done.stdout) == (1, "")
    (line,) = done.stderr.splitlines()
    assert "line 32" in line
