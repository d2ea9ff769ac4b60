import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import solver
from solver import Options, Ratings
from solver.adaptive import Recipe, fit_adaptive, sweeps
from solver.adaptive.factors import StepSizes
from tests.generated_ratings import play_counts


def rmse(model, rows, cols, values):
    return np.sqrt(np.mean((model.predict(rows, cols) - values) ** 2))


def low_rank(shape, rank, density, noise, seed=0):
    random = np.random.default_rng(seed)
    signal = random.normal(size=(shape[0], rank)) @ random.normal(size=(rank, shape[1])) / np.sqrt(rank)
    rows, cols = np.nonzero(random.random(shape) < density)
    return (rows, cols, signal[rows, cols] + noise * random.normal(size=len(rows))), signal


def error_of(model, signal):
    return rmse(model, *np.indices(signal.shape), signal)


def by_genre(affinity, seed=0):
    """Training and test ratings of users who each keep to two of 40 genres."""
    random = np.random.default_rng(seed)
    genre, favourites = np.arange(800) % 40, random.integers(40, size=(1500, 2))
    rows, cols = np.nonzero(random.random((1500, 800)) < 0.5 * (genre == favourites[:, :, None]).any(1))
    values = affinity(random, favourites)[rows, genre[cols]] + random.normal(size=len(rows))
    held = random.random(len(rows)) < 0.2
    training = Ratings.from_entries(rows[~held], cols[~held], values[~held], (1500, 800))
    return training, (rows[held], cols[held], values[held])


@pytest.mark.parametrize(("rank", "papers_best"), [(5, 0.4252), (10, 0.6565), (20, 1.1842)])
def test_papers_simulation_is_beaten_and_its_rank_found(rank, papers_best):
    data = solver.simulate(500, rank)
    model = solver.fit(data.rows, data.cols, data.values, data.shape)
    assert data.error(model) < papers_best
    assert abs(model.rank - rank) <= 2
    assert model.diagnostics.noise_level == pytest.approx(1, abs=0.1)
    assert 0.6 < model.diagnostics.noise_ratio < 1.4  # 0.67 for the true signal, which the fit shrinks


def test_rank_grows_past_its_start_until_the_residuals_look_like_noise():
    entries, signal = low_rank((700, 500), 45, 0.4, 0.3)
    model = solver.fit(*entries)
    stunted = fit_adaptive(Ratings.from_entries(*entries), Options(), Recipe(growing_rank=False))

    assert abs(model.rank - 45) <= 2 and stunted.rank <= 31
    assert error_of(model, signal) < 0.25 < error_of(stunted, signal)
    assert model.diagnostics.mismatch < stunted.diagnostics.mismatch / 10


def test_pure_noise_is_not_taken_for_signal():
    (rows, cols, _), _ = low_rank((400, 300), 1, 0.2, 0)
    model = solver.fit(rows, cols, np.random.default_rng(1).normal(size=len(rows)))
    assert error_of(model, np.zeros((400, 300))) < 0.15
    assert model.diagnostics.mismatch < 0.02**2


@pytest.mark.parametrize("noise", [0, 0.01])
def test_quiet_ratings_are_completed_closely(noise):
    entries, signal = low_rank((300, 200), 4, 0.25, noise)
    model = solver.fit(*entries)
    assert error_of(model, signal) < 0.002 + noise / 2
    assert model.rank == 4


def test_who_rated_what_improves_predictions():
    def by_favourites(random, favourites):
        return np.repeat(random.normal(size=40)[favourites].sum(1)[:, None], 40, axis=1)

    ratings, test = by_genre(by_favourites)
    without = fit_adaptive(ratings, Options(), Recipe(pattern_prior=False, neighbours=False))
    assert rmse(fit_adaptive(ratings, Options(), Recipe(neighbours=False)), *test) < rmse(without, *test)


def test_neighbours_are_used_where_they_help_and_only_there():
    ratings, _ = by_genre(lambda random, favourites: random.normal(0, 0.5, (len(favourites), 40)))
    model = solver.fit_ratings(ratings, Options())
    assert model.cols.mean.shape[1] > model.rank + 1

    at_random = solver.fit(*low_rank((400, 300), 3, 0.2, 1)[0])
    assert at_random.cols.mean.shape[1] == at_random.rank + 1


def test_fit_that_runs_away_backs_off_and_recovers(monkeypatch):
    entries, signal = low_rank((400, 300), 3, 0.1, 0.5)
    healthy = error_of(solver.fit(*entries), signal)
    errors, sweep = [], sweeps.sweep

    def watched(*arguments):
        state, error = sweep(*arguments)
        errors.append(error)
        return state, error

    monkeypatch.setattr(sweeps, "sweep", watched)
    monkeypatch.setattr(sweeps, "STEP_SIZES", (StepSizes(1, 30.0), *sweeps.STEP_SIZES[1:]))
    assert error_of(solver.fit(*entries), signal) < 1.05 * healthy
    assert max(errors) > 10


@pytest.mark.parametrize("seed", range(4))
def test_counts_with_heavy_tails_are_predicted_no_worse_than_by_biases(seed):
    rows, cols, counts = play_counts(400, 2500, seed)
    counts = counts.clip(max=np.quantile(counts, 0.99))  # as the service does
    held = np.random.default_rng(0).random(len(rows)) < 0.15
    ratings = Ratings.from_entries(rows[~held], cols[~held], counts[~held], (400, 2500))
    own, biases = (
        rmse(model, rows[held], cols[held], counts[held])
        for model in (solver.fit_ratings(ratings, Options()), solver.fit_biases(ratings))
    )
    assert own < 1.005 * biases


def test_heavy_tails_that_are_signal_are_not_taken_for_noise():
    (rows, cols, _), signal = low_rank((400, 300), 3, 0.2, 0)
    random = np.random.default_rng(1)
    signal *= random.lognormal(0, 0.7, (400, 1))
    model = solver.fit(rows, cols, signal[rows, cols] + random.normal(0, 0.4, len(rows)))
    assert error_of(model, signal) < 0.2 * signal.std()


def test_memory_follows_users_plus_items_not_their_product():
    random = np.random.default_rng(0)
    peaks = []
    for size in 1_000, 4_000:
        entries = *random.integers(size, size=(2, 5 * size)), random.integers(1, 6, 5 * size)
        solver.fit(*entries)  # compiling takes memory too
        tracemalloc.start()
        solver.fit(*entries)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 5 * peaks[0]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    shape=st.tuples(st.integers(1, 120), st.integers(1, 120)),
    density=st.floats(0, 1),
    rank=st.integers(1, 6),
    noise=st.sampled_from([0, 0.01, 1, 100]),
    scale=st.sampled_from([1e-6, 1, 1e6]),
    offset=st.sampled_from([0, 3, 1e6]),
    spoil=st.sampled_from([np.positive, np.round, np.sign, lambda values: values**3, np.zeros_like]),
)
def test_any_ratings_get_a_finite_model_no_worse_than_their_mean(
    shape, density, rank, noise, scale, offset, spoil
):
    (rows, cols, values), _ = low_rank(shape, rank, density**2, noise, seed=sum(shape))
    if not len(rows):
        rows, cols, values = [0], [0], np.ones(1)
    values = offset + scale * spoil(values)
    model = solver.fit(rows, cols, values, shape)

    assert model.is_finite()
    assert np.isfinite(model.fold_in(cols[:3], values[:3]).mean).all()
    assert rmse(model, rows, cols, values) <= values.std() + 1e-15 * abs(values).max()
