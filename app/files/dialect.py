"""Splitting text into rows of cells, for any separator and the ways of quoting that occur."""

import csv
import re

from app.files.table import Row
from app.files.text import lines_of, with_newlines
from app.values import shown

SPACES = " "
"""As a separator, any run of spaces and tabs."""

_PADDING = re.compile(r"[^\S\n]")
_ASCII_PADDING = " \t\x0b\x0c\x1c\x1d\x1e\x1f"


class Dialect:
    """One separator. Cells lose the spaces around them unless those are inside quotes."""

    def __init__(self, separator: str) -> None:
        self.separator = separator
        # Programs that write commas and semicolons quote properly. The others often do not quote at all.
        self._always_quotes = separator in (",", ";")
        between = r"[ \t]+" if separator == SPACES else re.escape(separator)
        pad = "" if separator == SPACES else " *+"
        end = rf"(?:(?P<more>{between})|\r\n|\r|\n)"
        self._doubled = re.compile(rf'{pad}"(?P<cell>(?:[^"]++|"")*+)"{pad}{end}')
        self._escaped = re.compile(rf'{pad}"(?P<cell>(?:[^"\\\r\n]++|\\.)*+)"{pad}{end}')
        self._bare = re.compile(rf"(?P<cell>[^\r\n]*?){end}")
        self._still_open = re.compile(rf'{pad}"(?:[^"]++|"")*+\Z')
        self._line = re.compile(r"([^\r\n]*)(?:\r\n|\r|\n)")

    def columns(self, block: str, wanted: list[int], width: int) -> list[list[str]] | None:
        """Split a block in bulk, or return None unless each line is plainly one row of the table."""
        block = with_newlines(block)
        if '"' in block:
            if (unquoted := self._without_idle_quotes(block)) is None:
                return self._quoted_columns(block, wanted, width)
            block = unquoted
        count = block.count("\n")
        # Each line end becomes a cell, so that one comparison proves every row to be equally wide.
        if self.separator == SPACES:
            marker = "\0"
            cells = block.replace("\n", " \0 ").split()
        else:
            marker = "\n"
            cells = block.replace("\n", f"{self.separator}\n{self.separator}").split(self.separator)[:-1]
        step = len(cells) // count
        if step <= width or len(cells) != step * count or cells[step - 1 :: step].count(marker) != count:
            return None
        if any(any(cells[index::step]) for index in range(width, step - 1)):
            return None
        columns = [cells[index::step] for index in wanted]
        return [list(map(str.strip, column)) for column in columns] if self._is_padded(block) else columns

    def rows(self, text: str, line: int, *, is_last: bool) -> tuple[list[Row], str, int]:
        """Split whole lines, the first being `line`, into rows.

        Returns the rows, the text of a row whose quoted cell goes on in the next block, and the next line.
        """
        rows, position = [], 0
        while match := self._line.match(text, position):
            if '"' not in match[1]:
                if match[1]:
                    rows.append(Row(line, self._split(match[1])))
                position, line = match.end(), line + 1
                continue
            quoted = self._quoted_row(text, position, is_last)
            if quoted is None:
                break
            cells, end, problem = quoted
            lines = lines_of(text[position:end])
            if len(lines) > 1 and self._are_rows_themselves(lines, len(cells)):
                cells, end, lines = self._split(match[1]), match.end(), lines[:1]
            rows.append(Row(line, cells, problem))
            position, line = end, line + len(lines)
        return rows, text[position:], line

    def _split(self, line: str) -> list[str]:
        if self.separator == SPACES:
            return re.split(r"[ \t]+", line.strip())
        return list(map(str.strip, line.split(self.separator)))

    def _is_padded(self, block: str) -> bool:
        if block.isascii():  # a search for one character is many times faster than one for a class
            return any(space in block for space in _ASCII_PADDING if space != self.separator)
        return bool(_PADDING.search(block))

    def _without_idle_quotes(self, block: str) -> str | None:
        """Drop the quotes of a block in which they all enclose whole cells that would do without them."""
        parts = block.split('"')
        inside, pairs = "".join(parts[1::2]), len(parts) // 2
        if (
            self.separator == SPACES
            or "\n" in inside
            or self.separator[0] in inside
            or self._is_padded(inside)
        ):
            return None
        opened = block.startswith('"') + block.count('\n"') + block.count(f'{self.separator}"')
        closed = block.count('"\n') + block.count(f'"{self.separator}')
        return "".join(parts) if opened == closed == pairs else None

    def _quoted_columns(self, block: str, wanted: list[int], width: int) -> list[list[str]] | None:
        if len(self.separator) > 1 or self.separator == SPACES or '\\"' in block:
            return None
        lines = lines_of(block)
        try:
            rows = list(csv.reader(lines, delimiter=self.separator, strict=True))
        except csv.Error:
            return None
        if len(rows) != len(lines) or set(map(len, rows)) != {width} or f'{self.separator} "' in block:
            return None
        columns = [[row[index] for row in rows] for index in wanted]
        # The csv module does not say which cells had quotes, and only those keep their spaces.
        return columns if all(column == list(map(str.strip, column)) for column in columns) else None

    def _quoted_row(
        self, text: str, position: int, is_last: bool
    ) -> tuple[list[str], int, str | None] | None:
        cells, problem = [], None
        while self.separator == SPACES and text[position] in " \t":
            position += 1
        while True:
            if match := self._doubled.match(text, position):
                cells.append(match["cell"].replace('""', '"'))
            elif match := self._escaped.match(text, position):
                cells.append(re.sub(r'\\(["\\])', r"\1", match["cell"]))
            elif not is_last and self._still_open.match(text, position):
                return None
            else:
                match = self._bare.match(text, position)
                assert match, "every block ends with a line end"
                cell = match["cell"].strip()
                if self._always_quotes and cell.startswith('"') and cell.count('"') % 2:
                    problem = f"the quote that opens {shown(cell)} is not closed properly"
                cells.append(cell)
            position = match.end()
            if not match["more"]:
                return cells, position, problem

    def _are_rows_themselves(self, lines: list[str], width: int) -> bool:
        """Whether two stray quotes on different lines only seem to enclose one long cell."""
        return not self._always_quotes and all(
            len(self._split(line)) >= width for line in (lines[0], lines[-1])
        )
