"""Reading Parquet, which needs the optional pyarrow."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from decimal import Decimal
from typing import Any
from uuid import UUID

from app.domain.errors import Invalid
from app.files.columns import columns_by_name
from app.files.compression import Opener, too_large_error
from app.files.kinds import FileKind
from app.files.options import FileFormat, ReadOptions
from app.files.samples import SAMPLE_ROWS, Sample
from app.files.table import ATTRIBUTE, CHUNK_ROWS, Cell, Chunk, Number, Table, report_columns

try:
    import pyarrow as pa
    import pyarrow.parquet as pq
except ImportError as missing:
    raise Invalid(
        "the file is Parquet, which needs an extra. Install spectrec[parquet] "
        "(pip install pyarrow does the same), or convert the file to CSV."
    ) from missing

_DAMAGE = (pa.ArrowException, OSError, KeyError, ValueError, OverflowError)


def read_parquet(
    opener: Opener, kind: FileKind[Any], options: ReadOptions, report: FileFormat
) -> tuple[Table, list[Sample]]:
    """Read only the columns that play a role, a batch at a time."""
    with _open(opener) as file:
        header = file.schema_arrow.names
        size = sum(file.metadata.row_group(index).total_byte_size for index in range(file.num_row_groups))
        # Runs of one value take no room in Parquet, so each cell is counted as a byte at least.
        if max(size, file.metadata.num_rows * len(header)) > options.max_bytes:
            raise too_large_error(options.max_bytes)
        samples = [Sample.of(field.name, _first_cells(file, field)) for field in file.schema_arrow]
    chosen = columns_by_name(samples, kind, options, report)
    report.kind = "parquet"
    report_columns(report, header, chosen)
    names = {role: header[column] for role, column in chosen.items()}

    def chunks() -> Iterator[Chunk]:
        row, size = 1, 0
        with _open(opener) as file:
            for batch in file.iter_batches(CHUNK_ROWS, columns=list(set(names.values())), use_threads=False):
                size += batch.nbytes
                if size > options.max_bytes:
                    raise too_large_error(options.max_bytes)
                columns = {role: _cells(batch.column(name), role, report) for role, name in names.items()}
                yield Chunk(range(row, row + batch.num_rows), columns)
                row += batch.num_rows

    return Table(chunks, "row {}".format, has_nulls=True), samples


@contextmanager
def _open(opener: Opener) -> Iterator[Any]:
    try:
        with opener() as stream, pq.ParquetFile(stream, buffer_size=2**20, pre_buffer=False) as file:
            yield file
    except _DAMAGE as error:
        raise Invalid(f"the Parquet file is cut off or damaged ({error}). Export it again.") from error


def _first_cells(file: Any, field: Any) -> list[Cell]:
    """Read the top of a column. One that cannot be read is no fault unless it plays a role."""
    if not pa.types.is_nested(field.type):
        with suppress(*_DAMAGE):
            for batch in file.iter_batches(SAMPLE_ROWS, columns=[field.name], use_threads=False):
                return _cells(batch.column(0), "", FileFormat())
    return []


def _cells(column: Any, role: str, report: FileFormat) -> list[Cell]:
    """Spell a column's values as a CSV file would. Flags and lists stay as they are."""
    if isinstance(column.type, pa.BaseExtensionType):
        column = column.storage
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    type = column.type
    if pa.types.is_nested(type) or pa.types.is_boolean(type):
        return list(column.to_pylist(maps_as_pydicts="strict"))
    if pa.types.is_binary(type) or pa.types.is_large_binary(type) or pa.types.is_fixed_size_binary(type):
        is_binary = type == pa.binary(16) or not all(map(_is_text, column.drop_null().to_pylist()))
        return [None if data is None else _spell_bytes(data, is_binary) for data in column.to_pylist()]
    if pa.types.is_timestamp(type):
        column = column.cast(pa.timestamp(type.unit))  # the stored values are in UTC already
    cells: list[Cell] = column.cast(pa.large_string()).to_pylist()
    if pa.types.is_floating(type) or pa.types.is_decimal(type):
        spelled = {text: _spell_number(text) for text in set(cells)}
        cells = list(map(spelled.__getitem__, cells))
        if role in ("user", "item") and pa.types.is_floating(type):
            _check_digits(spelled.values(), type.bit_width, role, report)
    elif not pa.types.is_integer(type):
        return cells
    return [text and Number(text) for text in cells] if role.startswith(ATTRIBUTE) else cells


def _spell_number(text: str | None) -> str | None:
    """Write a float or a decimal in plain digits, without zeros after the point. NaN is a missing value."""
    if text is None or not (number := Decimal(text)).is_finite():
        return None
    digits = f"{number:f}"
    return digits.rstrip("0").removesuffix(".") if "." in digits else digits


def _check_digits(ids: Iterable[str | None], bits: int, role: str, report: FileFormat) -> None:
    exact = 2 ** {16: 11, 32: 24, 64: 53}[bits]
    if any(id and abs(float(id)) > exact for id in ids):
        report.note(
            f"The {role} ids are floats, and some are too long for a float to keep every digit. Export them "
            "as integers or text."
        )


def _is_text(data: bytes) -> bool:
    try:
        return "\0" not in data.decode()
    except UnicodeDecodeError:
        return False


def _spell_bytes(data: bytes, is_binary: bool) -> str:
    if not is_binary:
        return data.decode()
    return str(UUID(bytes=data)) if len(data) == 16 else data.hex()
