"""The users most similar to one user: half for rating alike, and half for choosing the same items."""

from collections.abc import Iterator, Sequence

import numpy as np

from app.serving.model import LoadedModel
from app.serving.profiles.live_data import LiveData
from app.serving.profiles.profile import UserProfile, fitted_row
from app.serving.results import SimilarUser
from app.store import Store, User
from solver import UNKNOWN
from solver.arrays import Floats
from solver.kernels.top_k import top_k


def similar_users(
    store: Store, model: LoadedModel, live: LiveData, user_id: str, profile: UserProfile, limit: int
) -> list[SimilarUser]:
    """Rank the model's users, then drop those since deleted and rescore those who have changed."""
    snapshot, (taste, choices) = model.snapshot, _vectors(model, profile)
    by_taste = np.zeros(len(snapshot.users), np.float32)
    if len(taste) and (vectors := model.user_vectors):
        by_taste[: len(vectors.table)] = vectors.table @ taste
    weight = 1 / max(bool(len(taste)) + bool(len(choices)), 1)  # a model may lack either kind of vector
    fitted_scores = weight * (by_taste + snapshot.embedding.rows @ choices)

    def current_scores(others: Sequence[User]) -> Iterator[tuple[str, float]]:
        rows = {other.id: fitted_row(snapshot, other.key, other.revision) for other in others}
        yield from ((other, fitted_scores[row]) for other, row in rows.items() if row != UNKNOWN)
        for other, theirs in live.profiles(
            {other.id: other.revision for other in others if rows[other.id] == UNKNOWN}
        ):
            their_taste, their_choices = _vectors(model, theirs)
            alike = their_taste @ taste if len(taste) and len(their_taste) else 0
            yield other, weight * float(alike + their_choices @ choices)

    found: list[SimilarUser] = []
    unread, batch = np.ones(len(snapshot.users), np.bool_), 2 * limit
    unread[list(snapshot.left_out)] = False
    while len(rows := top_k(fitted_scores, unread, batch)):
        unread[rows] = False
        stored = store.users.with_keys([snapshot.users.ids[row] for row in rows])
        others = [other for other in stored if other.id != user_id]
        found += (
            {"user_id": other, "score": min(float(score), 1.0)} for other, score in current_scores(others)
        )
        found.sort(key=lambda user: (-user["score"], user["user_id"]))
        if len(found) >= limit and found[limit - 1]["score"] >= fitted_scores.max(where=unread, initial=-1):
            break
        batch *= 2
    return found[:limit]


def _vectors(model: LoadedModel, profile: UserProfile) -> tuple[Floats, Floats]:
    """Return a user's taste vector, which is empty without ratings, and the embedding of their choices."""
    choices = model.snapshot.embedding.embed(profile.items, profile.strengths[: len(profile.items)])
    if model.user_vectors and profile.factors and not np.isnan(profile.ratings).all():
        return model.user_vectors.of(*profile.factors)[0], choices
    return choices[:0], choices
