"""A cached profile that follows a user's new events gives the lists of one that is read afresh."""

import random
from collections import Counter
from contextlib import suppress
from dataclasses import fields

import numpy as np
import pytest

from app.domain.errors import NotFound
from app.domain.values import DAY, SECOND, now
from app.serving.catalogue.catalogue import Catalogue
from app.serving.lists.options import ListOptions
from app.serving.model import LoadedModel
from app.serving.profiles import live_data
from app.serving.profiles.profile import build_profile, extend_profile
from app.serving.profiles.subjects import Subject, VisitorEvent, as_later_events, with_events
from app.serving.service import Service
from app.store import History
from tests.shop import GENRES
from tests.store.writing import event_batch, rate, track

FAN = "horror-fan-00"
USERS = FAN, "comedy-fan-01", "visitor", "guest"
ITEMS = [f"{genre}-{number:02}" for genre in GENRES for number in range(6)] + ["new-a", "new-b", "new-c"]
TYPES = "view", "view", "click", "purchase", "impression", "dislike", "cart", "remove_from_cart", "return"
OPTIONS = ListOptions(), ListOptions(limit=30, include_seen=True, exclude_type=["purchase"], explain=True)


@pytest.fixture
def reads(monkeypatch):
    """How many profiles have been built from a whole history, and how many extended."""
    counts = Counter()

    def counted(function):
        return lambda *arguments: counts.update([function.__name__]) or function(*arguments)

    for function in build_profile, extend_profile:
        monkeypatch.setattr(live_data, function.__name__, counted(function))
    return counts


def another_process(shop):
    service = Service(shop.store)
    service.serve(shop.snapshot, shop.service.version)
    return service


def change_at_random(shop, chance, user, start):
    store, item, kind = shop.store, chance.choice(ITEMS), chance.choice(TYPES)
    times = store.users.history(user).event_times or [start]
    value = chance.choice([1, 1, 3, -1])
    match chance.choice(
        ["view", "together", "together"] * 4 + ["tie", "late", "past", "replace", "import", "other", "other"]
    ):
        case "view":
            track(store, *((user, each, kind, value) for each in chance.sample(ITEMS, chance.randint(1, 3))))
        case "together":
            items = chance.sample(ITEMS, chance.randint(1, 3))
            store.events.write_together([event_batch((user, each, kind, value)) for each in items])
        case "tie":
            track(store, (user, item, kind, value, times[-1]))
        case "late":
            track(store, (user, item, kind, value, times[-1] - 1))
        case "past":
            track(store, (user, item, kind, value, start - chance.randrange(9 * DAY)), (user, item))
        case "replace":
            for event in store.events.page(user_id=user, limit=1).entries:
                track(store, (user, event.item_id, event.type, 7, event.timestamp), (user, item))
        case "import":
            store.events.import_batches([event_batch((each, item, kind)) for each in USERS])
        case "other":
            rated = store.users.history(user)
            with suppress(NotFound):
                chance.choice(
                    [
                        lambda: rate(store, (user, item, chance.randint(1, 5))),
                        lambda: store.ratings.delete(user, item),
                        lambda: store.events.delete(user, type=kind),
                        lambda: store.users.merge(chance.choice(USERS[2:]), into=user),
                        lambda: store.users.delete(chance.choice(USERS[2:])),
                        lambda: store.items.delete(item),
                        lambda: store.events.delete_oldest(before=start, limit=3),
                        lambda: shop.service.serve(shop.snapshot, shop.service.version + 1),
                        # Sending a rating again moves only its time, which counts from the next change on.
                        lambda: (
                            rate(store, *((user, *each) for each in zip(*rated[1:3], strict=True))),
                            track(store, (user, item)),
                        ),
                    ]
                )()


@pytest.mark.parametrize("seed", range(2))
def test_after_any_change_the_list_is_that_of_a_fresh_read(stored_films, reads, seed):
    chance, start, service = random.Random(seed), now(), stored_films.service
    for _ in range(120):
        change_at_random(stored_films, chance, user := chance.choice(USERS), start)
        if chance.random() < 0.3:
            continue  # several changes pile up
        if chance.random() < 0.5:
            service.prepare(USERS, with_profiles=USERS)
        fresh = another_process(stored_films)
        for options in OPTIONS:
            assert service.recommend(user, options) == fresh.recommend(user, options)
    assert reads["extend_profile"] > 30


