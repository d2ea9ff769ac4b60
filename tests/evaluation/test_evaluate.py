import os
from pathlib import Path

import numpy as np
import pytest

from app.domain.errors import Invalid
from app.evaluation.baselines import ChosenNext, Popular, Trending
from app.evaluation.evaluate import evaluate
from app.evaluation.offline import hits_of, is_liked, items_of, ndcg
from app.evaluation.replay import choose_questions, replay
from app.evaluation.table import LogTable
from app.files import RATINGS, open_file
from app.serving.lists.options import ListOptions
from app.store import History, Item
from app.training.train import TrainingOptions
from tests.generated_logs import START, dated, events_table, genre_events
from tests.shop import Shop, genre_ratings, table_of, trained
from tests.store.writing import batch

DEFAULT = TrainingOptions()


def test_a_hit_is_a_liked_item_that_is_new_to_a_known_user():
    train = table_of([("ann", "a", 1), ("bob", "a", 5)])
    test = table_of([("ann", "a", 5), ("ann", "b", 4), ("ann", "c", 3.9), ("bob", "b", 1), ("cat", "b", 5)])
    stars = trained([("ann", "a", 1), ("bob", "a", 5), ("cat", "a", 5)])
    assert hits_of(train, test.select(is_liked(test, stars))) == {"ann": {"b"}}


def test_ndcg_discounts_by_place_and_stops_at_ten():
    lists = {"ann": ["x", "y", "a"], "bob": [*"0123456789", "a"], "cat": ["b", "a"]}
    hits = {"ann": {"a"}, "bob": {"a"}, "cat": {"a", "b"}}
    assert ndcg(lists.get, hits) == pytest.approx((0.5 + 0 + 1) / 3)
    assert ndcg(lists.get, {}) is None


def test_the_baselines_count_all_time_the_latest_and_what_came_next():
    paths = [*["ab"] * 5, *["ac"] * 3, *["c"] * 4, "d"]
    events = [(f"u{user}", item) for user, path in enumerate(paths) for item in path]
    table = events_table([(*event, "view", 1, START + step) for step, event in enumerate(events)])
    history = History(0, ["a"], [5.0], [START])
    lists = [
        "".join(make(table).list_for(history, ListOptions())) for make in (Popular, Trending, ChosenNext)
    ]
    assert lists == ["cbd", "dcb", "bcd"]


def test_a_replay_shows_each_list_maker_only_the_past():
    table, fitted, asked = events_table(genre_events()), [], []
    questions = choose_questions(table, table.times > np.quantile(table.times, 0.9))

    class Oracle:
        """Watches what it is shown, and puts the right answer third."""

        def list_for(self, history, options):
            entry = questions[len(asked)]
            wanted = table.item_ids[table.cols[entry]]
            assert max([0, *fitted, *history.event_times]) < table.times[entry]
            assert wanted not in items_of(history)
            asked.append(entry)
            return ["x", "y", wanted]

    def fit(past):
        fitted.append(past.times.max())
        return {"oracle": Oracle()}

    gains = replay(table, questions, 3, fit, {"oracle": Oracle()})
    assert (len(fitted), gains["oracle"].tolist()) == (2, [0.5] * len(questions))
    assert len(questions) > 50


def test_dated_events_are_replayed_and_beat_popular_and_trending_items():
    result = evaluate(events_table(genre_events()), None, DEFAULT)
    assert (result["split"], result["split_reason"], result["rmse"]) == ("time", None, None)
    assert result["train_events"] + result["test_events"] == len(genre_events())
    assert result["test_events"] == pytest.approx(len(genre_events()) / 10, abs=2)
    popular, trending, chosen_next = (each["ndcg_at_10"] for each in result["baselines"].values())
    assert result["ndcg_at_10"] > 0.95 * chosen_next > 3 * max(popular, trending)
    assert "what others chose next" in result["verdict"]


FEW = genre_events(fans=8)


