"""What an experiment is, and how its runs become means with standard errors."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import islice
from statistics import stdev
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from app.errors import Invalid
from solver.arrays import Floats

Cell = Mapping[str, Any]  # the settings of one entry in a table, such as {"r": 5, "m": 200}


@dataclass(frozen=True)
class Measurement:
    """What one run found."""

    figures: Mapping[str, float]
    spectra: Mapping[str, Floats] = field(default_factory=dict)


@dataclass(frozen=True)
class Experiment:
    name: str
    title: str
    cells: Sequence[Cell]
    methods: Sequence[str]
    measure: Callable[[Cell, str, int], Measurement]  # of a cell, by a method, with a seed
    published: Callable[[Cell, str], Mapping[str, float]]  # the paper's values of some figures
    headlines: Sequence[str] = ("error",)  # the figures that are printed beside the paper's
    asides: Sequence[str] = ("rank",)  # those printed as a plain mean; the rest go only to the CSV file
    other_methods: Sequence[str] = ()  # run only when asked for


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


def chosen_methods(experiment: Experiment, asked: Sequence[str]) -> list[str]:
    known = [*experiment.methods, *experiment.other_methods]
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
    advance: Callable[[str], None] = lambda method: None,
) -> list[Result]:
    """Every method sees the same data for a seed. After each run, `advance` is told its method."""

    def measure(trial: tuple[Cell, str, int]) -> Measurement:
        cell, method, seed = trial
        measurement = experiment.measure(cell, method, seed)
        advance(method)
        return measurement

    entries = [(cell, method) for cell in experiment.cells for method in methods]
    # Runs are small and many, so each gets one core.
    with threadpool_limits(1), ThreadPoolExecutor(jobs) as pool:
        try:
            measurements = pool.map(measure, [(*entry, seed) for entry in entries for seed in seeds])
            return [_summary(experiment, *entry, list(islice(measurements, len(seeds)))) for entry in entries]
        finally:
            pool.shutdown(cancel_futures=True)


def _summary(experiment: Experiment, cell: Cell, method: str, runs: Sequence[Measurement]) -> Result:
    samples = {name: np.array([each.figures[name] for each in runs]) for name in runs[0].figures}
    return Result(
        cell,
        method,
        len(runs),
        means={name: float(values.mean()) for name, values in samples.items()},
        standard_errors={
            name: stdev(values.tolist()) / len(runs) ** 0.5
            for name, values in samples.items()
            if len(runs) > 1
        },
        published=experiment.published(cell, method),
        spectra={name: np.mean([each.spectra[name] for each in runs], axis=0) for name in runs[0].spectra},
    )
