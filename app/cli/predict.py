"""`spectrec predict`."""

import json
from functools import partial
from typing import Annotated

import typer

from app.cli.common import (
    JsonOption,
    load_service,
    open_existing_store,
    parse_each,
    print_escaped,
    rating_cells,
)
from app.domain.values import parse_id, parse_moment


def predict(
    user: Annotated[str, typer.Argument(metavar="USER", help="The user's id.")],
    items: Annotated[list[str], typer.Argument(metavar="ITEM...", help="The ids of one or more items.")],
    timestamp: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="When they would be rated, as ISO 8601 or Unix seconds; else now."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Predict a user's ratings of some items, with 90% intervals, from the model that is served."""
    from app.runtime.settings import load_settings
    from app.serving.predictor import Question

    (user,) = parse_each("USER", partial(parse_id, name="user id"), [user])
    item_ids = parse_each("ITEM", partial(parse_id, name="item id"), items)
    moment = None if timestamp is None else parse_each("--timestamp", parse_moment, [timestamp])[0]
    with open_existing_store(load_settings()) as store:
        answer = load_service(store).predict_pairs([Question(user, item, moment) for item in item_ids])
    if as_json:
        print(json.dumps(answer))
        return
    rows = [("Item", "Rating", "90% interval", "Basis")]
    for each in answer["predictions"]:
        rows.append(
            (each["item_id"], *rating_cells(each["rating"], each["low"], each["high"]), each["basis"])
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    print_escaped("\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows))
