"""`spectrec recommend`."""

import json
import math
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from app.cli.common import open_existing_store, print_escaped
from app.errors import SpectrecError
from app.filters import parse_boost, parse_cap, parse_filter
from app.serving.options import ListOptions, Order
from app.values import DEFAULT_EVENT_TYPE, BadValue, parse_event_type, parse_id

if TYPE_CHECKING:
    from app.serving.results import Entry, ItemList, Reason
    from app.serving.service import Service
    from app.store import Store

T = TypeVar("T")


def recommend(
    user: Annotated[str | None, typer.Argument(metavar="[USER]", help="The user's id.")] = None,
    everyone: Annotated[bool, typer.Option("--all", help="Print every user's list, as JSON Lines.")] = False,
    trending: Annotated[bool, typer.Option("--trending", help="List what is popular now.")] = False,
    basket: Annotated[
        list[str] | None,
        typer.Option(
            "--event",
            metavar="ITEM",
            help="Count an event for this item, alone or after the user's own. Repeatable, oldest first.",
        ),
    ] = None,
    event_type: Annotated[
        str, typer.Option(metavar="NAME", help="The type of those events.")
    ] = DEFAULT_EVENT_TYPE,
    as_json: Annotated[bool, typer.Option("--json", help="Print the list as the API gives it.")] = False,
    limit: Annotated[int, typer.Option(min=1, metavar="N", help="How many items to list.")] = 10,
    offset: Annotated[int, typer.Option(min=0, metavar="N", help="How many top items to skip.")] = 0,
    category: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="List only this category. Repeat to allow several."),
    ] = None,
    exclude: Annotated[
        list[str] | None, typer.Option(metavar="ITEM", help="Leave this item out. May be repeated.")
    ] = None,
    filters: Annotated[
        list[str] | None,
        typer.Option(
            "--filter", metavar="RULE", help="List only items that pass, as in 'price<20'. Repeatable."
        ),
    ] = None,
    boost: Annotated[
        list[str] | None,
        typer.Option(metavar="RULE", help="Multiply some scores, as in brand=acme:1.5. Repeatable."),
    ] = None,
    max_per: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME:N", help="List at most N items that share a value, as in brand:2. Repeatable."
        ),
    ] = None,
    include_attributes: Annotated[
        bool, typer.Option("--include-attributes", help="Show each item's attributes.")
    ] = False,
    include_sold_out: Annotated[
        bool, typer.Option("--include-sold-out", help="Also list items whose in_stock is false.")
    ] = False,
    include_rated: Annotated[
        bool, typer.Option("--include-rated", help="Also list items that the user has rated.")
    ] = False,
    include_seen: Annotated[
        bool, typer.Option("--include-seen", help="Also list items that the user has events for.")
    ] = False,
    exclude_type: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="Leave out items with an event of this type or meaning. Repeatable."
        ),
    ] = None,
    order: Annotated[
        Order,
        typer.Option(help="blend: items likely to be chosen and liked. rating: by predicted rating alone."),
    ] = "blend",
    diversity: Annotated[
        float,
        typer.Option(metavar="0..1", help="Higher values replace near-duplicates with more varied items."),
    ] = 0.0,
    explore: Annotated[
        float,
        typer.Option(metavar="0..1", help="The share of places kept for items that few people have met."),
    ] = 0.0,
    explain: Annotated[
        bool, typer.Option("--explain", help="Show the ratings and events that led to each item.")
    ] = False,
) -> None:
    """Show a user's list, every user's, a basket's or the trending one, from the model that is served."""
    from app.serving.subjects import Subject, VisitorEvent
    from app.settings import load_settings

    if (user is not None or bool(basket)) + everyone + trending != 1:
        raise typer.BadParameter("Give either a user's id or --event (or both), or else --all or --trending.")
    for flag, share in ("--diversity", diversity), ("--explore", explore):
        if not 0 <= share <= 1:
            raise typer.BadParameter(f"{flag} is {share}. Give a number from 0 to 1.")
    options = ListOptions(
        limit=limit,
        offset=offset,
        categories=category or (),
        exclude=exclude or (),
        include_rated=include_rated,
        include_seen=include_seen,
        exclude_types=_parse_each("--exclude-type", parse_event_type, exclude_type),
        order=order,
        diversity=diversity,
        explore=explore,
        explain=explain,
        filters=_parse_each("--filter", parse_filter, filters),
        boosts=_parse_each("--boost", parse_boost, boost),
        caps=_parse_each("--max-per", parse_cap, max_per),
        include_attributes=include_attributes,
        include_sold_out=include_sold_out,
    )
    (event_type,) = _parse_each("--event-type", parse_event_type, [event_type])
    item_ids = _parse_each("--event", lambda text: parse_id(text, "item id"), basket)
    with open_existing_store(load_settings()) as store:
        service = _load_service(store)
        if everyone:
            for user_id, found in service.recommend_all(options):
                _write_json({"user_id": user_id, **found})
            return
        events = [VisitorEvent(item_id, event_type) for item_id in item_ids]
        subject = Subject([] if user is None else [user], events=events, trending=trending)
        found = service.make_list(subject, options)
    if as_json:
        _write_json(found)
        return
    if not (found["personalized"] or trending):
        unknown = "these items" if user is None else repr(user)
        print(f"The model knows nothing of {unknown}, so the list is of popular items.", file=sys.stderr)
    _print_table(found, options)


