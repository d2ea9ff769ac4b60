from functools import partial

import numpy as np
import pytest
from scipy.sparse import csr_array

from solver import fit_biases
from solver.blocks import Block
from solver.cores import limit_blas_threads
from solver.ranking import RATING, Evidence, LearnedBlend, Ranker, fit_ranker
from solver.ranking import fit as fitting
from solver.ranking.examples import QuestionEvidence
from solver.ranking.history import EVEN
from solver.ranking.signals import build_signals, sequence
from solver.ranking.table_sums import pack_tables
from solver.ranking.tables import Table, neighbour_limits
from solver.ranking.timeline import SECOND
from tests.solver.ranking.logs import (
    DISLIKE,
    HOUR,
    IMPRESSION,
    ROLES,
    START,
    WEIGHING,
    Rows,
    chances,
    choices_of,
    dense,
    gathered,
    history_of,
    random_rows,
    walks,
)

WALKS = walks()
COUNT = len(WALKS.users)
YEAR = 365 * 24 * HOUR


def fit(rows, weighing=WEIGHING, blocks=3, **options):
    return fit_ranker(rows.log(blocks), weighing, **options)


@pytest.fixture(scope="module")
def fitted():
    return fit(WALKS)


@pytest.fixture(scope="module")
def undated():
    return fit(WALKS.at(START))


def test_the_blend_learns_that_order_matters(fitted):
    quality, hits = fitted.quality, 0
    assert quality.split == "time"
    assert quality.ndcg_at_10 > 0.7
    assert quality.hit_rate_at_10 >= quality.ndcg_at_10 > 0.95 * quality.baseline_ndcg_at_10
    for latest in range(5, 29):
        seen = latest - np.array([3, 2, 1, 0])
        history = Rows.of(0, seen, fitted.ranker.trends.clock + HOUR * np.arange(4))
        scores = chances(fitted.ranker, history, 0)
        scores[seen] = 0
        hits += scores.argmax() == latest + 1
    assert hits >= 22


def test_the_shares_name_what_the_blend_leans_on(fitted, undated):
    assert next(iter(fitted.signal_shares)) == "order of choices"
    assert sum(fitted.signal_shares.values()) == pytest.approx(1)
    assert set(undated.signal_shares) == {"chosen together", "shared tastes", "popularity and trends"}
    assert fit(WALKS.take(np.arange(200))).signal_shares is None


