"""`spectrec recommend`."""

import json
import sys
from collections.abc import Callable
from inspect import Parameter
from typing import TYPE_CHECKING, Annotated, Any

import typer
from pydantic import ValidationError
from pydantic.fields import FieldInfo

from app.cli.common import (
    load_service,
    open_existing_store,
    parse_each,
    print_escaped,
    rating_cells,
    with_flags,
)
from app.domain.fields import reword
from app.domain.values import DEFAULT_EVENT_TYPE, parse_event_type, parse_id
from app.serving.lists.options import REPEATABLE, ListOptions, RankingOptions

if TYPE_CHECKING:
    from app.serving.results import Entry, ItemList, Reason


def _as_parameter(name: str, field: FieldInfo) -> Parameter:
    """Offer a list option as a flag. Only its type is left to Typer, and the model checks the rest."""
    kind, default = (list[str], []) if name in REPEATABLE else (field.annotation, field.default)
    text = str(field.description).replace("`", "") + " May be repeated." * (name in REPEATABLE)
    option = typer.Option(
        _flag(name), metavar="TEXT" if name in REPEATABLE else None, help=text, show_default=bool(default)
    )
    return Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option])


def _flag(name: object) -> str:
    return f"--{name}".replace("_", "-")


def _list_options(**given: Any) -> ListOptions:
    try:
        return ListOptions(**given)
    except ValidationError as error:
        first = error.errors()[0]
        raise typer.BadParameter(f"{_flag(first['loc'][0])}: {reword(first)}.") from None


def _with_list_options(command: Callable[..., None]) -> Callable[..., None]:
    flags = [_as_parameter(name, field) for name, field in RankingOptions.model_fields.items()]
    return with_flags(command, "options", flags, _list_options)


@_with_list_options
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
    *,
    options: ListOptions,
) -> None:
    """Show a user's list, every user's, a basket's or the trending one, from the model that is served."""
    from app.runtime.settings import load_settings
    from app.serving.profiles.subjects import Subject, VisitorEvent

    if (user is not None or bool(basket)) + everyone + trending != 1:
        raise typer.BadParameter("Give either a user's id or --event (or both), or else --all or --trending.")
    (event_type,) = parse_each("--event-type", parse_event_type, [event_type])
    item_ids = parse_each("--event", lambda text: parse_id(text, "item id"), basket)
    with open_existing_store(load_settings()) as store:
        service = load_service(store)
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
    """Format the rating and its interval, or else the score."""
    rating, low, high = entry["rating"], entry["low"], entry["high"]
    if rating is None or low is None or high is None:
        return (f"{entry['score']:.3g}",)
    return rating_cells(rating, low, high)
