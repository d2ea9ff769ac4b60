"""Plots of the results. Needs matplotlib, from the extra `plots`."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from app.reproduction.experiment import Experiment, Result

# From Okabe and Ito's palette, which stays distinct with any colour vision.
COLOURS = {
    "factor": "#0072b2",
    "denoise": "#0072b2",
    "least-squares": "#d55e00",
    "truncation": "#d55e00",
    "nuclear": "#56b4e9",
    "soft-impute": "#e69f00",
    "shrinkage": "#e69f00",
    "adaptive": "#009e73",
    "algorithm-1": "#cc79a7",
}
PAPER_STYLE: dict[str, Any] = {"marker": "x", "linestyle": "none", "markersize": 5}
AXIS_LABELS = {"m": "rows m", "s": "rank fitted s", "sigma": "noise level σ", "R": "noise ratio R"}


def write_plot(experiment: Experiment, results: Sequence[Result], folder: Path) -> Path:
    """Draw the results as a PNG file in `folder`, and return its path."""
    figure = {"spectra": _histograms, "real": _dots}.get(experiment.name, _curves)(results)
    figure.suptitle(experiment.title)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    path = folder / f"{experiment.name}.png"
    figure.savefig(path, dpi=100)
    return path


def _curves(results: Sequence[Result]) -> Figure:
    """A panel for each true rank, with the error against the cells' other setting."""
    panels = _group_by(results, lambda result: result.cell["r"])
    setting = "R" if "R" in results[0].means else list(results[0].cell)[-1]
    figure = Figure((10, 3.8), layout="constrained")
    grid = figure.subplots(1, len(panels), squeeze=False)
    for axes, (r, panel) in zip(grid.flat, panels.items(), strict=True):
        for method, line in _group_by(panel, lambda result: result.method).items():
            x = [{**each.cell, **each.means}[setting] for each in line]
            # Errors grow in step with the noise, which would hide how the methods differ.
            mean, spread, paper = _series(line, "error") / [each.cell.get("sigma", 1) for each in line]
            axes.errorbar(x, mean, spread, color=COLOURS[method], marker=".", linewidth=1.3)
            axes.plot(x, paper, color=COLOURS[method], **PAPER_STYLE)
        axes.set(title=f"r = {r}", xlabel=AXIS_LABELS[setting], xscale="log" if setting == "R" else "linear")
    figure.axes[0].set_ylabel("error / σ" if "sigma" in results[0].cell else "error")
    _add_legend(figure, results)
    return figure


def _histograms(results: Sequence[Result]) -> Figure:
    rows = _group_by(results, lambda result: tuple(result.cell.items()))
    width = len(results) // len(rows)
    figure = Figure((max(2.1 * width, 5), 2.2 * len(rows) + 0.8), layout="constrained")
    grid = figure.subplots(len(rows), width, sharex=True, sharey=True, squeeze=False)
    bins = np.linspace(0, max(values[0] for each in results for values in each.spectra.values()), 31).tolist()
    for axes, result in zip(grid.flat, results, strict=True):
        axes.hist(result.spectra["residual"], bins, color=COLOURS[result.method], alpha=0.75)
        outline = axes.hist(result.spectra["reference"], bins, histtype="step", color="black")[2]
        axes.set_title(result.method, fontsize=10)
        if axes.get_subplotspec().is_first_col():
            axes.set_ylabel(", ".join(f"{name} = {value}" for name, value in result.cell.items()))
        if axes.get_subplotspec().is_last_row():
            axes.set_xlabel("singular value")
    figure.legend(outline, ["pure noise in the same cells"], loc="outside lower center", frameon=False)
    return figure


def _dots(results: Sequence[Result]) -> Figure:
    panels = _group_by(results, lambda result: result.cell["data"])
    figure = Figure((8, 1.9 * len(panels) + 1.2), layout="constrained")
    grid = figure.subplots(len(panels), squeeze=False)
    for axes, (name, panel) in zip(grid.flat, panels.items(), strict=True):
        for result, mean, spread, paper in zip(panel, *_series(panel, "clipped"), strict=True):
            axes.errorbar([mean], [result.method], xerr=spread, color=COLOURS[result.method], marker="o")
            axes.plot([paper], [result.method], color=COLOURS[result.method], **PAPER_STYLE)
        axes.set_title(name, parse_math=False)
        axes.set_ylim(len(panel) - 0.5, -0.5)
    figure.axes[-1].set_xlabel("test RMSE, clipped to the scale")
    _add_legend(figure, results)
    return figure


def _series(results: Sequence[Result], name: str) -> Any:
    """Means, standard errors and the paper's figures, as three rows."""
    return np.transpose(
        [
            (each.means[name], each.standard_errors.get(name, 0), each.published.get(name, np.nan))
            for each in results
        ]
    )


def _group_by(results: Sequence[Result], key: Callable[[Result], Any]) -> dict[Any, list[Result]]:
    groups: dict[Any, list[Result]] = {}
    for result in results:
        groups.setdefault(key(result), []).append(result)
    return groups


def _add_legend(figure: Figure, results: Sequence[Result]) -> None:
    methods = dict.fromkeys(result.method for result in results)
    handles = [Line2D([], [], color=COLOURS[method], marker=".", label=method) for method in methods]
    if any(result.published for result in results):
        handles.append(Line2D([], [], color="black", label="the paper's", **PAPER_STYLE))
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles), frameon=False, fontsize=9)
