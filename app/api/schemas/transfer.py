"""Files on their way in and out."""

from typing import Literal, Self

from pydantic import Field

from app import transfer
from app.api.schemas.fields import Open, example
from app.api.schemas.problems import InvalidValue
from app.files import ReadOptions
from app.files.writing import ExportFormat


class ImportQuery(Open):
    item_column: str | None = None
    """The item's column: its name, or its number from 1."""
    skip_invalid: bool = False
    """Leave out bad rows and count them, instead of refusing the file."""
    header: bool | None = None
    """Whether the first row names the columns."""
    separator: str | None = None
    """What separates the cells; also `tab` or `space`."""
    encoding: str | None = None
    """The text encoding, such as `cp1251`."""
    sheet: str | None = None
    """The sheet of a workbook."""

    def options(self) -> ReadOptions:
        # A form sends an empty text for what was not filled in.
        given = {name: value for name, value in self if value != ""}
        columns = {name.removesuffix("_column"): given.pop(name) for name in list(given) if "_column" in name}
        return ReadOptions(columns, **given, as_flags=False)


class RatingImportQuery(ImportQuery):
    user_column: str | None = None
    """The user's column."""
    rating_column: str | None = None
    """The rating's column."""
    timestamp_column: str | None = None
    """The time's column, or `none`."""
    date_format: str | None = None
    """`day-first`, `month-first`, `seconds`, `milliseconds`, or a pattern such as `%d.%m.%y`."""
    decimal_mark: Literal["point", "comma"] | None = None
    """What a rating such as `1,234` means."""


class ItemImportQuery(ImportQuery):
    title_column: str | None = None
    """The title's column, or `none`."""
    categories_column: str | None = None
    """The column of categories, or `none`."""
    hidden_column: str | None = None
    """The column that says whether an item is hidden, or `none`."""


class ExportQuery(Open):
    format: ExportFormat = "csv"
    """CSV with a header, or JSON Lines."""


class FileFormat(Open):
    """How a file was read."""

    description: str = example("Read as CSV, utf-8, separated by commas; user from 'userId', …")
    """All but the notes, in one sentence."""
    kind: str = example("csv")
    """`csv` whatever the separator, `json`, `jsonl`, `workbook` or `parquet`."""
    compression: list[str] = example(["gzip"])
    """From the outside in."""
    encoding: str | None = example("utf-8")
    separator: str | None = example(",")
    sheet: str | None
    header: bool | None = example(True)
    columns: dict[str, str] = example({"user": "userId", "item": "movieId", "rating": "rating"})
    """The column that was taken for each role."""
    ignored: list[str] = example(["comment"])
    """The other columns."""
    notes: list[str] = example(["Timestamps were read as Unix milliseconds."])
    """Decisions that are worth a look."""


class Imported(Open):
    """The file is on disk."""

    accepted: int = example(100_000)
    """Every valid row, outdated or not."""
    outdated: int = example(0)
    """Ratings that changed nothing, because the stored one has a later timestamp."""
    skipped: int = example(0)
    """Rows that `skip_invalid` left out."""
    problems: list[InvalidValue] = Field(examples=[[]])
    """What was wrong with the first twenty of those."""
    format: FileFormat

    @classmethod
    def of(cls, imported: transfer.Imported) -> Self:
        return cls.model_validate(imported.as_json())
