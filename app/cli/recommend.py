"""`spectrec recommend`."""

import json
import sys
from collections.abc import Callable
from inspect import Parameter
from typing import TYPE_CHECKING, Annotated, Any

import typer
from pydantic import ValidationError
from pydantic.fields import FieldInfo

from app.cli.common import check_ids, load_service, open_existing_store, parse_argument, with_flags
from app.cli.output import print_table, rating_cells
from app.domain.fields import reword
from app.domain.values import DEFAULT_EVENT_TYPE, parse_event_type
from app.serving.lists.options import REPEATABLE, ListOptions, RankingOptions

if TYPE_CHECKING:
    from app.serving.profiles.subjects import Kind
    from app.serving.results import Entry, ItemList, Reason, SimilarUsers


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


def _item_option(text: str) -> Any:
    return typer.Option(metavar="ITEM", help=text)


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
    again: Annotated[
        bool, typer.Option("--again", help="List what they bought, the most due first.")
    ] = False,
    recent: Annotated[
        bool, typer.Option("--recent", help="List what they viewed, the latest first.")
    ] = False,
    trending: Annotated[bool, typer.Option("--trending", help="List what is popular now.")] = False,
    trending_type: Annotated[
        str | None,
        typer.Option("--type", metavar="NAME", help="With --trending: count only this type or meaning."),
    ] = None,
    bestsellers: Annotated[bool, typer.Option("--bestsellers", help="List what sells most now.")] = False,
    together: Annotated[str | None, _item_option("List what is bought with this item.")] = None,
    similar: Annotated[str | None, _item_option("List the items most like this one.")] = None,
    audience: Annotated[str | None, _item_option("List the users likeliest to buy this item.")] = None,
    cart: Annotated[
        list[str] | None, _item_option("Complete a cart that holds this item. Repeatable.")
    ] = None,
    event: Annotated[
        list[str] | None,
        _item_option(
            "Count an event for this item, alone or after the user's own. Repeatable, oldest first."
        ),
    ] = None,
    event_type: Annotated[
        str, typer.Option(metavar="NAME", help="The type of those events.")
    ] = DEFAULT_EVENT_TYPE,
    candidate: Annotated[list[str] | None, _item_option("Rank only these items. Repeatable.")] = None,
    keep_order: Annotated[
        float,
        typer.Option(help="From 0 to 1: the weight of the order of the candidates.", show_default=False),
    ] = 0.0,
    as_json: Annotated[bool, typer.Option("--json", help="Print the list as the API gives it.")] = False,
    *,
    options: ListOptions,
) -> None:
    """Show any kind of list, for a user, a cart or an item, from the model that is served."""
    from app.runtime.settings import load_settings
    from app.serving.profiles.subjects import Subject, VisitorEvent

    check_ids("USER", "user id", user)
    check_ids("an item", "item id", together, similar, audience, *event or (), *cart or ())
    counted = parse_argument("--type", parse_event_type, trending_type)
    event_type = parse_argument("--event-type", parse_event_type, event_type) or DEFAULT_EVENT_TYPE
    events = [VisitorEvent(each, event_type) for each in event or ()]
    events += [VisitorEvent(each, "cart") for each in cart or ()]
    impersonal = trending + bestsellers + sum(each is not None for each in (together, similar, audience))
    if (user is not None or bool(events)) + everyone + impersonal != 1:
        raise typer.BadParameter(
            "Give either a user's id, --cart or --event (or several of these), or else one of --all,"
            " --trending, --bestsellers, --together, --similar and --audience."
        )
    if again + recent > (user is not None or everyone):
        raise typer.BadParameter("Give either --again or --recent, with a user's id or --all.")
    for flag, is_given, needed, is_there in (
        ("--type", trending_type, "--trending", trending),
        ("--keep-order", keep_order, "--candidate", candidate),
    ):
        if is_given and not is_there:
            raise typer.BadParameter(f"{flag} needs {needed}.")
    if candidate:
        options = options.merged(_list_options(candidates=candidate, keep_order=keep_order))
    kinds: dict[Kind, object] = {"again": again, "recent": recent, "together": together, "similar": similar}
    kinds |= {"trending": trending, "bestsellers": bestsellers}
    kind = next((name for name, is_asked in kinds.items() if is_asked), None)
    with open_existing_store(load_settings()) as store:
        service = load_service(store)
        if everyone:
            for user_id, found in service.recommend_all(options, kind):
                _write_json({"user_id": user_id, **found})
            return
        if audience is not None:
            (_write_json if as_json else _print_users)(
                service.audience(audience, options.limit, options.offset)
            )
            return
        found = service.make_list(
            Subject([] if user is None else [user], (), events, kind, together or similar, counted), options
        )
    if as_json:
        _write_json(found)
        return
    if not (kind or found["personalized"]):
        unknown = "these items" if user is None else repr(user)
        print(f"The model knows nothing of {unknown}, so the list is of popular items.", file=sys.stderr)
    _print_items(found, options)


def _write_json(value: Any) -> None:
    import orjson

    sys.stdout.buffer.write(orjson.dumps(value, option=orjson.OPT_APPEND_NEWLINE))


def _print_users(found: "SimilarUsers") -> None:
    print_table(["User", "Score"], [[user["user_id"], f"{user['score']:.3g}"] for user in found["users"]])


def _print_items(found: "ItemList", options: ListOptions) -> None:
    for note in found.get("notes", ()):
        print(note, file=sys.stderr)
    extra, rows = ["Attributes"] * options.include_attributes + ["Because of"] * options.explain, []
    for entry in found["items"]:
        cells = [entry["item_id"], entry["title"] or "", *_number_cells(entry)]
        if options.include_attributes:
            cells.append(json.dumps(entry["attributes"], ensure_ascii=False))
        if options.explain:
            cells.append("; ".join(map(_reason_text, entry.get("because", ()))))
        rows.append(cells)
    is_rated = any(entry.get("rating") is not None for entry in found["items"])
    print_table(["Item", "Title", *(("Rating", "90% interval") if is_rated else ("Score",)), *extra], rows)


def _reason_text(reason: "Reason") -> str:
    return f"{reason['title'] or reason['item_id']}: {reason['type'] or format(reason['rating'], 'g')}"


def _number_cells(entry: "Entry") -> tuple[str, ...]:
    """Format the rating and its interval, or else the score."""
    rating, low, high = entry.get("rating"), entry.get("low"), entry.get("high")
    if rating is None or low is None or high is None:
        return (f"{entry['score']:.3g}",)
    return rating_cells(rating, low, high)