def _parse_each(flag: str, parse: Callable[[str], T], texts: list[str] | None) -> tuple[T, ...]:
    try:
        return tuple(map(parse, texts or ()))
    except BadValue as error:
        raise typer.BadParameter(f"{flag}: {error}.") from None


def _load_service(store: "Store") -> "Service":
    from app.logs import configure_logs
    from app.serving.reloading import Reloader
    from app.serving.service import Service
    from app.settings import load_settings

    configure_logs(load_settings().model_copy(update={"log_level": "warning"}))  # hides "model loaded"
    service = Service(store)
    Reloader(store, service).refresh()
    if service.version is None:
        raise SpectrecError("There is no model yet. Import ratings or events, then run `spectrec fit`.")
    return service


def _write_json(value: Any) -> None:
    import orjson

    sys.stdout.buffer.write(orjson.dumps(value, option=orjson.OPT_APPEND_NEWLINE))


def _print_table(found: "ItemList", options: ListOptions) -> None:
    from rich.console import Console
    from rich.table import Table

    for note in found.get("notes", ()):
        print(note, file=sys.stderr)
    table = Table(box=None, pad_edge=False)
    extra = ["Attributes"] * options.include_attributes + ["Because of"] * options.explain
    is_rated = any(entry["rating"] is not None for entry in found["items"])
    for heading in "Item", "Title", *(("Rating", "90% interval") if is_rated else ("Score",)), *extra:
        table.add_column(heading, overflow="fold")
    for entry in found["items"]:
        cells = [entry["item_id"], entry["title"] or "", *_number_cells(entry)]
        if options.include_attributes:
            cells.append(json.dumps(entry["attributes"], ensure_ascii=False))
        if options.explain:
            cells.append("; ".join(map(_reason_text, entry["because"])))
        table.add_row(*cells)
    # Titles are users' text, not markup; and a pipe has no width to wrap at.
    console = Console(markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 1000)
    with console.capture() as captured:
        console.print(table)
    print_escaped("\n".join(line.rstrip() for line in captured.get().splitlines()))


def _reason_text(reason: "Reason") -> str:
    return f"{reason['title'] or reason['item_id']}: {reason['type'] or format(reason['rating'], 'g')}"


def _number_cells(entry: "Entry") -> tuple[str, ...]:
    """Format the rating and its interval, with the decimals that matter at that width, or else the score."""
    rating, low, high = entry["rating"], entry["low"], entry["high"]
    if rating is None or low is None or high is None:
        return (f"{entry['score']:.3g}",)
    style = f".{max(2 - math.floor(math.log10(high - low)), 0)}f" if high > low else "g"
    return f"{rating:{style}}", f"{low:{style}} to {high:{style}}"
