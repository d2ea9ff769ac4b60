"""Lists are made from whichever scorers the model supports."""

from dataclasses import replace

import pytest

from app.domain.errors import Conflict
from app.serving.lists import scorers
from app.serving.lists.options import ListOptions
from app.snapshot import decode, encode
from tests.shop import genres_of, ids_of

FAN = "horror-fan-00"

NEW_SCORER = """
import numpy as np
from app.serving.lists.query import Scorer

class OnlyComedy(Scorer):
    has_factors = True

    def __init__(self, model):
        self._is_comedy = np.char.startswith(model.snapshot.items.ids, "comedy")

    def factors(self, items):
        return np.where(self._is_comedy[items], 1, 1e-9)

def create(model, query):
    return OnlyComedy(model) if query.profile else None
"""


def test_a_new_scorer_is_one_new_file(films, tmp_path, monkeypatch):
    (tmp_path / "only_comedy.py").write_text(NEW_SCORER)
    monkeypatch.setattr(scorers, "__path__", [*scorers.__path__, str(tmp_path)])
    comedies = films.top(FAN, category=["comedy"])
    films.service.serve(films.snapshot, 2)
    assert films.top(FAN) == comedies


def test_lists_need_no_rating_model(films):
    service, options = films.service, ListOptions(limit=2, explain=True, diversity=0.01)
    service.serve(decode(encode(replace(films.snapshot, model=None))), 2)
    for found in (
        service.recommend(FAN, options),
        films.for_group([FAN, "horror-fan-01"], "least_misery", options),
        films.for_visitor([("horror-00", 5)], options),
    ):
        assert genres_of(ids_of(found)) == {"horror"}
        assert all(entry["rating"] is entry["low"] is entry["high"] is None for entry in found["items"])
        assert all(entry["because"] for entry in found["items"])
    assert genres_of(ids_of(films.similar_items("horror-00", 4))) == {"horror"}
    assert genres_of(each["user_id"] for each in service.similar_users(FAN)["users"]) == {"horror"}

    with pytest.raises(Conflict, match="events alone"):
        service.predict(FAN, "horror-00")
    with pytest.raises(Conflict, match="events alone"):
        films.top(FAN, order="rating")