def test_without_times_the_split_is_random_and_lists_keep_to_the_users_group(undated):
    assert undated.quality.split == "random"
    for user in range(12):
        assert set(np.argsort(-chances(undated.ranker, WALKS.at(START), user))[:10] // 30) == {user % 3}


def test_an_earlier_blend_is_kept_only_for_the_same_signals(fitted, undated):
    earlier = LearnedBlend(undated.ranker.blend, undated.quality, None)
    assert fit(WALKS.at(START), earlier=earlier).ranker.blend is earlier.blend
    dated = fit(WALKS, earlier=earlier)
    assert dated.quality == fitted.quality
    np.testing.assert_equal(dated.ranker.blend, fitted.ranker.blend)


def test_parts_that_run_side_by_side_give_the_same_fit_as_in_turn(fitted, monkeypatch):
    monkeypatch.setattr("solver.overlap.MAX_ENTRIES", 0)
    with limit_blas_threads(1):
        np.testing.assert_equal(fit(WALKS).ranker.to_arrays(), fitted.ranker.to_arrays())


def test_over_their_budget_tables_keep_the_strongest_weights_and_most_for_the_most_chosen(monkeypatch):
    monkeypatch.setattr("solver.ranking.tables.MIN_BUDGET", 0)
    weights = Block.of(csr_array(np.tile(np.float32([1, -8, 2, 4]), (4, 1))))
    tables = pack_tables([Table("a", weights, 1), Table("b", weights, 1)], np.array([0, 0, 3, 8]), budget=15)
    assert np.diff(tables.indptr).tolist() == [1, 1, 2, 3] * 2
    assert tables.targets.tolist() == [1, 1, 1, 3, 1, 2, 3] * 2
    assert np.sign(tables.weights).tolist() == [-1, -1, -1, 1, -1, 1, 1] * 2


def test_in_a_long_tail_the_least_chosen_items_keep_fewer_weights(monkeypatch):
    monkeypatch.setattr("solver.ranking.tables.FULL_ITEMS", 3)
    assert neighbour_limits(np.array([9, 2, 7]), 100).tolist() == [100, 100, 100]
    assert neighbour_limits(np.array([9, 2, 7, 1, 2]), 100).tolist() == [100, 25, 100, 25, 25]
    pairs = random_rows(0, count=6000, shape=(100, 150)).log().pairs(WEIGHING, True)
    together = next(each for each in build_signals(pairs) if each.name == "together").weights
    assert sorted(together.counts)[-4] == 50 < together.counts[pairs.records.col_counts.argmax()]


def test_a_ranker_comes_back_from_its_arrays(fitted):
    back = Ranker.from_arrays(fitted.ranker.to_arrays())
    np.testing.assert_equal(chances(back, WALKS, 0), chances(fitted.ranker, WALKS, 0))


def test_a_stored_blend_is_read_by_the_names_of_its_columns(fitted):
    arrays = fitted.ranker.to_arrays()
    arrays |= {
        f"blend.{name}": arrays[f"blend.{name}"][::-1] for name in ("columns", "fixed", "linear", "hidden")
    }
    arrays["blend.limits"] = arrays["blend.limits"][:, ::-1]
    np.testing.assert_equal(chances(Ranker.from_arrays(arrays), WALKS, 0), chances(fitted.ranker, WALKS, 0))


def test_two_signals_of_one_name_are_refused():
    with pytest.raises(ValueError, match="same name"):
        fit(WALKS.take(np.arange(200)), signals=lambda pairs: 2 * build_signals(pairs))


def test_neither_the_order_of_rows_nor_the_cut_into_blocks_matters(fitted):
    rows = random_rows(0)
    first, second = fit(rows), fit(rows.shuffled(), blocks=1)
    np.testing.assert_equal(first.ranker.tables.targets, second.ranker.tables.targets)
    for user in range(5):  # sums over blocks are rounded differently
        assert chances(first.ranker, rows, user) == pytest.approx(chances(second.ranker, rows, user), 0.05)
    assert fit(WALKS.shuffled(), blocks=1).quality.questions == fitted.quality.questions


def test_a_history_is_the_same_in_any_order():
    rows = random_rows(0, hours=3)
    first, second = (choices_of(each, 0)._replace(entries=None) for each in (rows, rows.shuffled()))
    np.testing.assert_equal(first, second)


def test_a_choice_fades_with_the_years_that_its_user_has_gone_on():
    choices = choices_of(Rows.of(0, np.arange(3), START + YEAR * np.array([0, 8, 9])), 0)
    assert choices.weights[:, EVEN] / choices.weights[0, EVEN] == pytest.approx([1, 1 / 2, 1 / 10])


def test_items_of_one_basket_have_no_order_whatever_their_ids():
    """All buy items 0 to 4 together, and later 5 to 9."""
    users, items = np.divmod(np.arange(200), 10)
    pairs = Rows.of(users, items, START + HOUR * (users + items // 5)).log().pairs(WEIGHING, True)
    tables = {table.name: dense(table.weights, 10) for table in sequence.build(pairs)}
    np.testing.assert_allclose(
        tables["next"] / tables["next"].max(), np.kron([[0, 1], [0, 0]], np.ones((5, 5)))
    )
    for table in tables.values():
        np.testing.assert_allclose(table[:5, :5], table[:5, :5].T, rtol=1e-5)


def test_renumbering_users_and_items_only_renumbers_the_tables():
    rows, random = random_rows(0, hours=5), np.random.default_rng(0)
    users, items = map(random.permutation, rows.shape)
    renumbered = rows._replace(users=users[rows.users], items=items[rows.items])
    before, after = (sequence.build(each.log().pairs(WEIGHING, True)) for each in (rows, renumbered))
    for old, new in zip(before, after, strict=True):
        if old.name != "nearby":  # whose window cuts a step at random
            expected = dense(old.weights, len(items))
            np.testing.assert_allclose(
                dense(new.weights, len(items))[np.ix_(items, items)], expected, rtol=1e-4
            )


def cells(ratings):
    block = gathered(ratings.by_row)
    return set(zip(block.rows.tolist(), block.indices.tolist(), strict=True))


def noise(times):
    """Ratings of 5, each of another pair, from which nothing can be learned."""
    users, items = np.divmod(np.random.default_rng(0).choice(300 * 200, len(times), replace=False), 200)
    return Rows.of(users, items, times, 5.0, RATING)


NOISE = {"time": noise(START + HOUR * (np.arange(4000) // 3)), "random": noise(np.full(4000, START))}


@pytest.mark.parametrize("split", NOISE)
def test_no_signal_no_history_and_no_rating_model_has_seen_what_it_is_asked(split, monkeypatch):
    monkeypatch.setattr("solver.overlap.MAX_ENTRIES", 0)  # so that the latest signals are the ones asked
    known, asked = {}, []

    def signals(pairs):
        known["signals"] = cells(pairs.records) | cells(pairs.entries())
        return build_signals(pairs)

    def fit_model(ratings):
        known["model"] = cells(ratings)
        return fit_biases(ratings)

    class Watched(QuestionEvidence):
        def __init__(self, period, question, *rest):
            super().__init__(period, question, *rest)
            seen = (
                known["signals"]
                | known["model"]
                | {(question.user, item) for item in self.history.choices.items}
            )
            asked.extend((question.user, item) in seen for item in self.wanted)

    monkeypatch.setattr(fitting, "QuestionEvidence", Watched)
    assert fit(NOISE[split], fit_model=fit_model, signals=signals).quality.split == split
    assert len(asked) > 300
    assert not any(asked)
    assert len(known["signals"]) == 4000  # in the end they are built on everything


@pytest.mark.parametrize("split", NOISE)
def test_on_noise_the_quality_is_that_of_chance(split):
    """Among about 190 new items, chance gives 0.03. A leak through any signal would give far more."""
    assert fit(NOISE[split], fit_model=fit_biases).quality.ndcg_at_10 < 0.08


def test_trends_know_nothing_of_the_moment_that_they_are_asked_about(monkeypatch):
    rows, is_known = NOISE["time"], []
    rows = rows._replace(items=np.arange(4000) // 6, shape=(300, 667))  # each item lives for two hours

    class Watched(QuestionEvidence):
        def __init__(self, period, question, ranker, *rest):
            super().__init__(period, question, ranker, *rest)
            first_unborn = -(-(question.time - START) // (2 * HOUR))
            is_known.append(ranker.trends.popularity[first_unborn:].any())

    monkeypatch.setattr(fitting, "QuestionEvidence", Watched)
    fit(rows)
    assert len(is_known) > 300
    assert not any(is_known)


@pytest.mark.parametrize("sorted_by", ["users", "items"])
def test_a_sorted_log_that_arrives_in_batches_counts_as_undated(undated, sorted_by):
    rows = WALKS.take(np.argsort(getattr(WALKS, sorted_by), kind="stable"))
    arrivals = START + np.arange(COUNT) // 100 * 23_457 + 1
    loaded = fit(rows.at(arrivals))
    assert (loaded.quality, loaded.undated_until) == (undated.quality, arrivals[-1])
    np.testing.assert_equal(loaded.ranker.tables, undated.ranker.tables)
    np.testing.assert_equal(loaded.ranker.blend, undated.ranker.blend)


def test_what_follows_a_bulk_load_keeps_its_times():
    arrivals = START - HOUR + np.arange(COUNT) // 100 * 23_457 + 1
    both = (np.concatenate(each) for each in zip(WALKS.at(arrivals)[:3], WALKS[:3], strict=True))
    users, items, entries = both
    loaded = fit(Rows(users + 150 * (np.arange(2 * COUNT) < COUNT), items, entries, (300, 90)))
    assert (loaded.quality.split, loaded.undated_until) == ("time", arrivals[-1])


def test_a_log_from_long_ago_ranks_as_a_recent_one(fitted):
    old = WALKS.at(WALKS.entries["time"] - 40 * YEAR)
    np.testing.assert_equal(chances(fit(old).ranker, old, 0), chances(fitted.ranker, WALKS, 0))


def like_walks(**changes):
    return Rows.of(**{"users": WALKS.users, "items": WALKS.items, "times": WALKS.entries["time"]} | changes)


def few_at(time):
    return np.where(np.arange(COUNT) % 50, WALKS.entries["time"], time)


ODD = {
    "one event": partial(Rows.of, 0, 0, START),
    "one user": partial(like_walks, users=0),
    "one item": partial(like_walks, items=0),
    "one pair": partial(like_walks, users=0, items=0),
    "nothing in common": partial(like_walks, users=np.arange(COUNT), items=np.arange(COUNT)),
    "only dislikes": partial(like_walks, types=DISLIKE),
    "only poor ratings": lambda: noise(WALKS.entries["time"])._replace(
        entries=like_walks(types=RATING).entries
    ),
    "only returns": partial(like_walks, values=-1.0),
    "only impressions": partial(like_walks, types=IMPRESSION),
    "only impressions until lately": partial(
        like_walks, types=np.where(WALKS.entries["time"] < START + 28 * 24 * HOUR, IMPRESSION, 0)
    ),
    "only impressions lately": partial(
        like_walks, types=np.where(WALKS.entries["time"] > START + 15 * 24 * HOUR, IMPRESSION, 0)
    ),
    "all times equal": partial(like_walks, times=START),
    "all at the start of 1970": partial(like_walks, times=0),
    "two times": partial(like_walks, times=START + np.arange(COUNT) % 2),
    "some in 1970": partial(like_walks, times=few_at(0)),
    "some in the year 9999": partial(like_walks, times=few_at(253_402_300_799 * SECOND)),
    "some in the year 1": partial(like_walks, times=few_at(-62_135_596_800 * SECOND)),
    "huge and tiny values": partial(like_walks, values=np.resize([1e300, 1e-300, 0, -1e300], COUNT)),
    "a hundred types": partial(like_walks, types=np.arange(COUNT) % 100),
}


@pytest.mark.parametrize("make", ODD.values(), ids=ODD)
def test_an_odd_log_gives_every_item_a_finite_chance(make):
    rows, weighing = (
        make(),
        WEIGHING._replace(
            type_weights=np.resize(WEIGHING.type_weights, 100), type_roles=np.resize(ROLES, 100)
        ),
    )
    ranker, _, embedding, *_, quality, shares = fit(rows, weighing, fit_model=fit_biases)
    assert ranker.is_finite() and np.isfinite(embedding.cols).all()
    assert quality is None or 0 <= quality.ndcg_at_10 <= quality.hit_rate_at_10 <= 1
    assert shares is None or sum(shares.values()) == pytest.approx(1)
    for user in 0, -1:  # the second is a stranger
        found = chances(ranker, rows, user, weighing)
        assert np.isfinite(found).all() and (found > 0).all()
        evidence = Evidence(ranker, history_of(rows, user, ranker.trends.clock, weighing))
        assert np.isfinite(evidence.sums.scores).all()
        assert np.isfinite(evidence.contributions(np.arange(ranker.size))[0]).all()


def test_no_table_leads_from_an_item_to_itself():
    tables = [
        each for each in build_signals(random_rows(0).log().pairs(WEIGHING, True)) if isinstance(each, Table)
    ]
    assert tables
    for table in tables:
        assert not (table.weights.rows == table.weights.indices).any(), table.name
