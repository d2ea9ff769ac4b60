"""Escaping text that a spreadsheet would run as a formula, in a way that can be undone."""

import re

# Text that already starts with apostrophes gets one more, so that taking one away is always right.
_NEEDS_GUARD = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@＝＋－＠])")


def escape_formula(text: str) -> str:
    """Put an apostrophe, which spreadsheets take to mean text, before what looks like a formula."""
    return "'" + text if _NEEDS_GUARD.match(text) else text


def unescape_formulas(cells: list[str]) -> list[str]:
    """Take away the apostrophes that `guard` added, and the `="007"` by which others keep ids as text."""
    text = "".join(cells)
    return list(map(_unguard, cells)) if "'" in text or '"' in text else cells


def _unguard(cell: str) -> str:
    if cell.startswith("'") and _NEEDS_GUARD.match(cell, 1):
        return cell[1:]
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') and cell.count('"') == 2 else cell
