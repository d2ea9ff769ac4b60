"""The kernels that score items for one history and train the blend, each beside plain NumPy."""

import numpy as np
import pytest

from solver.blocks import Block
from solver.ranking import Evidence, Ranker, Taste, blend, examples, item_vectors, table_sums, user_features
from solver.ranking.blend import BIAS, HIDDEN, STRANGER, UNUSED, Blend, Examples, train_blend
from solver.ranking.features import signed_log
from solver.ranking.history import DECAYS
from solver.ranking.item_vectors import Vectors
from solver.ranking.table_sums import DISLIKE_TABLES, MAX_DISLIKE, _decay
from solver.ranking.tables import Table
from solver.ranking.trends import TREND_FEATURES, Trends
from tests.solver.ranking.logs import DISLIKE, START, Rows, dense, history_of, random_rows, sparse

SIZE, REACHES = 25, (100, 4)  # the random histories also have items past the model's
ITEMS = np.arange(SIZE)
FEATURES = 21
UNTRAINED = Blend.untrained(dict.fromkeys([*map(str, range(FEATURES - 1)), STRANGER], 0.0))


@pytest.fixture(scope="module")
def ranker():
    random = np.random.default_rng(0)
    matrices = random.random((2, SIZE, SIZE)) * (random.random((2, SIZE, SIZE)) < 0.3) * (1 - np.eye(SIZE))
    tables = map(Table, (DISLIKE_TABLES[0], "other"), map(sparse, matrices), REACHES)
    vectors = [
        Vectors.of(f"of width {width}", random.normal(size=(SIZE, width)), *random.random((3, SIZE)))
        for width in (5, 40)
    ]
    shares = random.random(SIZE, np.float32)
    trends = Trends("trends", random.random((SIZE, TREND_FEATURES), np.float32), shares, shares, START)
    return Ranker.of([*tables, *vectors], trends, np.ones(SIZE, np.int64))


@pytest.fixture(params=[0, 1, 2, 39, None], ids=["a", "b", "c", "empty", "one item"])
def history(request):
    if request.param is None:
        return history_of(Rows.of(0, 3, START), 0)
    return history_of(random_rows(0, count=800), request.param)


def matrices_of(ranker):
    return dense(Block(0, *ranker.tables[:3]), SIZE).reshape(-1, SIZE, SIZE)


def weights_by_item(choices, reach=None):
    weights = np.zeros((100, DECAYS))
    weights[choices.items[: len(choices.weights)][:reach]] = choices.weights[:reach]
    return weights[:SIZE]


def plain_sums(ranker, choices):
    tables = zip(matrices_of(ranker), REACHES, strict=True)
    return np.hstack([matrix.T @ weights_by_item(choices, reach) for matrix, reach in tables])


def signed_logs(values):
    return np.vectorize(signed_log)(np.float32(values))


def test_the_quick_logarithm_is_close_to_the_true_one():
    values = np.array([-1000, -3, -0.2, 0, 1e-3, 0.5, 1, 7, 1e6])
    assert signed_logs(values) == pytest.approx(np.sign(values) * np.log2(1 + abs(values)) / 2, abs=0.05)


def test_sums_over_a_history(ranker, history):
    choices = history.choices._replace(repeats=0 * history.choices.repeats)
    found = table_sums.TableSums(ranker.tables, ranker.dislike_rows[:0], ranker.floors, choices)
    expected = plain_sums(ranker, choices)
    maxima = expected[~np.isin(ITEMS, choices.items)].max(0, initial=table_sums.SMALLEST_MAXIMUM)
    np.testing.assert_allclose(np.hstack(found.sums)[found.rows], expected, rtol=1e-4, atol=1e-9)
    assert found.maxima == pytest.approx(maxima, rel=1e-4)
    assert found.scores == pytest.approx(ranker.floors + (expected / maxima).mean(1), rel=1e-4)


