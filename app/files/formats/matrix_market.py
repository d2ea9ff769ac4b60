"""Reading a Matrix Market file, which is held in memory as three arrays."""

import io
from collections.abc import Iterator, Sequence

from scipy.io import mminfo, mmread

from app.domain.errors import Invalid
from app.files.formats.text import Text
from app.files.table import CHUNK_ROWS, Chunk, Grid


def read_matrix_market(text: Text, header: list[str]) -> Grid:
    content = "".join(text.blocks()).strip().encode() + b"\n"
    try:
        *_, count, form, field, symmetry = mminfo(io.BytesIO(content))
        if (form, symmetry) != ("coordinate", "general") or field == "complex":
            raise ValueError(f"it is {field}, {symmetry} and in {form} form")
        if count > content.count(b"\n") or b"\0" in content:
            raise ValueError(f"it lacks some of its {count:,} entries")
        matrix = mmread(io.BytesIO(content))
    except (ValueError, OverflowError) as error:
        raise Invalid(
            f"the Matrix Market file is cut off or cannot be read ({error}). Save it as a sparse, general "
            "matrix, with a row for each user and a column for each item."
        ) from error
    arrays = [matrix.row + 1, matrix.col + 1, matrix.data][: 2 if field == "pattern" else 3]

    def chunks(columns: Sequence[int]) -> Iterator[Chunk]:
        for start in range(0, count, CHUNK_ROWS):
            cells = {at: list(map(str, arrays[at][start : start + CHUNK_ROWS].tolist())) for at in columns}
            yield Chunk(range(start + 1, min(start + CHUNK_ROWS, count) + 1), cells)

    return Grid(header[: len(arrays)], [[] for _ in arrays], chunks, "entry")