def test_page_views_do_not_read_the_history_again_whichever_process_stored_them(stored_films, reads):
    track(stored_films.store, *((FAN, "comedy-00", "view", 1, time) for time in range(3000)))
    services = stored_films.service, another_process(stored_films)
    for service in services:
        service.recommend(FAN, ListOptions())
    reads.clear()
    for number, time in enumerate([None, None, now() + DAY, now() + DAY, now() + DAY - SECOND]):
        track(stored_films.store, (FAN, viewed := f"western-{number:02}", "view", 1, time))
        for service in services:
            found = service.recommend(FAN, ListOptions(limit=100))
            assert viewed not in [entry["item_id"] for entry in found["items"]]
    assert reads == {"extend_profile": 10}


def test_page_views_solve_no_ratings_again(films, monkeypatch):
    track(films.store, ("guest", "comedy-00"))
    before = films.service.predict(FAN, "comedy-05")
    films.entries(FAN)
    monkeypatch.delattr("solver.Model.fold_in")
    for item in "comedy-00", "comedy-01":
        track(films.store, (FAN, item))
    expected = another_process(films).recommend(FAN, ListOptions())
    assert films.service.recommend(FAN, ListOptions()) == expected
    assert films.service.predict(FAN, "comedy-05") == before


def test_ratings_are_not_solved_again_when_only_events_expire(stored_films, monkeypatch):
    track(stored_films.store, (FAN, "comedy-00", "view", 1, 5), (FAN, "comedy-01"))
    rate(stored_films.store, (FAN, "comedy-02", 3))
    stored_films.service.recommend(FAN, ListOptions())
    assert stored_films.store.events.delete_oldest(before=6, limit=10) == 1
    expected = another_process(stored_films).recommend(FAN, ListOptions())
    monkeypatch.delattr("solver.Model.fold_in")
    assert stored_films.service.recommend(FAN, ListOptions()) == expected


def assert_same(found, expected):
    if isinstance(expected, tuple) and not all(isinstance(each, str) for each in expected):
        for pair in zip(found, expected, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_array_equal(found, expected, strict=True)


def test_an_extended_profile_is_the_built_one_in_every_field(shelf):
    model, catalogue = LoadedModel(shelf.snapshot, 1), Catalogue.of_model(shelf.snapshot.items)
    chance, moment = random.Random(0), now()
    for _ in range(30):
        rated = chance.sample(ITEMS, chance.randrange(5))
        history = History(0, rated, [chance.randint(1, 5) for _ in rated], [moment] * len(rated))
        profile = build_profile(model, catalogue, history)
        for _ in range(8):
            times = [moment + chance.randrange(-6, 1) * DAY for _ in range(chance.randint(1, 4))]
            events = [VisitorEvent(chance.choice(ITEMS), chance.choice(TYPES), 2, time) for time in times]
            history = with_events(history, events)
            profile = extend_profile(model, catalogue, profile, as_later_events(profile, events, moment))
            built = build_profile(model, catalogue, history)
            for field in fields(built):
                assert_same(getattr(profile, field.name), getattr(built, field.name))


def test_a_basket_after_a_users_history_is_as_if_stored_and_leaves_their_own_list_alone(films):
    service, events = films.service, [VisitorEvent("comedy-03", "cart", 1, now())]
    own = films.entries(FAN)
    with_basket = service.make_list(Subject([FAN], events=events), ListOptions())
    assert films.entries(FAN) == own != with_basket["items"]
    track(films.store, (FAN, *events[0]))
    assert films.entries(FAN) == with_basket["items"]


def test_a_profile_too_large_to_keep_still_gives_its_list(films, monkeypatch):
    monkeypatch.setattr(live_data, "CAPACITY", 1)
    assert another_process(films).recommend(FAN, ListOptions())["items"] == films.entries(FAN)
