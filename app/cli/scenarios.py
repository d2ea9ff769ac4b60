"""`spectrec scenarios` and `spectrec page`."""

import json
import sys
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer
from pydantic import BaseModel, ValidationError

from app.cli.common import (
    JsonOption,
    check_ids,
    load_service,
    open_existing_store,
    open_store,
)
from app.cli.output import print_escaped, print_table
from app.domain.errors import Invalid
from app.domain.fields import reword

if TYPE_CHECKING:
    from app.runtime.settings import Settings

Model = TypeVar("Model", bound=BaseModel)


def scenarios(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Print this one, as JSON.")] = None,
    save: Annotated[
        typer.FileBinaryRead | None,
        typer.Option(metavar="FILE", help="Create or replace it from a JSON file; - is standard input."),
    ] = None,
    delete: Annotated[bool, typer.Option("--delete", help="Delete it.")] = False,
    as_json: JsonOption = False,
) -> None:
    """List the scenarios, or print, save or delete one."""
    from app.runtime.settings import load_settings
    from app.serving.pages.scenarios import NewScenario

    if bool(save) + delete > (name is not None):
        raise typer.BadParameter("Give a scenario's name with either --save or --delete.")
    check_ids("NAME", "scenario", name)
    settings = load_settings()
    definition = read_json(NewScenario, save.read(), settings).to_definition() if save else None
    with (open_store if save else open_existing_store)(settings) as store:
        if name and definition:
            store.scenarios.put(name, definition)
        if name and delete:
            store.scenarios.delete(name)
        elif name:
            print_escaped(json.dumps({"name": name, **store.scenarios.get(name)}, indent=2))
        else:
            found = [{"name": each, **fields} for each, fields in store.scenarios.all().definitions.items()]
            if as_json:
                print(json.dumps({"scenarios": found}))
                return
            rows = [[each["name"], each["kind"], each.get("title", "")] for each in found]
            print_table(["Name", "Kind", "Title"], rows)


def page(
    rows: Annotated[list[str], typer.Argument(metavar="SCENARIO...", help="The page's rows, in order.")],
    user: Annotated[str | None, typer.Option(metavar="ID", help="Who is looking at the page.")] = None,
    item: Annotated[str | None, typer.Option(metavar="ID", help="The product that it is about.")] = None,
    cart: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="An item in the cart. Repeatable.")
    ] = None,
    candidate: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="An item for a row to rank. Repeatable.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Show the rows of a page, as a site would get them. Nothing is stored."""
    from app.runtime.settings import load_settings
    from app.serving.pages.page import PageRequest
    from app.serving.pages.scenarios import Row

    check_ids("--user", "user id", user)
    check_ids("an item", "item id", item, *cart or (), *candidate or ())
    check_ids("SCENARIO", "scenario", *rows)
    asked = [Row(scenario=name) for name in rows]
    with open_existing_store(load_settings()) as store:
        service = load_service(store, needs_model=False)
        made = service.make_page(PageRequest(asked, user or "", item, cart, candidate))
    if as_json:
        print(json.dumps(made))
        return
    for row in made["rows"]:
        for note in row.get("notes", ()):
            print(f"{row['scenario']}: {note}", file=sys.stderr)
    cells = [
        [row["scenario"] or "", each["item_id"], each["title"] or "", "pinned" * ("pinned" in each)]
        for row in made["rows"]
        for each in row["items"]
    ]
    print_table(["Row", "Item", "Title", ""], cells)


def read_json(model: type[Model], text: bytes, settings: "Settings") -> Model:
    """Validate a file as a route would its body."""
    try:
        return model.model_validate(json.loads(text), context=settings)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"])) or "the file"
        raise Invalid.at(place, reword(first), "Nothing was saved.") from None
    except (ValueError, RecursionError) as error:
        raise Invalid(f"The file is not JSON ({error}). Write it as the body of the same request.") from None
