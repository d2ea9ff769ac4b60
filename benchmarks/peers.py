"""The libraries that a user would otherwise choose, and Spectrec's solver, behind one signature."""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse

import solver
from benchmarks.splits import Split
from solver.arrays import Floats, Indices

Predict = Callable[[Indices, Indices], Floats]


def fit_spectrec(split: Split) -> Predict:
    return solver.fit(*split.train, shape=split.shape).predict


def fit_surprise(split: Split) -> Predict:
    from surprise import SVD, Dataset, Reader

    scale = split.train.values.min(), split.train.values.max()
    dataset = Dataset.load_from_df(pd.DataFrame(split.train._asdict()), Reader(rating_scale=scale))
    model = SVD(random_state=0).fit(dataset.build_full_trainset())
    return lambda rows, cols: np.array([model.predict(*pair).est for pair in zip(rows, cols, strict=True)])


def fit_cmfrec(split: Split, **settings: Any) -> Predict:
    from cmfrec import CMF

    rows, cols, values = split.train
    matrix = scipy.sparse.coo_matrix((values, (rows, cols)), shape=split.shape)
    model = CMF(verbose=False, random_state=0, **settings).fit(matrix)

    def predict(rows: Indices, cols: Indices) -> Floats:
        # A last row of zeros serves the index -1.
        u = np.pad(np.column_stack([model.user_bias_, model.A_]), ((0, 1), (0, 0)))[rows]
        v = np.pad(np.column_stack([model.item_bias_, model.B_]), ((0, 1), (0, 0)))[cols]
        return model.glob_mean_ + u[:, 0] + v[:, 0] + (u[:, 1:] * v[:, 1:]).sum(1)

    return predict


def fit_tuned_cmfrec(split: Split) -> Predict:
    """What an expert would do: the best of 20 settings on a validation part."""
    validation, spread = split.for_validation(), split.train.values.std()
    candidates = [
        {"k": rank, "lambda_": np.repeat([bias_ridge, factor_ridge * spread], [2, 4])}
        for rank, bias_ridge, factor_ridge in product((10, 40), (2, 8), (5, 10, 15, 25, 40))
    ]
    errors = [validation.rmse(fit_cmfrec(validation, **each)(*validation.test[:2])) for each in candidates]
    return fit_cmfrec(split, **candidates[np.argmin(errors)])


def fit_myfm(split: Split) -> Predict:
    """Bayesian SVD++ on both sides, by 200 rounds of Gibbs sampling."""
    from myfm import MyFMRegressor, RelationBlock

    rows, cols, values = split.train
    users, items = (size + 1 for size in split.shape)  # one more of each for the index -1
    rated = scipy.sparse.csr_matrix((np.ones(len(values)), (rows, cols)), shape=(users, items))
    user_features, item_features = (
        scipy.sparse.hstack(
            [scipy.sparse.identity(side.shape[0]), side.multiply(1 / np.sqrt(np.maximum(side.sum(1), 1)))],
            format="csr",
        )
        for side in (rated, rated.T)
    )

    def relations(rows: Indices, cols: Indices) -> list[Any]:
        return [RelationBlock(rows % users, user_features), RelationBlock(cols % items, item_features)]

    model = MyFMRegressor(rank=32 if len(values) > 500_000 else 10, random_seed=0)
    model.fit(
        None, values, X_rel=relations(rows, cols), n_iter=200, group_shapes=[users, items, items, users]
    )
    return lambda rows, cols: model.predict(None, relations(rows, cols))


CONTENDERS: dict[str, Callable[[Split], Predict]] = {
    "Surprise": fit_surprise,
    "cmfrec": fit_cmfrec,
    "cmfrec-tuned": fit_tuned_cmfrec,
    "myFM": fit_myfm,
    "Spectrec": fit_spectrec,
}
