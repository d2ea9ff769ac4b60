"""The features that need nothing from the log but the user: their repeats, their pace and their taste."""

import numpy as np

from solver.arrays import Floats, Indices
from solver.kernels.compiling import short_kernel
from solver.kernels.ordering import count_up_to
from solver.kernels.products import score
from solver.ranking.features import Features, History
from solver.ranking.history import CONTEXT_COLUMNS, REPEAT_COLUMNS

MARGIN_GAIN, PERSONAL_GAIN = 1.5, 3.0  # scale the rating model's units into features


class Repeats(Features):
    """How often and how lately the user had events for this very item."""

    def columns(self) -> dict[str, float]:
        return dict.fromkeys(REPEAT_COLUMNS, 0.0) | {"any": 1.0, "count": 1.5}

    def describe(self, history: History, items: Indices) -> Floats:
        return _repeats(history.choices.items, history.choices.repeats, items)

    def contributions(self, history: History, items: Indices, features: Floats, slopes: Floats) -> Floats:
        """An item that is offered again owes that to the user's own events on it."""
        chosen = history.choices.items[: len(history.choices.weights)]
        return np.asarray((chosen[:, None] == items) * np.abs(slopes * features).sum(1))


class Context(Features):
    """The history's length and pace, which are the same for every item."""

    gives_reasons = False

    def columns(self) -> dict[str, float]:
        return dict.fromkeys(CONTEXT_COLUMNS, 0.0)

    def describe(self, history: History, items: Indices) -> Floats:
        return history.choices.context[None].repeat(len(items), 0)


class PredictedRatings(Features):
    """How far the predicted rating is above a liked one, and the part of it that comes from taste."""

    gives_reasons = False  # the rating model gives them

    def columns(self) -> dict[str, float]:
        return {"margin": 0.4, "personal": 0.0}

    def describe(self, history: History, items: Indices) -> Floats:
        return _likings(*history.taste, items) if history.taste else np.zeros((len(items), 2), np.float32)


USER_FEATURES = Repeats("repeats"), Context("context"), PredictedRatings("liking")


@short_kernel
def _repeats(own: Indices, repeats: Floats, items: Indices) -> Floats:
    features = np.zeros((len(items), repeats.shape[1]), np.float32)
    for row in range(len(repeats)):
        if repeats[row, 0]:
            place = count_up_to(items, own[row] - 1)
            if place < len(items) and items[place] == own[row]:
                for column in range(repeats.shape[1]):
                    features[place, column] = repeats[row, column]
    return features


@short_kernel
def _likings(user: Floats, cols: Floats, liked_from: float, items: Indices) -> Floats:
    features = np.empty((len(items), 2), np.float32)
    for place, item in enumerate(items):
        col = cols[min(item, len(cols) - 1)]
        rating = score(user, col)
        features[place, 0] = MARGIN_GAIN * (rating - liked_from)
        features[place, 1] = PERSONAL_GAIN * (rating - user[0] - col[0])
    return features
