"""Results as a table for the terminal and as CSV files."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

from rich import box
from rich.table import Column, Table
from rich.text import Text

from app.files.writing import escape_formula
from app.reproduction.experiment import Experiment, Result


def terminal_table(experiment: Experiment, results: Sequence[Result]) -> Table:
    """Lay out the results beside the paper's, with a row for each cell and method."""
    compared = {name for result in results for name in result.published}
    headings = [
        heading
        for name in experiment.main_metrics
        for heading in ([name, "s.e.", "paper"] if name in compared else [name, "s.e."])
    ]
    table = Table(
        *(Column(name, overflow="fold") for name in (*results[0].cell, "method")),
        *(Column(name, justify="right", overflow="fold") for name in (*headings, *experiment.side_metrics)),
        title=f"{experiment.title}, {results[0].runs} {'run' if results[0].runs == 1 else 'runs'}",
        box=box.SIMPLE_HEAD,
        collapse_padding=True,
        padding=0,
    )
    for cell, group in groupby(results, key=lambda result: result.cell):
        for result in group:
            entries = [*map(str, cell.values()), result.method]
            for name in experiment.main_metrics:
                entries.append(_format(result.means, name, "#.4g"))
                entries.append(_format(result.standard_errors, name, "#.2g"))
                entries += [_format(result.published, name, "#.4g")] if name in compared else []
            entries += [_format(result.means, name, ".3g") for name in experiment.side_metrics]
            table.add_row(*map(Text, entries))
        table.add_section()
    return table


def write_csv(experiment: Experiment, results: Sequence[Result], folder: Path) -> list[Path]:
    """Write a line per cell and method, and any spectra to a second file. Returns the files' paths."""
    written = [_write(folder / f"{experiment.name}.csv", [_csv_row(experiment, each) for each in results])]
    if values := [record for result in results for record in _spectrum_rows(result)]:
        written.append(_write(folder / f"{experiment.name}-values.csv", values))
    return written


def _format(metrics: Mapping[str, float], name: str, spec: str) -> str:
    return format(metrics[name], spec) if name in metrics else "-"


def _csv_row(experiment: Experiment, result: Result) -> dict[str, Any]:
    record = {**result.cell, "method": result.method, "runs": result.runs}
    for name, mean in result.means.items():
        record |= {name: mean, f"{name}_se": result.standard_errors.get(name)}
        if name in experiment.main_metrics:
            record[f"{name}_paper"] = result.published.get(name)
    return record


def _spectrum_rows(result: Result) -> Iterable[dict[str, Any]]:
    for index, values in enumerate(zip(*result.spectra.values(), strict=True), start=1):
        spectra = dict(zip(result.spectra, values, strict=True))
        yield {**result.cell, "method": result.method, "index": index, **spectra}


def _write(path: Path, records: Sequence[Mapping[str, Any]]) -> Path:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, records[0].keys())
        writer.writeheader()
        writer.writerows({name: _csv_value(value) for name, value in each.items()} for each in records)
    return path


def _csv_value(value: Any) -> Any:
    if isinstance(value, str):
        return escape_formula(value)  # it may be a file's name
    return f"{value:.6g}" if isinstance(value, float) else value
