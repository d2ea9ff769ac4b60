"""Predicted ratings."""

from typing import Annotated, Any

from fastapi import APIRouter, Query

from app.api.access import Right, needs
from app.api.backend import BackendDep
from app.api.responses import OrjsonResponse
from app.api.routing import ApiRoute, ItemIdPath, UserIdPath
from app.api.schemas import LenientSchema, ModelVersion, StrictSchema, body_examples, example
from app.domain import fields
from app.serving.predictor import Question
from app.serving.results import Basis

NO_RATING_MODEL: dict[int | str, dict[str, Any]] = {
    409: {"description": "The model has learned from events alone, so it cannot predict or order by ratings."}
}

router = APIRouter(
    tags=["Predictions"],
    route_class=ApiRoute,
    dependencies=[needs(Right.READ)],
    responses=NO_RATING_MODEL,
)

EXAMPLES = body_examples(
    {"Two pairs": {"pairs": [{"user_id": "ann", "item_id": "heat"}, {"user_id": 7, "item_id": "dune"}]}},
)

MomentQuery = Annotated[
    fields.MomentInput | None,
    Query(description="When the rating would be given, as ISO 8601 or Unix seconds. Left out, it is now."),
]


class Pair(LenientSchema):
    """A user and an item. Either may be unknown."""

    user_id: fields.UserIdInput
    item_id: fields.ItemIdInput
    timestamp: fields.MomentInput | None = None
    """When the rating would be given, in the past or the future. Left out, it is now."""


class PredictionRequest(StrictSchema):
    """The pairs to predict."""

    pairs: fields.Batch[Pair]


class Prediction(LenientSchema):
    """A predicted rating."""

    user_id: fields.UserId
    item_id: fields.ItemId
    rating: float = example(4.2)
    """The rating that the user is expected to give."""
    low: float = example(3.1)
    """The lower end of a 90% interval for it."""
    high: float = example(5.0)
    """The upper end of that interval."""
    basis: Basis = example("model")
    """What was known: both (`model`), only the `user`, only the `item`, or neither (`global`)."""


class SinglePrediction(Prediction):
    """A predicted rating, and the model that gave it."""

    model_version: ModelVersion


class Predictions(LenientSchema):
    """Predicted ratings in the order asked."""

    model_version: ModelVersion
    predictions: list[Prediction]


@router.get("/v1/users/{user}/predictions/{item}", response_model=SinglePrediction)
async def predict(
    user: UserIdPath, item: ItemIdPath, backend: BackendDep, timestamp: MomentQuery = None
) -> OrjsonResponse:
    """Predict the user's rating of the item. Ids may be unknown; `basis` says which were known."""
    return OrjsonResponse(await backend.predict(user, item, timestamp))


@router.post("/v1/predictions", response_model=Predictions)
async def predict_pairs(body: Annotated[PredictionRequest, EXAMPLES], backend: BackendDep) -> OrjsonResponse:
    """Predict many ratings with one model, in the order of the pairs."""
    pairs = [Question(pair.user_id, pair.item_id, pair.timestamp) for pair in body.pairs]
    return OrjsonResponse(await backend.run_read(backend.service.predict_pairs, pairs))
