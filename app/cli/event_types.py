"""`spectrec event-types`."""

import json
from typing import Annotated

import typer

from app.cli.common import JsonOption, open_existing_store, parse_argument
from app.cli.output import print_escaped
from app.domain.event_types import Meaning
from app.domain.values import parse_event_type


def event_types(
    name: Annotated[str | None, typer.Argument(metavar="[TYPE]", help="The type to change.")] = None,
    meaning: Annotated[Meaning | None, typer.Option(help="Say what the type means.")] = None,
    delete: Annotated[bool, typer.Option("--delete", help="Delete the type and all its events.")] = False,
    as_json: JsonOption = False,
) -> None:
    """List the types of events with their meanings, after correcting or deleting one if asked."""
    from app.runtime.settings import load_settings
    from app.store.event_types import meanings_of

    if bool(meaning) + delete != (name is not None):
        raise typer.BadParameter("Give a type with either --meaning or --delete, or nothing to list them.")
    name = parse_argument("TYPE", parse_event_type, name)
    with open_existing_store(settings := load_settings()) as store:
        if name and meaning:
            store.event_types.choose_meaning(name, meaning)
        elif name:
            store.event_types.delete(name)
        types = store.event_types.all()
    meanings = meanings_of(types, settings.event_weights)
    rows = [{"name": each.name, "events": each.events, "meaning": meanings.of(each.name)} for each in types]
    table = "\n".join("{events:>13,}  {meaning:<10}  {name}".format_map(row) for row in rows)
    heading = f"{'Events':>13}  {'Meaning':<10}  Type"
    print_escaped(json.dumps({"types": rows}) if as_json else f"{heading}\n{table}" if rows else "No events.")
