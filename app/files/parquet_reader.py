"""Reading Parquet, which needs the optional pyarrow."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from app.errors import Invalid
from app.files.columns import columns_by_name
from app.files.compression import Opener, too_large_error
from app.files.kinds import FileKind
from app.files.options import FileFormat, ReadOptions
from app.files.table import CHUNK_ROWS, Cell, Chunk, Table

try:
    import pyarrow as pa
    import pyarrow.parquet as pq
except ImportError as missing:
    raise Invalid(
        "the file is Parquet, which needs an extra. Install spectrec[parquet] "
        "(pip install pyarrow does the same), or convert the file to CSV."
    ) from missing


def read_parquet(opener: Opener, kind: FileKind[Any], options: ReadOptions, report: FileFormat) -> Table:
    """Read only the columns that play a role, a batch at a time."""
    with _open(opener) as file:
        header = file.schema_arrow.names
        size = sum(file.metadata.row_group(index).total_byte_size for index in range(file.num_row_groups))
        # Runs of one value take no room in Parquet, so each cell is counted as a byte at least.
        if max(size, file.metadata.num_rows * len(header)) > options.max_bytes:
            raise too_large_error(options.max_bytes)
    names = {role: header[column] for role, column in columns_by_name(header, kind, options).items()}
    report.kind, report.columns = "parquet", names
    report.ignored = [name for name in header if name not in names.values()]

    def chunks() -> Iterator[Chunk]:
        row, size = 1, 0
        with _open(opener) as file:
            for batch in file.iter_batches(CHUNK_ROWS, columns=list(set(names.values())), use_threads=False):
                size += batch.nbytes
                if size > options.max_bytes:
                    raise too_large_error(options.max_bytes)
                columns = {role: _cells(batch.column(name)) for role, name in names.items()}
                yield Chunk(range(row, row + batch.num_rows), columns)
                row += batch.num_rows

    return Table(chunks, place="row", has_nulls=True)


@contextmanager
def _open(opener: Opener) -> Iterator[Any]:
    try:
        with opener() as stream, pq.ParquetFile(stream, buffer_size=2**20, pre_buffer=False) as file:
            yield file
    except (pa.ArrowException, OSError, KeyError, UnicodeError) as error:
        raise Invalid(f"the Parquet file is cut off or damaged ({error}). Export it again.") from error


def _cells(column: Any) -> list[Cell]:
    if pa.types.is_timestamp(column.type):
        column = column.cast(pa.timestamp(column.type.unit))  # the stored values are in UTC already
    if isinstance(column.type, pa.UuidType):
        return [None if value is None else str(value) for value in column.to_pylist()]
    if not (pa.types.is_nested(column.type) or pa.types.is_boolean(column.type)):
        column = column.cast(pa.large_string())
    return list(column.to_pylist())
