"""All results as a file, with a row for each scenario and day that has any."""

import csv
import io
import json

from app.files.writing import ExportFormat, escape_formula
from app.results.reports import FIGURES, date_of, figures
from app.store import Store


def export_results(store: Store, format: ExportFormat) -> str:
    rows = [
        {"scenario": scenario, "date": date_of(day).isoformat(), **figures(totals)}
        for scenario, days in store.results.totals().items()
        for day, totals in days.items()
    ]
    if format == "jsonl":
        return "".join(json.dumps(row, ensure_ascii=False) + "\n" for row in rows)
    writer = csv.writer(text := io.StringIO(), lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(["scenario", "date", *FIGURES])
    writer.writerows([escape_formula(name), *rest] for name, *rest in map(dict.values, rows))
    return text.getvalue()
