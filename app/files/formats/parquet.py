"""Reading Parquet, which needs the optional pyarrow."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from decimal import Decimal
from typing import IO, Any
from uuid import UUID

from app.domain.errors import Invalid
from app.files.formats.records import is_lines, records_grid
from app.files.formats.unpacking import check_size
from app.files.table import CHUNK_ROWS, SAMPLE_ROWS, Cell, Chunk, Grid, Number, Spoiled

try:
    import pyarrow as pa
    import pyarrow.parquet as pq
except ImportError as missing:
    raise Invalid("the file is Parquet. Install spectrec[parquet], or convert the file to CSV.") from missing


def read_parquet(file: IO[bytes], max_bytes: int) -> Grid:
    """Read only the columns that play a role, unless the rows are nested records."""
    with _explaining_damage():
        metadata = pq.read_metadata(file)
        schema = metadata.schema.to_arrow_schema()
        size = sum(metadata.row_group(index).total_byte_size for index in range(metadata.num_row_groups))
    # Runs of one value take no room in Parquet, so each cell is counted as a byte at least.
    check_size(max(size, metadata.num_rows * len(schema)), max_bytes)

    def chunks(columns: Sequence[int], rows: int = 10 * CHUNK_ROWS) -> Iterator[Chunk]:
        row, size, names = 1, 0, {column: schema.names[column] for column in columns}
        with _explaining_damage():
            reader = pq.ParquetFile(file, metadata=metadata, buffer_size=2**20, pre_buffer=False)
            for batch in reader.iter_batches(rows, columns=[*{*names.values()}], use_threads=False):
                # Each batch comes with the whole dictionary, which must not count again each time.
                arrays = {column: _decoded(batch.column(name)) for column, name in names.items()}
                check_size(size := size + sum(array.nbytes for array in arrays.values()), max_bytes)
                yield Chunk(range(row, row + len(batch)), {at: _cells(each) for at, each in arrays.items()})
                row += len(batch)

    def records() -> Iterator[tuple[int, Any]]:
        for chunk in chunks(range(len(schema)), SAMPLE_ROWS):
            for line, *cells in zip(chunk.lines, *chunk.columns.values(), strict=True):
                yield line, dict(zip(schema.names, cells, strict=True))

    if any(each.type.num_fields and (is_lines(each.name) or each.name == "properties") for each in schema):
        return records_grid(records, "row")
    top: list[list[Cell]] = [[] for _ in schema]
    for column in range(len(schema)):
        with suppress(Invalid, StopIteration):  # one that cannot be read is no fault unless it plays a role
            top[column] = next(chunks([column], SAMPLE_ROWS)).columns[column]
    return Grid(schema.names, top, chunks, "row", has_nulls=True)


@contextmanager
def _explaining_damage() -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, KeyError, ValueError, OverflowError) as error:
        raise Invalid(f"the Parquet file is cut off or damaged ({error}). Export it again.") from error


def _decoded(array: Any) -> Any:
    array = array.storage if isinstance(array.type, pa.BaseExtensionType) else array
    return array.dictionary_decode() if pa.types.is_dictionary(array.type) else array


def _cells(array: Any) -> list[Cell]:
    """Spell a column's values as a CSV file would. Flags and lists stay as they are."""
    type = array.type
    if pa.types.is_nested(type) or pa.types.is_boolean(type):
        return list(array.to_pylist(maps_as_pydicts="strict"))
    if "binary" in str(type):
        return [_spell_bytes(data) if data else None for data in array.to_pylist()]
    if pa.types.is_timestamp(type):
        array = array.cast(pa.timestamp(type.unit))  # the stored values are in UTC already
    cells: list[Cell] = array.cast(pa.large_string()).to_pylist()
    if pa.types.is_floating(type) or pa.types.is_decimal(type):
        exact = 2 ** {16: 11, 32: 24, 64: 53}[type.bit_width] if pa.types.is_floating(type) else 10**80
        return list(map({text: _spell_number(text, exact) for text in set(cells)}.__getitem__, cells))
    return [text and Number(text) for text in cells] if pa.types.is_integer(type) else cells


def _spell_number(text: str | None, exact: int) -> str | None:
    """Write a float or a decimal in plain digits, without zeros after the point. NaN is a missing value."""
    if text is None or not (number := Decimal(text)).is_finite():
        return None
    digits = f"{number:f}"
    spelling = Spoiled if abs(number) > exact else Number
    return spelling(digits.rstrip("0").removesuffix(".") if "." in digits else digits)


def _spell_bytes(data: bytes) -> str:
    text = data.decode(errors="surrogateescape")
    return text if text.isprintable() else str(UUID(bytes=data)) if len(data) == 16 else data.hex()
