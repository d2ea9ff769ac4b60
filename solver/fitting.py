"""The solver's entry points: one function for every method."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from solver import paper
from solver.adaptive import DATED, fit_adaptive, with_drift
from solver.arrays import Array
from solver.blocks import Block, Blocks
from solver.cores import limit_blas_threads
from solver.kernels.products import multiply
from solver.kernels.solves import solve_side
from solver.kernels.vectors import WIDTHS
from solver.model import Model
from solver.options import Options
from solver.ratings import Ratings, checked_times, residuals
from solver.text import Texts

if TYPE_CHECKING:
    from distributed import Client


def fit(
    rows: ArrayLike,
    cols: ArrayLike,
    values: ArrayLike,
    shape: tuple[int, int] | None = None,
    method: str = "adaptive",
    rank: int | None = None,
    biases: bool | None = None,
    seed: int = 0,
    *,
    times: ArrayLike | None = None,
    spectral_start: bool = False,
    texts: Texts | None = None,
    progress: Callable[[float], None] | None = None,
    client: "Client | None" = None,
) -> Model:
    """Complete the matrix that has `values[k]` in row `rows[k]` and column `cols[k]`.

    The same entries and seed give the same model, in any order. Of a cell given twice, the last counts.

    Args:
        shape: by default, just large enough for the entries.
        method: `adaptive`, or the paper's `factor`, `nuclear`, `least-squares` or `soft-impute`.
        rank: None lets the method choose. `adaptive` takes a given rank as an upper limit.
        biases: whether to fit a mean and row and column biases. By default only `adaptive` does.
        times: when each rating was given, in seconds or as datetime64; NaN or NaT if that is not known.
            From them `adaptive` learns the model's `drift`, for `solver.follow`. Nothing else changes.
        spectral_start: run `factor` from the start that the paper prints.
        texts: one for each column, from `solver.text.tfidf`. `adaptive` leans on them where ratings are few.
        progress: called now and then with the share of the work that is done.
        client: a Dask client, whose workers then hold the ratings and make every pass over them.

    Raises:
        ValueError: for entries or options that make no sense, or a matrix too large for the method.
        solver.cluster.ClusterError: if the cluster has no workers, or loses them again and again.
    """
    options = Options(
        method, rank, biases, seed, progress or Options.progress, spectral_start=spectral_start, texts=texts
    )
    ratings = Ratings.from_entries(rows, cols, values, shape)
    dated = None if times is None else _dated(rows, cols, values, times, ratings.shape)
    if client is not None:
        from solver.cluster import Cluster, spread

        ratings = spread(Cluster(client), ratings)
    model = fit_ratings(ratings, options)
    return with_drift(model, dated) if dated and method == "adaptive" else model


def _dated(
    rows: ArrayLike, cols: ArrayLike, values: ArrayLike, times: ArrayLike, shape: tuple[int, int]
) -> Blocks:
    """Return the rows as `DATED` records."""
    records = np.empty(np.size(values), DATED)
    records["time"], records["value"] = checked_times(times, len(records)), values
    return Ratings.from_entries(rows, cols, np.arange(len(records)), shape).by_row.derive(_looked_up, records)


def _looked_up(block: Block, records: Array) -> Block:
    return block.with_values(records[block.values.astype(np.int64)])


def fit_ratings(ratings: Ratings, options: Options) -> Model:
    """Fit as `fit` does, on ratings that are already in blocks.

    Args:
        ratings: the observed entries, in this process or on a cluster.
        options: the method and its settings.
    """
    if options.texts and (count := options.texts.rows.shape[0]) != ratings.shape[1]:
        raise ValueError(f"there are {count} texts for {ratings.shape[1]} columns: give one for each")
    if options.method == "adaptive":
        # Idle BLAS threads spin, on the very cores that the kernels need.
        with limit_blas_threads(1):
            model = fit_adaptive(ratings, options)
    else:
        with limit_blas_threads():
            model = paper.METHODS[options.method](ratings, options)
    options.progress(1.0)
    return model


def warm_up() -> None:
    """Compile the kernels of a default fit, or load them from the cache."""
    random = np.random.default_rng(0)
    rows, cols = random.integers(80, size=(2, 4000))
    model = fit(rows, cols, random.normal(size=len(rows)), times=np.arange(len(rows)))
    model.predict(rows, cols), model.variance(rows, cols)
    ratings = residuals(Ratings.from_entries([0], [0], [0]), np.zeros((1, 1)), np.zeros((1, 1)))
    for width in WIDTHS:
        table = np.ones((1, width))
        solve_side(ratings.by_row, table, table, table, table[0])
        multiply(residuals(ratings, table, table).by_row, table)
