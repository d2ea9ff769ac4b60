"""Predicted ratings."""

from fastapi import APIRouter, Request

from app.api.addresses import PathItem, PathUser
from app.api.backend import Injected
from app.api.bodies import Body, Json
from app.api.schemas.predictions import PredictionRequest, Predictions, SinglePrediction

router = APIRouter(tags=["Predictions"])

PAIRS = Body(
    PredictionRequest,
    {"Two pairs": {"pairs": [{"user_id": "ann", "item_id": "heat"}, {"user_id": 7, "item_id": "dune"}]}},
)


@router.get("/v1/users/{user}/predictions/{item}", response_model=SinglePrediction)
async def predict(user: PathUser, item: PathItem, backend: Injected) -> Json:
    """The rating that the user would give the item. Ids may be unknown: `basis` says which were not."""
    return Json(await backend.predict(user, item))


@router.post("/v1/predictions", response_model=Predictions, openapi_extra=PAIRS.openapi)
async def predict_pairs(request: Request, backend: Injected) -> Json:
    """Many predictions from one model, in the order asked."""
    pairs = [(pair.user_id, pair.item_id) for pair in (await PAIRS.read(request, backend)).pairs]
    return Json(await backend.read(backend.service.predict_pairs, pairs))
