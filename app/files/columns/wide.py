"""Wide tables of ratings, as surveys and pivot tables give them: a row to a person, a column to an item."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from statistics import median

from app.domain.values import quote_value
from app.files import names
from app.files.columns.guessing import Sample
from app.files.options import ReadOptions
from app.files.table import MISSING, Chunk, Roles, Table

_NOT_ITEMS = ("age|year|zip(code)?|postcode|id|index|unnamed0|total|sum|count|average|mean|gender|sex|",)
_OF_LONG_TABLES = (*names.ORDER, names.EVENT_VALUE[0], "(?!zip|post|country).+(ref|code|sku)")
_STEP = 10**6  # a cell's line number is its row's times this, plus its column


def wide_columns(table: Sequence[Sample], found: Roles, options: ReadOptions) -> Roles:
    """Find the column that names the rows, and those of ratings under their number. Empty if not wide."""
    # An item may be called "Stars" or "Time", so only the values show which names to believe.
    has_items = any("rating" in found or not table[at].is_up_to_ten for at in found.get("item", ()))
    is_long = has_items or names.best_named([sample.name for sample in table], _OF_LONG_TABLES)
    if not table or not (options.wide or (options.wide is None and found.get("user") and not is_long)):
        return {}
    key = "item" if "user" not in found and "item" in found else "user"
    roles = {key: (found.get(key) or [0])[:1]}
    roles["timestamp"] = [at for at in found.get("timestamp", ())[:1] if table[at].is_times]
    spare = [at for at, each in enumerate(table) if not names.is_named(each.name, _NOT_ITEMS)]
    spare = [at for at in spare if [at] not in roles.values()]
    sizes = {at: median(map(abs, table[at].numbers)) for at in spare if table[at].numbers}
    top = max(10, 3 * median(sizes.values())) if sizes and options.wide else 10
    rated, keys = [at for at, size in sizes.items() if size <= top], table[roles[key][0]].filled
    is_likely = len(rated) >= max(3, len(spare) / 3) and len({*keys}) >= 0.8 * len(keys)
    if not (rated and (options.wide or is_likely)):
        return {}
    return roles | {str(at): [at] for at in spare if at in rated or not table[at].filled}


def melt(table: Table, samples: Sequence[Sample]) -> Table:
    """Turn each filled cell of a wide table into a row."""

    def chunks() -> Iterator[Chunk]:
        for wide in table.chunks():
            rated = {int(role): wide.columns.pop(role) for role in list(wide.columns) if role.isdigit()}
            cells = [(row, at) for row in range(len(wide.lines)) for at in rated]
            cells = [(row, at) for row, at in cells if str(rated[at][row]).lower() not in MISSING]
            columns = {role: [values[row] for row, _ in cells] for role, values in wide.columns.items()}
            columns["item" if "user" in columns else "user"] = [samples[at].name for _, at in cells]
            columns["rating"] = [rated[at][row] for row, at in cells]
            lines = [wide.lines[row] * _STEP + at + 1 for row, at in cells]
            yield Chunk(lines, columns, {line * _STEP: why for line, why in wide.problems.items()})

    def locate(number: int) -> str:
        line, column = divmod(number, _STEP)
        return table.locate(line) + (f", column {quote_value(samples[column - 1].name)}" if column else "")

    return replace(table, chunks=chunks, locate=locate)
