"""Wide tables of ratings, as surveys and pivot tables give them: a row to a person, a column to an item."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from statistics import median

from app.domain.errors import Invalid
from app.domain.values import quote_value
from app.files import names
from app.files.options import FileFormat, ReadOptions
from app.files.samples import Sample
from app.files.table import CELL, MISSING, Cell, Chunk, Roles, Table

_FEWEST_COLUMNS = 3
_OTHER_IDS = ("(?!zip|post|country).+(ref|code|sku)",)
_NOT_ITEMS = ("age|year|zip(code)?|postcode|id|index|unnamed0|total|sum|count|average|mean|gender|sex",)


def wide_columns(
    table: Sequence[Sample],
    chosen: Roles,
    found: dict[str, list[int]],
    options: ReadOptions,
    report: FileFormat,
) -> dict[str, int] | None:
    """Find the column that names the rows and the columns of ratings. None if the table is not wide."""
    roles = {role: tied[0] for role, tied in found.items()}
    roles |= {role: column for role, column in chosen.items() if column is not None}
    if options.wide is False or options.user or not table:
        return None
    if not options.wide and ("user" not in roles or chosen.keys() & {"item", "rating"}):
        return None
    # An item may be called "Stars" or "Time", so only the values show which names to believe.
    if not options.wide and "item" in roles and ("rating" in roles or not table[roles["item"]].is_up_to_ten):
        return None
    key = "item" if "user" not in roles and "item" in roles else "user"
    columns = {key: roles.get(key, _key_column(table))}
    if "timestamp" in roles and table[roles["timestamp"]].is_times:
        columns["timestamp"] = roles["timestamp"]
    cells = _rating_columns(table, set(columns.values()))
    others = [sample for column, sample in enumerate(table) if column not in {*cells, *columns.values()}]
    if not options.wide and any(names.is_named(sample.name, _OTHER_IDS) for sample in others):
        return None  # the columns may rate aspects of the item that this one names
    if not options.wide and not (_is_one_scale(table, cells) and table[columns[key]].is_nearly_unique):
        return None
    if not cells:
        raise Invalid(f"no column holds ratings, so leave out {options.usage('wide')}.")
    report.note(
        f"The table was read as wide: each cell is a rating, with its {key} from the row and its "
        f"{_other(key)} from the name of one of {len(cells):,} columns."
    )
    return columns | {f"{CELL}{column}": column for column in cells}


def has_wide_shape(table: Sequence[Sample]) -> bool:
    """Whether a table that was not recognised as wide still looks it, so that an error can suggest that."""
    if len(table) < _FEWEST_COLUMNS:
        return False
    key = table[_key_column(table)]
    cells = _rating_columns(table, {_key_column(table)})
    if (
        not key.is_nearly_unique
        or len(cells) < 2
        or not all(table[at].is_small for at in cells if table[at].numbers)
    ):
        return False
    # Up to three columns of small numbers may as well be a user, an item and a rating.
    is_named = names.is_named(key.name, names.USER) and all(table[at].is_up_to_ten for at in cells)
    return is_named or len(cells) > _FEWEST_COLUMNS or (len(cells) == _FEWEST_COLUMNS and bool(key.name))


def melt(table: Table, samples: Sequence[Sample]) -> Table:
    """Turn each filled cell of a wide table into a row. Its line number encodes the column too."""
    step = 10**6

    def chunks() -> Iterator[Chunk]:
        for wide in table.chunks():
            key = "user" if "user" in wide.columns else "item"
            cells = sorted(
                (row, column, cell)
                for role, values in wide.columns.items()
                if role.startswith(CELL) and (column := int(role.removeprefix(CELL)) + 1)
                for row, cell in enumerate(values)
                if not _is_blank(cell)
            )
            columns = {
                role: [values[row] for row, _, _ in cells]
                for role, values in wide.columns.items()
                if not role.startswith(CELL)
            }
            columns[_other(key)] = [samples[column - 1].name for _, column, _ in cells]
            columns["rating"] = [cell for _, _, cell in cells]
            lines = [wide.lines[row] * step + column for row, column, _ in cells]
            yield Chunk(lines, columns, {line * step: why for line, why in wide.problems.items()})

    def locate(number: int) -> str:
        line, column = divmod(number, step)
        return table.locate(line) + (f", column {quote_value(samples[column - 1].name)}" if column else "")

    return replace(table, chunks=chunks, locate=locate)


def _key_column(table: Sequence[Sample]) -> int:
    """Guess the column that names the rows: the first that holds no dates."""
    return next((column for column, sample in enumerate(table) if not sample.is_dates), 0)


def _other(key: str) -> str:
    return "item" if key == "user" else "user"


def _is_blank(cell: Cell) -> bool:
    return not cell or (isinstance(cell, str) and cell.lower() in MISSING)


def _rating_columns(table: Sequence[Sample], taken: set[int]) -> list[int]:
    """Find the columns on the table's scale, and those that hold only blanks or the same words as they do."""
    spare = [
        column
        for column, sample in enumerate(table)
        if column not in taken and sample.name and not names.is_named(sample.name, _NOT_ITEMS)
    ]
    sizes = {column: median(map(abs, table[column].numbers)) for column in spare if table[column].numbers}
    if not sizes:
        return []
    top = max(10, 3 * median(sizes.values()))
    rated = {column for column, size in sizes.items() if size <= top}
    words = Counter(cell for column in rated for cell in table[column].distinct)
    return [
        column
        for column in spare
        if column in rated or all(cell in words or _is_blank(cell) for cell in table[column].distinct)
    ]


def _is_one_scale(table: Sequence[Sample], cells: Sequence[int]) -> bool:
    numbers = [number for column in cells for number in table[column].numbers]
    is_small = sum(abs(number) <= 10 for number in numbers) >= 0.9 * len(numbers)
    is_most = len(cells) >= max(_FEWEST_COLUMNS, len(table) / 3)
    return is_most and is_small and len(set(numbers)) > 2
