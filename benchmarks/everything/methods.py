"""One round of calls of the Python clients, in an order in which each finds what it needs."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from benchmarks.everything.rounds import VARIANTS, Round


class Call(NamedTuple):
    method: str
    arguments: tuple[Any, ...]
    options: dict[str, Any]
    grows: bool  # whether the input or the answer does, with the shop


def _call(method: str, *arguments: Any, grows: bool = False, **options: Any) -> Call:
    return Call(method, arguments, options, grows)


def calls(it: Round) -> Iterator[Call]:
    yield from _reads(it)
    yield from _writes(it)
    for kind in "ratings", "events", "items":
        yield _call(f"export_{kind}", it.folder / "exported.csv", grows=True)
        yield _call(f"import_{kind}", it.folder / f"few-{kind}.csv")


def calls_with_a_worker() -> Iterator[Call]:
    yield _call("refit", grows=True)
    yield _call("wait_for_fit", 1)


def _reads(it: Round) -> Iterator[Call]:
    yield from map(_call, ("is_alive", "is_ready", "metrics", "stats", "activity", "coverage", "event_types"))
    yield from map(_call, ("scenarios", "all_results", "experiments", "fits", "models", "model", "trending"))
    for method in "recommend", "buy_again", "recently_viewed", "similar_users":
        yield _call(method, it.user)
    for method in "item", "similar_items", "bought_together", "audience", "recommend_for_cart":
        yield _call(method, it.item)
    yield _call("get_fit", 1)
    yield _call("spectrum", 1)
    yield _call("recommend_for_group", [it.user, it.old_user])
    yield _call("recommend_for_visitor", {it.item: 5})
    yield _call("predict", it.user, it.item)
    yield _call("predict_pairs", [(it.user, f"i{number}") for number in range(50)])
    yield _call("page", ["personal", "similar", "trending"], user_id=it.user, item_id=it.item)
    yield _call("scenario_results", "similar")
    yield _call("export_results", it.folder / "exported.csv")
    # These go through every page.
    yield _call("items", page_size=100, grows=True)
    yield _call("ratings", item_id=it.bestseller, page_size=100, grows=True)
    yield _call("events", item_id=it.bestseller, page_size=100, grows=True)


def _writes(it: Round) -> Iterator[Call]:
    pairs = [{"user_id": it.name, "item_id": f"i{number}"} for number in range(50)]
    yield _call("rate", it.user, it.item, 4)
    yield _call("delete_rating", it.user, it.item)
    yield _call("track", it.user, it.item)
    yield _call("delete_events", it.user, item_id=it.item)
    yield _call("write_ratings", [pair | {"rating": 4} for pair in pairs])
    yield _call("write_events", [pair | {"type": it.name} for pair in pairs])
    yield _call("merge_user", it.old_user, from_user_id=it.name)
    yield _call("set_meaning", it.name, "intent")
    yield _call("delete_event_type", it.name)
    yield _call("write_items", [{"item_id": it.name, "title": "word1 word2"}])
    yield _call("change_item", it.item, attributes={"price": 1})
    yield _call("delete_item", it.old_item)
    yield _call("delete_user", it.old_user)
    yield _call("save_scenario", it.name, "personal")
    yield _call("scenario", it.name)
    yield _call("start_experiment", it.name, it.name, VARIANTS)
    for method in "experiment", "stop_experiment", "delete_experiment", "delete_scenario":
        yield _call(method, it.name)
    yield _call("pin_model", None)
    yield _call("start_fit")
