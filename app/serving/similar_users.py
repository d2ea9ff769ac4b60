"""The users most like one user, as their ratings stand now."""

import numpy as np

from app.serving.likeness import highest
from app.serving.recommender import Belief
from app.serving.results import SimilarUser
from app.serving.served import Served


def similar_users(served: Served, user_id: str, belief: Belief, limit: int) -> list[SimilarUser]:
    """The model proposes them. Each is then dropped if deleted, or scored by the ratings they have now."""
    directions, users = served.recommender.user_directions, served.recommender.snapshot.users
    own = directions.of(*belief)[0]
    proposed = directions.table @ own
    found: list[SimilarUser] = []
    batch = 2 * limit
    while len(rows := highest(proposed, batch)):
        for name, theirs in served.beliefs([users.ids[row] for row in rows]).items():
            if name != user_id:
                found.append({"user_id": name, "score": float(directions.of(*theirs)[0] @ own)})
        found.sort(key=lambda user: (-user["score"], user["user_id"]))
        proposed[rows] = -np.inf
        if len(found) >= limit and found[limit - 1]["score"] >= proposed.max():
            break
        batch *= 2
    return found[:limit]
