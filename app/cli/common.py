"""What several commands share: options, opening the database, and reading a file of ratings or events."""

import inspect
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from app.data.import_options import STORING, AnyImportOptions, EventImportOptions, RatingImportOptions
from app.domain.errors import SpectrecError
from app.domain.values import LARGEST_RANK, BadValue, Method, parse_id

if TYPE_CHECKING:
    from app.evaluation.table import LogTable
    from app.files import ReadOptions
    from app.runtime.settings import Settings
    from app.serving.service import Service
    from app.store import Store

T = TypeVar("T")

MethodOption = Annotated[Method | None, typer.Option(help="The estimator, instead of SPECTREC_METHOD.")]
RankOption = Annotated[
    int | None,
    typer.Option(min=1, max=LARGEST_RANK, metavar="N", help="The rank, instead of having it chosen."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]


@contextmanager
def open_store(settings: "Settings") -> Iterator["Store"]:
    """Open the store, and migrate it to this release's schema."""
    from app.store import Store

    with Store.open(settings.database_url) as store:
        store.migrate()
        yield store


@contextmanager
def open_existing_store(settings: "Settings") -> Iterator["Store"]:
    """As `open_store`, but for commands that only read: a mistyped database is an error, not a new one."""
    from app.store import Store

    with Store.open(settings.database_url) as store:
        store.schema_revision()  # fails unless some release has set the database up
        store.migrate()
        yield store


def read_table(path: Path, reading: "ReadOptions", merge: bool, events: bool | None = False) -> "LogTable":
    """Read a file of ratings or events into memory, and say on standard error how it was read.

    Args:
        merge: as for `LogTable.of`.
        events: whether it holds events; None lets its columns decide.
    """
    from app.evaluation.table import LogTable
    from app.files import EVENTS, RATINGS, FileKind, open_file

    kind: FileKind[Any] = EVENTS if events else RATINGS
    with open_file(kind, path, reading, or_events=events is None) as file:
        table = LogTable.of(file, merge)
    skipped = [f"Skipped {file.skipped:,} invalid."] if file.skipped else []
    print(f"{path}:", file.format.describe(), *file.format.notes, *skipped, file=sys.stderr)
    return table


def parse_argument(place: str, parse: Callable[[str], T], text: str | None) -> T | None:
    """Parse an argument unless it is left out. An empty one, as an unset shell variable gives, is not."""
    try:
        return None if text is None else parse(text)
    except BadValue as error:
        raise typer.BadParameter(f"{place}: {error}.") from None


def check_ids(place: str, noun: str, *texts: str | None) -> None:
    """Refuse any of these arguments that is given and is no valid id."""
    for text in texts:
        parse_argument(place, partial(parse_id, name=noun), text)


def load_service(store: "Store", needs_model: bool = True) -> "Service":
    from app.runtime.logs import configure_logs
    from app.runtime.settings import load_settings
    from app.serving.reloading import Reloader
    from app.serving.service import Service

    configure_logs(load_settings().model_copy(update={"log_level": "warning"}))  # hides "model loaded"
    service = Service(store)
    Reloader(store, service).refresh()
    if needs_model and service.version is None:
        raise SpectrecError("There is no model yet. Import ratings or events, then run `spectrec fit`.")
    return service


def with_flags(
    command: Callable[..., None], name: str, flags: Sequence[inspect.Parameter], build: Callable[..., object]
) -> Callable[..., None]:
    """Add flags to a command, and pass what `build` makes of them as its parameter of this `name`."""
    own = inspect.signature(command, eval_str=True, locals={"ReadOptions": Any}).parameters.values()
    parameters = [*(parameter for parameter in own if parameter.name != name), *flags]

    @wraps(command)
    def run(**arguments: Any) -> None:
        built = build(**{flag.name: arguments.pop(flag.name) for flag in flags})
        command(**arguments, **{name: built})

    parameters = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def import_flags(names: Iterable[str]) -> list[inspect.Parameter]:
    """Offer these options of an import as flags."""
    flags = []
    for name in names:
        field, flag = AnyImportOptions.model_fields[name], name.replace("_", "-")
        spelling = f"--{flag}/--no-{flag}" if field.annotation == bool | None else f"--{flag}"
        metavar = "COLUMN" if name.endswith("_column") else "TEXT" if field.annotation == str | None else None
        option = typer.Option(spelling, metavar=metavar, help=str(field.description).replace("`", ""))
        kind = Annotated[field.annotation, option]  # type: ignore[name-defined]
        flags.append(
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=field.default, annotation=kind)
        )
    return flags


def with_read_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the flags for reading ratings and events to a command, and pass them as its parameter `reading`."""
    fields = RatingImportOptions.model_fields | EventImportOptions.model_fields
    flags = import_flags(name for name in fields if name not in (*STORING, "user"))
    return with_flags(
        command, "reading", flags, lambda **given: AnyImportOptions(**given).for_reading(as_flags=True)
    )
