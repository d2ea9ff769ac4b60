"""One long list holds up no other, though the catalogue changes meanwhile."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from app.domain.filters import CATEGORY, Filter
from app.serving.lists.options import ListOptions
from app.serving.lists.scorers import blend
from tests.shop import genre_ratings, ids_of
from tests.store.writing import track

EVERYONE = sorted({user for user, *_ in genre_ratings()})
EXPLAINED = ListOptions(explain=True, include_rated=True)


@pytest.mark.parametrize("change", ["a new item", "a deletion"])
def test_other_lists_go_on_during_a_large_groups(films, monkeypatch, change):
    first = ids_of(films.for_group(EVERYONE, "average", EXPLAINED.replace(explain=False)))[0]
    has_begun, is_overtaken, evidence = threading.Event(), threading.Event(), blend.Evidence

    def slowly(*arguments):
        if threading.current_thread() is not threading.main_thread():
            has_begun.set()
            is_overtaken.wait(0.02)
        return evidence(*arguments)

    monkeypatch.setattr(blend, "Evidence", slowly)
    with ThreadPoolExecutor(1) as pool:
        long = pool.submit(films.for_group, EVERYONE, "average", EXPLAINED)
        has_begun.wait()
        track(films.store, ("ann", "new")) if change == "a new item" else films.store.items.delete(first)
        assert len(films.top("stranger")) == 10
        assert not long.done()
        is_overtaken.set()
        assert (first in ids_of(long.result())) == (change == "a new item")
        assert all(entry["title"] for entry in long.result()["items"])


def test_a_long_list_of_categories_is_not_kept(shelf):
    catalogue = shelf.service._current.live.catalogue
    short, long = (Filter(CATEGORY, "=", frozenset(["horror", *map(str, range(n))])) for n in (5, 50_000))
    masks = [catalogue.cached_filter_mask(each, 0) for each in (short, short, long, long)]
    assert [mask.sum() for mask in masks] == [40] * 4  # each has a place in the model, and its slot's
    assert (masks[0] is masks[1], masks[2] is masks[3]) == (True, False)
