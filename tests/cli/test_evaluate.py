import json

import pytest

from tests.generated_logs import genre_events
from tests.order_shop import order_events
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
    assert lines[2].startswith("The file was split at random, since it has no times")
    assert [line.split()[0] for line in lines[4:9]] == ["RMSE", "adaptive", "mean", "biases", "popularity"]
    assert lines[-1].startswith("Predicted ratings beat simple averages")


def test_events_are_replayed_with_a_catalogue(tmp_path):
    events = [(user, item, kind, time // 10**6) for user, item, kind, _, time in genre_events()]
    write(tmp_path / "events.csv", events, "user_id,item_id,type,timestamp")
    write(tmp_path / "items.csv", {(item, item.replace("-", " ")) for _, item, *_ in events}, "item_id,title")
    lines = run(tmp_path, "evaluate", "events.csv", "--events", "--items", "items.csv").stdout.splitlines()
    assert lines[1].startswith("Replayed forward in time")
    assert lines[3].split() == ["NDCG@10"]
    scores = {line[:14].strip(): float(line[14:]) for line in lines[4:8]}
    assert list(scores) == ["spectrec", "popularity", "trending", "chosen next"]
    assert scores["spectrec"] > 3 * scores["popularity"]


@pytest.mark.parametrize("has_dates", [True, False])
def test_a_file_of_orders_has_its_rows_judged_beside_counting(tmp_path, has_dates):
    lines = [
        (user, item, "purchase", f"{user}-{time}", time // 10**6)[: 4 + has_dates]
        for user, item, name, _, time in order_events(600, postage=True)
        if name == "purchase"
    ]
    write(tmp_path / "orders.csv", lines, "user_id,item_id,type,order_id" + ",timestamp" * has_dates)
    printed = run(tmp_path, "evaluate", "orders.csv").stdout.splitlines()
    start = next(
        place for place, line in enumerate(printed) if line.split() == ["spectrec", "counting", "lists"]
    )
    rows = {name: figures for name, *figures in map(str.split, printed[start + 1 : start + 4])}
    assert list(rows) == ["together", "cart", "again"]
    for own, counting, _ in rows.values():  # by chance it would be about 0.05
        assert float(own) > 0.8 * float(counting) > 0.15


def test_a_bad_row_is_one_line_that_names_it(tmp_path):
    write(tmp_path / "ratings.csv", [*genre_ratings()[:30], ("ann", "dune", "four")])
    done = run(tmp_path, "evaluate", "ratings.csv")
    assert (done.returncode, done.stdout) == (1, "")
    (line,) = done.stderr.splitlines()
    assert "line 32" in line
