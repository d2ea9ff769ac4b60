"""`spectrec predict`."""

import json
from typing import Annotated

import typer

from app.cli.common import JsonOption, check_ids, load_service, open_existing_store, parse_argument
from app.cli.output import print_table, rating_cells
from app.domain.values import parse_moment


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

    check_ids("USER", "user id", user)
    check_ids("ITEM", "item id", *items)
    moment = parse_argument("--timestamp", parse_moment, timestamp)
    with open_existing_store(load_settings()) as store:
        answer = load_service(store).predict_pairs([Question(user, item, moment) for item in items])
    if as_json:
        print(json.dumps(answer))
        return
    rows = [
        [each["item_id"], *rating_cells(each["rating"], each["low"], each["high"]), each["basis"]]
        for each in answer["predictions"]
    ]
    print_table(["Item", "Rating", "90% interval", "Basis"], rows)