def test_each_named_column_holds_its_feature(ranker, history):
    user, *cols = np.random.default_rng(0).normal(size=(20, 7)).astype(np.float32)
    items, sums, choices = ITEMS[1::2].copy(), plain_sums(ranker, history.choices), history.choices
    evidence = Evidence(ranker, history._replace(taste=Taste(user, np.array(cols), 0.5)))
    found = evidence.features(items)

    def check(name, expected):
        columns = [name in column for column in ranker.blend.columns[: found.shape[1]]]
        np.testing.assert_allclose(found[:, columns], expected[items], atol=1e-4)

    check(".absolute.", signed_logs(sums * table_sums.ABSOLUTE_GAIN))
    check(".relative.", signed_logs(sums * table_sums.RELATIVE_GAIN / evidence.sums.maxima))
    check("other.absolute.slow", signed_logs(sums[:, [DECAYS + 1]] * table_sums.ABSOLUTE_GAIN))
    check("trends.", ranker.trends.features)
    check("context.", np.tile(choices.context, (SIZE, 1)))
    repeats = np.zeros((100, choices.repeats.shape[1]))
    repeats[choices.items[: len(choices.repeats)]] = choices.repeats
    check("repeats.", repeats)
    for signal in ranker.signals:
        matrix = signal.vectors @ signal.vectors.T * np.outer(signal.source_scales, signal.target_scales)
        check(f"{signal.name}.", signed_logs(matrix.T @ weights_by_item(choices)[:, : item_vectors.DECAYS]))
    cols = np.take(cols, ITEMS, 0, mode="clip")
    personal = cols[:, 1:] @ user[1:, None]
    check("liking.personal", user_features.PERSONAL_GAIN * personal)
    check("liking.margin", user_features.MARGIN_GAIN * (personal + cols[:, :1] + user[0] - 0.5))


def test_a_dislike_lowers_its_neighbours_by_their_weights_and_raises_nothing(ranker):
    liked, both = Rows.of(0, np.arange(9), START), Rows.of(0, np.arange(10), START, types=[0] * 9 + [DISLIKE])
    before, after = (Evidence(ranker, history_of(each, 0)).chances(ITEMS) for each in (liked, both))
    drops, weights = np.log(before / after), matrices_of(ranker)[0, 9]
    others = ITEMS != 9
    assert drops[others] / drops[others].max() == pytest.approx(weights[others] / weights.max(), abs=1e-4)
    assert drops[9] > drops[others].max() > 0


def test_the_quick_decay_is_close_to_the_exponential():
    penalties = np.linspace(0, MAX_DISLIKE, 50, dtype=np.float32)
    assert list(map(_decay, penalties)) == pytest.approx(np.exp(-penalties), rel=1e-3)


def test_only_the_items_that_have_a_weight_to_an_entry_are_its_reasons(ranker):
    history = history_of(Rows.of(0, np.arange(4), START), 0)
    terms, _ = Evidence(ranker, history).contributions(ITEMS[4:].copy())
    np.testing.assert_equal(terms > 0, matrices_of(ranker).any(0)[history.choices.items, 4:])


def random_blend(random):
    shapes = UNTRAINED[1:-1]
    blend = Blend(
        UNTRAINED.columns, *(random.normal(0, 0.3, each.shape).astype(np.float32) for each in shapes), -3.0
    )
    return blend._replace(limits=np.float32([[-1], [1]]).repeat(FEATURES, 1))


def plain_logits(blend, inputs):
    clipped = inputs.clip(*blend.limits)
    learned = clipped @ blend.linear + (clipped @ blend.hidden + blend.hidden_bias).clip(0) @ blend.output[0]
    trust = np.where(inputs[:, -1] > 0, *blend.trusts[::-1])
    return inputs @ blend.fixed + BIAS + trust * (learned + blend.bias)


def test_logits_and_their_slopes():
    random = np.random.default_rng(0)
    blend, inputs = random_blend(random), random.normal(size=(50, FEATURES))
    assert blend.logits(np.float32(inputs)) == pytest.approx(plain_logits(blend, inputs), abs=1e-4)
    inside, step = inputs.clip(-0.9, 0.9), 1e-7 * random.normal(size=FEATURES)
    change = plain_logits(blend, inside + step) - plain_logits(blend, inside)
    assert blend.slopes(inside) @ step == pytest.approx(change, rel=1e-3)


