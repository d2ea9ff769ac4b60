"""Programs written against release 0.1 keep working.

`released_names.txt` lists what `app.client`, `solver` and their subpackages exported, with the parameters.
"""

import inspect
import pkgutil
from pathlib import Path

import numpy as np

from solver import Ratings, picks

RELEASED = Path(__file__).with_name("released_names.txt").read_text().splitlines()


def takes(function, parameters):
    """Tell whether a call with these parameters binds, by position up to any `*` and also by name."""
    names = [name for name in parameters if name != "*"]
    by_position = parameters[: parameters.index("*")] if "*" in parameters else parameters
    signature = inspect.signature(function)
    own = {"self": None} if "self" in signature.parameters else {}
    signature.bind(**own, **dict.fromkeys(names))
    bound = signature.bind_partial(*own, *by_position).arguments
    return all(name == value for name, value in bound.items())


def test_every_released_name_is_there_and_takes_its_released_arguments():
    for line in RELEASED:
        name, is_called, parameters = line.removesuffix(")").partition("(")
        found = pkgutil.resolve_name(name)
        assert not is_called or takes(found, parameters.replace(",", "").split()), line


def test_the_aliases_in_picks_fit_and_read_an_item_to_item_model():
    rows, cols = np.nonzero(np.arange(40)[:, None] % 2 == np.arange(6) % 2)  # even rows choose even columns
    ratings, scale = Ratings.from_entries(rows, cols, np.full(len(rows), 5)), (1, 5)
    penalty = picks.tune_penalty(ratings, (rows[:1], cols[:1], np.array([5.0])), scale)
    assert penalty == picks.usual_penalty(ratings.count)

    model = picks.fit_picks(ratings, scale, penalty)
    targets, weights = model.pulls_from(0)
    assert sorted(targets[weights > 1e-3]) == [2, 4]
    assert (model.pulls(np.array([0]), np.array([1, 2])) > 1e-3).tolist() == [[False, True]]
    assert picks.is_liked(np.array([3.0, 4.0]), scale).tolist() == [False, True]
    assert np.sign(picks.strengths(np.array([1.0, 5.0]), scale)).tolist() == [-1, 1]
