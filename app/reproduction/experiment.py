"""Runs an experiment, and summarises its runs as means with standard errors."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import islice
from statistics import stdev
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from app.domain.errors import Invalid
from solver.arrays import Floats

Cell = Mapping[str, Any]  # the settings of one entry in a table, such as {"r": 5, "m": 200}


@dataclass(frozen=True)
class Measurement:
    """The result of one run."""

    metrics: Mapping[str, float]
    spectra: Mapping[str, Floats] = field(default_factory=dict)


@dataclass(frozen=True)
class Experiment:
    """A table of results to compute: every method is run on every cell, once for each seed."""

    name: str
    title: str
    cells: Sequence[Cell]
    methods: Sequence[str]
    measure: Callable[[Cell, str, int], Measurement]  # does one run: (cell, method, seed)
    published: Callable[[Cell, str], Mapping[str, float]]  # the paper's metrics for (cell, method), if any
    main_metrics: Sequence[str] = ("error",)  # printed with a standard error and the paper's value
    side_metrics: Sequence[str] = ("rank",)  # printed as a plain mean; the rest go only to the CSV file
    optional_methods: Sequence[str] = ()  # run only when asked for


@dataclass(frozen=True)
class Result:
    """All runs of one method on one cell."""

    cell: Cell
    method: str
    runs: int
    means: Mapping[str, float]
    standard_errors: Mapping[str, float]  # empty after a single run
    published: Mapping[str, float]
    spectra: Mapping[str, Floats]  # each singular value's mean


def select_methods(experiment: Experiment, asked: Sequence[str]) -> list[str]:
    """Return the methods that were asked for, or the default ones, in the experiment's order."""
    known = [*experiment.methods, *experiment.optional_methods]
    if unknown := [method for method in asked if method not in known]:
        raise Invalid(
            f"The experiment {experiment.name} has no method {unknown[0]!r}. Choose from {', '.join(known)}."
        )
    return [method for method in known if method in (asked or experiment.methods)]


def run(
    experiment: Experiment,
    methods: Sequence[str],
    seeds: Sequence[int],
    jobs: int = 1,
    on_run: Callable[[str], None] = lambda method: None,
) -> list[Result]:
    """Run every method on every cell, and return a result for each pair.

    All methods see the same data for a seed. `on_run` is called with the method's name after each run.
    """

    def measure(trial: tuple[Cell, str, int]) -> Measurement:
        cell, method, seed = trial
        measurement = experiment.measure(cell, method, seed)
        on_run(method)
        return measurement

    entries = [(cell, method) for cell in experiment.cells for method in methods]
    # Runs are small and many, so each gets one core.
    with threadpool_limits(1), ThreadPoolExecutor(jobs) as pool:
        try:
            measurements = pool.map(measure, [(*entry, seed) for entry in entries for seed in seeds])
            return [
                _summarise(experiment, *entry, list(islice(measurements, len(seeds)))) for entry in entries
            ]
        finally:
            pool.shutdown(cancel_futures=True)


def _summarise(experiment: Experiment, cell: Cell, method: str, runs: Sequence[Measurement]) -> Result:
    samples = {name: np.array([each.metrics[name] for each in runs]) for name in runs[0].metrics}
    means = {name: float(values.mean()) for name, values in samples.items()}
    count = len(runs)
    errors = {name: stdev(values.tolist()) / count**0.5 for name, values in samples.items() if count > 1}
    spectra = {name: np.mean([each.spectra[name] for each in runs], axis=0) for name in runs[0].spectra}
    return Result(cell, method, count, means, errors, experiment.published(cell, method), spectra)