def test_equal_items_tie_wherever_they_stand():
    random = np.random.default_rng(0)
    blend, row = random_blend(random), random.normal(size=(1, FEATURES)).astype(np.float32)
    assert len({logit for count in range(1, 40) for logit in blend.logits(row.repeat(count, 0))}) == 1


def test_gradients_are_those_of_the_loss():
    random, (questions, candidates, width) = np.random.default_rng(0), (6, 8, 7)
    weights = random.normal(0, 0.3, (width + 2) * (HIDDEN + 1))
    steps = random.integers(-40, 40, (questions, candidates, width), np.int8)
    centre, unit = random.uniform(10, 20, (2, width)).astype(np.float32)
    offsets = random.random((questions, candidates), np.float32)
    targets = random.dirichlet(np.ones(candidates), questions).astype(np.float32)

    def loss(weights):
        hidden, hidden_bias, output, linear, bias = blend._Network.view(weights)
        inputs = (steps - np.float64(centre)) / unit
        logits = (inputs @ hidden + hidden_bias).clip(0) @ output[0] + inputs @ linear + bias + offsets
        totals = np.log(np.exp(logits).sum(1))
        return np.mean(totals - (targets * logits).sum(1) + blend.NORMALISING * totals**2)

    found, given = np.zeros(len(weights), np.float32), Examples(steps, targets, offsets, np.ones(questions))
    networks = map(blend._Network.view, (found, np.float32(weights)))
    blend._add_gradient(*networks, given, np.arange(questions), centre, unit)
    expected = [(loss(weights + step) - loss(weights)) / 1e-7 for step in 1e-7 * np.eye(len(weights))]
    assert found == pytest.approx(expected, abs=1e-4)


def test_training_finds_a_feature_that_the_fixed_weights_ignore():
    random, start, column = np.random.default_rng(0), UNTRAINED, 3
    steps = np.zeros((600, 16, FEATURES), np.int8)
    steps[:, :, column] = random.integers(-48, 48, steps.shape[:2])
    chosen = steps[:, :, column].argmin(1)
    given = Examples(
        steps, np.eye(16, dtype=np.float32)[chosen], np.zeros((600, 16), np.float32), np.ones(600)
    )
    logits = train_blend(start, given).logits(np.float32(steps.reshape(-1, FEATURES) / blend.STEPS_PER_UNIT))
    assert np.mean(logits.reshape(600, 16).argmax(1) == chosen) > 0.95


@pytest.mark.parametrize(("pool", "wanted"), [(300, 1), (300, 40), (10, 2), (examples.SAMPLED + 1, 1)])
@pytest.mark.parametrize("draw", [0.0, 0.5, 0.999])
def test_sampled_candidates_stand_for_the_whole_pool(pool, wanted, draw):
    scores = np.random.default_rng(0).random(pool, np.float32)
    items, offsets, is_wanted, found = examples._sample(np.arange(pool), scores, np.arange(wanted), draw)
    kept = is_wanted.sum()
    assert (kept, found) == (min(wanted, examples.MAX_TARGETS), wanted)
    assert len(set(items)) == len(items) == min(pool, examples.SAMPLED)
    assert (items < wanted).tolist() == is_wanted.tolist() == [True] * kept + [False] * (len(items) - kept)
    assert np.exp(offsets[kept:]).sum() == pytest.approx(pool - wanted, rel=1e-5)


def test_an_example_is_rounded_and_padded():
    values = np.random.default_rng(0).normal(0, 4, (5, FEATURES)).astype(np.float32)
    steps, targets, offsets = examples._pad(
        values, FEATURES, np.arange(5) < 2, np.arange(5, dtype=np.float32)
    )
    np.testing.assert_equal(steps[:5], np.rint(values * blend.STEPS_PER_UNIT).clip(-127, 127))
    assert targets.tolist() == [0.5, 0.5] + [0] * (examples.SAMPLED - 2)
    assert offsets.tolist() == [0, 1, 2, 3, 4] + [UNUSED] * (examples.SAMPLED - 5)
