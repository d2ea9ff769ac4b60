"""Predicted ratings, one at a time and in batches."""

from app.api.schemas.fields import (
    Batch,
    Closed,
    GivenItemId,
    GivenUserId,
    ItemId,
    Open,
    UserId,
    Version,
    example,
)
from app.serving.results import Basis


class Pair(Open):
    """A user and an item. Either may be unknown."""

    user_id: GivenUserId
    item_id: GivenItemId


class PredictionRequest(Closed):
    """The pairs to predict."""

    pairs: Batch[Pair]


class Forecast(Open):
    rating: float = example(4.2)
    """The rating that the user is expected to give."""
    low: float = example(3.1)
    """The lower end of a 90% interval for it."""
    high: float = example(5.0)
    """The upper end."""


class Prediction(Forecast):
    """A predicted rating."""

    user_id: UserId
    item_id: ItemId
    basis: Basis = example("model")
    """What was known: both (`model`), only the `user`, only the `item`, or neither (`global`)."""


class SinglePrediction(Prediction):
    """A predicted rating, and the model that gave it."""

    model_version: Version


class Predictions(Open):
    """Predicted ratings in the order asked."""

    model_version: Version
    predictions: list[Prediction]
