"""All results as a file, with a row for each scenario and day that has any."""

from app.files.writing import ExportFormat, write_table
from app.results.reports import FIGURES, date_of, figures
from app.store import Store

IS_TEXT = {"scenario": True, "date": False, **dict.fromkeys(FIGURES, False)}


def export_results(store: Store, format: ExportFormat) -> str:
    rows = [
        (scenario, date_of(day).isoformat(), *figures(totals).values())
        for scenario, days in store.results.totals().items()
        for day, totals in days.items()
    ]
    return b"".join(write_table(IS_TEXT, [[*zip(*rows, strict=True)]], format)).decode()