@pytest.mark.parametrize(
    ("time_of", "reason"),
    [
        (lambda number, event: None, "it has no times"),
        (lambda number, event: START + int(max(number - 0.95 * len(FEW), 0)), "one and the same time"),
        (lambda number, event: START + sorted({each[0] for each in FEW}).index(event[0]), "few of its users"),
    ],
    ids=["none", "a bulk load", "one for each user"],
)
def test_a_file_whose_times_say_too_little_is_split_at_random_and_says_why(time_of, reason):
    events = [(*event[:4], time_of(number, event)) for number, event in enumerate(FEW)]
    result = evaluate(events_table(events), None, DEFAULT)
    assert (result["split"], list(result["baselines"])) == ("random", ["popularity"])
    assert reason in result["split_reason"]


@pytest.mark.parametrize(("delay", "split"), [(10**15, "time"), (0, "given"), (None, "given")])
def test_a_test_file_is_replayed_only_if_it_comes_later(delay, split):
    ratings = dated(genre_ratings(fans=8))
    later = [(*rating[:3], None if delay is None else rating[3] + delay) for rating in ratings[1::2]]
    result = evaluate(LogTable.of([batch(*ratings[::2])]), LogTable.of([batch(*later)]), DEFAULT)
    assert (result["split"], result["test_ratings"]) == (split, len(later))
    assert result["rmse"] < result["baselines"]["mean"]["rmse"]


def test_with_a_catalogue_items_that_nobody_has_met_are_found_by_their_text():
    known = events_table([event[:2] for event in FEW if event[1] < event[1][:-2] + "08"])
    test = events_table([(user, user.split("-")[0] + "-new") for user in known.user_ids])
    items = {name: Item(name, f"A {name.split('-')[0]}") for name in [*known.item_ids, *test.item_ids]}
    assert evaluate(known, test, DEFAULT)["ndcg_at_10"] == 0
    assert evaluate(known, test, DEFAULT, items=items)["ndcg_at_10"] > 0.2


def test_a_test_with_nothing_to_find_is_no_error():
    returns = [(*event[:3], -1, event[4] + 10**15) for event in FEW]
    result = evaluate(events_table(FEW), events_table(returns), DEFAULT)
    assert (result["lists"], result["ndcg_at_10"]) == (0, None)
    assert result["verdict"].startswith("Too few")


def test_ratings_cannot_test_events():
    with pytest.raises(Invalid, match="--events"):
        evaluate(table_of(genre_ratings()), events_table(FEW), DEFAULT)


def test_the_figures_are_those_of_the_stored_service(sqlite_store):
    known, test = genre_ratings()[::2], [*genre_ratings()[1::2], ("new", "new", 3)]
    result = evaluate(table_of(known), table_of(test), TrainingOptions())
    shop = Shop(sqlite_store).open(known)
    errors = np.array([shop.predicted(user, item) - stars for user, item, stars in test])
    assert result["rmse"] == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert result["mae"] == pytest.approx(np.mean(np.abs(errors)))
    liked = table_of([rating for rating in test if rating[2] >= 4])
    assert result["ndcg_at_10"] == pytest.approx(ndcg(shop.top, hits_of(table_of(known), liked)))
    assert result["rmse"] < result["baselines"]["biases"]["rmse"]
    assert result["ndcg_at_10"] > 2 * result["baselines"]["popularity"]["ndcg_at_10"]


def test_too_few_ratings_to_split_are_refused():
    with pytest.raises(Invalid, match="at least ten"):
        evaluate(table_of(genre_ratings()[:3]), None, TrainingOptions())


@pytest.mark.skipif("SPECTREC_DATASETS" not in os.environ, reason="SPECTREC_DATASETS is not set")
@pytest.mark.parametrize(("name", "ease"), [("ml-100k", 0.4675), ("filmtrust", 0.5240)])
def test_on_real_ratings_lists_beat_tuned_ease_and_intervals_cover(name, ease):
    folder = Path(os.environ["SPECTREC_DATASETS"], "splits", name)
    with (
        open_file(RATINGS, folder / "train.csv.gz") as known,
        open_file(RATINGS, folder / "test.csv.gz") as test,
    ):
        result = evaluate(LogTable.of(known), LogTable.of(test, merge=False), TrainingOptions())
    assert result["ndcg_at_10"] > ease
    assert 0.87 < result["coverage"] < 0.93
