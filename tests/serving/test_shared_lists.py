"""Lists that are the same for everyone are cached, which must never show."""

import random

import pytest

from app.serving.lists.options import ListOptions
from app.serving.profiles.subjects import Subject
from tests.shop import ids_of
from tests.store.writing import track

SUBJECTS = [
    Subject(kind="trending"),
    Subject(kind="bestsellers"),
    *(Subject(kind=kind, item_id=item) for kind in ("similar", "together") for item in ("tent-0", "tee-1-S")),
]


def listed(shop, subject, **options):
    return shop.service.make_list(subject, ListOptions(**options))


@pytest.mark.parametrize("subject", SUBJECTS)
def test_a_short_page_is_part_of_the_long_list(outfitter, subject):
    chance, everything = random.Random(0), ids_of(listed(outfitter, subject, limit=100))
    for _ in range(20):
        exclude = chance.sample([*everything[:25], "tee-1-L", "tee-2", "unknown"], chance.randrange(20))
        offset, limit = chance.randrange(10), chance.randint(1, 10)
        long = listed(outfitter, subject, limit=100, exclude=exclude)["items"]
        short = listed(outfitter, subject, limit=limit, offset=offset, exclude=exclude)["items"]
        assert short == long[offset : offset + limit]


@pytest.mark.parametrize("subject", SUBJECTS)
def test_an_item_leaves_as_it_sells_out_and_comes_back(orders, subject):
    first = ids_of(listed(orders, subject))[0]
    for in_stock in False, True:
        orders.describe(first, attributes={"in_stock": in_stock})
        assert (first in ids_of(listed(orders, subject))) == in_stock


def test_a_users_trending_list_is_not_a_strangers(orders):
    first, second = ids_of(listed(orders, Subject(kind="trending"), limit=2))
    track(orders.store, ("ann", first, "purchase"))
    assert ids_of(listed(orders, Subject(["ann"], kind="trending"), limit=1)) == [second]
    assert ids_of(listed(orders, Subject(kind="trending"), limit=1)) == [first]
