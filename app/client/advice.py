"""Operations that ask the model: predictions and lists."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, Unpack

from app.client.binding import operation
from app.client.bodies import as_list, batches, encode, listed, segment
from app.client.calls import Call, Steps
from app.client.conversation import Conversation
from app.client.inputs import Filters, Id, ListOptions
from app.client.results import ItemList, Prediction, SimilarItems, SimilarUsers

_LONGEST_QUERY = 1_000  # bytes before percent-encoding; proxies refuse URLs of a few thousand


class AdviceOperations(Conversation):
    @operation
    def predict(self, user_id: Id, item_id: Id) -> Steps[Prediction]:
        """The rating that the user would give the item, with a 90% interval."""
        return self._get(Prediction, f"/v1/users/{segment(user_id)}/predictions/{segment(item_id)}")

    @operation
    def predict_pairs(self, pairs: Iterable[tuple[Id, Id]]) -> Steps[list[Prediction]]:
        """Predictions for any number of (user, item) pairs, in their order."""
        entries = ({"user_id": user_id, "item_id": item_id} for user_id, item_id in pairs)
        predictions = []
        for batch, _ in batches(entries, self._batch_size):
            call = Call("POST", "/v1/predictions", json=b'{"pairs":%b}' % batch, only_reads=True)
            answer = yield from self._json(call)
            version = answer["model_version"]
            predictions += [Prediction(**each, model_version=version) for each in answer["predictions"]]
        return predictions

    @operation
    def recommend(self, user_id: Id, **options: Unpack[ListOptions]) -> Steps[ItemList]:
        """A user's list, best first."""
        given = listed(options)
        if "candidates" in given or len(encode(given)) > _LONGEST_QUERY:
            return self._list({"user_ids": [user_id], **given})
        return self._get(ItemList, f"/v1/users/{segment(user_id)}/recommendations", **given)

    @operation
    def recommend_for_group(
        self,
        user_ids: Iterable[Id],
        strategy: Literal["average", "least_misery"] = "average",
        **options: Unpack[ListOptions],
    ) -> Steps[ItemList]:
        """One list for several users."""
        return self._list({"user_ids": as_list(user_ids), "strategy": strategy, **listed(options)})

    @operation
    def recommend_for_visitor(
        self, ratings: Mapping[str, float] | Mapping[int, float], **options: Unpack[ListOptions]
    ) -> Steps[ItemList]:
        """A list from a few ratings by item id. Nothing is stored."""
        entries = [{"item_id": item_id, "rating": rating} for item_id, rating in ratings.items()]
        return self._list({"ratings": entries, **listed(options)})

    @operation
    def similar_items(self, item_id: Id, **filters: Unpack[Filters]) -> Steps[SimilarItems]:
        """Items that the same people pick and rate alike."""
        return self._get(SimilarItems, f"/v1/items/{segment(item_id)}/similar", **filters)

    @operation
    def similar_users(self, user_id: Id, *, limit: int | None = None) -> Steps[SimilarUsers]:
        """Users of like taste."""
        return self._get(SimilarUsers, f"/v1/users/{segment(user_id)}/similar", limit=limit)

    def _list(self, body: dict[str, Any]) -> Steps[ItemList]:
        return self._ask(ItemList, "POST", "/v1/recommendations", body, only_reads=True)
