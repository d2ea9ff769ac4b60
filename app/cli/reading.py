"""The flags that say how to read a file, for every command that reads one."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

if TYPE_CHECKING:
    from app.files import ReadOptions


def _flag(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help)


def _read_options(
    user_column: Annotated[
        str | None, _flag("COLUMN", "The user's column: a name, or a number from 1.")
    ] = None,
    item_column: Annotated[str | None, _flag("COLUMN", "The item's column.")] = None,
    rating_column: Annotated[str | None, _flag("COLUMN", "The rating's column.")] = None,
    timestamp_column: Annotated[str | None, _flag("COLUMN", "The time's column, or none.")] = None,
    skip_invalid: Annotated[
        bool, typer.Option("--skip-invalid", help="Leave out bad rows and count them.")
    ] = False,
    header: Annotated[
        bool | None, typer.Option("--header/--no-header", help="Whether the first row names the columns.")
    ] = None,
    separator: Annotated[str | None, _flag("TEXT", "What separates the cells; also tab or space.")] = None,
    encoding: Annotated[str | None, _flag("NAME", "The text encoding, such as cp1251.")] = None,
    sheet: Annotated[str | None, _flag("NAME", "The sheet of a workbook.")] = None,
    date_format: Annotated[
        str | None, _flag("FORMAT", "day-first, month-first, seconds, milliseconds or a strptime pattern.")
    ] = None,
    decimal_mark: Annotated[
        Literal["point", "comma"] | None, typer.Option(help="What a rating such as 1,234 means.")
    ] = None,
) -> "ReadOptions":
    from app.files import ReadOptions

    columns = {
        "user": user_column,
        "item": item_column,
        "rating": rating_column,
        "timestamp": timestamp_column,
    }
    return ReadOptions(columns, header, separator, encoding, sheet, date_format, decimal_mark, skip_invalid)


def with_reading_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Show a command's keyword parameter `reading: "ReadOptions"` to typer as the flags above."""
    flags = inspect.signature(_read_options).parameters
    own = inspect.signature(command, eval_str=True, locals={"ReadOptions": Any}).parameters
    parameters = [*(parameter for name, parameter in own.items() if name != "reading"), *flags.values()]

    @wraps(command)
    def run(**arguments: Any) -> None:
        reading = _read_options(**{name: arguments.pop(name) for name in flags})
        command(**arguments, reading=reading)

    parameters = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
