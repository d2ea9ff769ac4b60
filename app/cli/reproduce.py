"""`spectrec reproduce`."""

import sys
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from app.cli.common import read_table, with_read_options
from app.domain.errors import Invalid

if TYPE_CHECKING:
    from app.files import ReadOptions
    from app.reproduction.experiment import Experiment, Result

Name = Literal["denoising", "size", "rank", "noise", "spectra", "real"]


@with_read_options
def reproduce(
    name: Annotated[
        Name, typer.Argument(metavar="EXPERIMENT", help="denoising, size, rank, noise, spectra or real.")
    ],
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[FILE]...",
            help="For the experiment real: rating files, or folders with train.* and test.*.",
        ),
    ] = None,
    test: Annotated[
        Path | None,
        typer.Option(metavar="TEST", help="Ratings to test on. By default, a random sixth of FILE."),
    ] = None,
    runs: Annotated[
        int,
        typer.Option(
            min=1, max=10_000, metavar="N", help="Runs to average for each result. The paper has 100."
        ),
    ] = 3,
    method: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Run only this method. May be repeated.")
    ] = None,
    output: Annotated[
        Path, typer.Option(metavar="FOLDER", help="Where to write the CSV files and the plot.")
    ] = Path("reproduction"),
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="The first run's seed.")] = 0,
    jobs: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="How many runs to do at once. By default, one for each core."),
    ] = None,
    *,
    reading: "ReadOptions",
) -> None:
    """Run one of the paper's experiments, and print the results beside the paper's.

    \b
    denoising  a fully observed matrix, at rising noise
    size       error against the size of the matrix
    rank       error against a rank set too high
    noise      error against the noise ratio
    spectra    residual spectra beside that of pure noise
    real       test error on your rating files, with and without clipping
    """
    from rich.console import Console

    from app.reproduction.experiment import select_methods
    from app.reproduction.simulations import SIMULATIONS
    from app.reproduction.tables import terminal_table, write_csv

    if name == "real":
        experiment = _real_experiment(files or [], test, reading)
    elif files or test:
        raise Invalid(
            f"The experiment {name} simulates its data. To use files, run `spectrec reproduce real`."
        )
    else:
        experiment = SIMULATIONS[name]
    methods = select_methods(experiment, method or [])
    output.mkdir(parents=True, exist_ok=True)  # a folder that cannot be made should fail before the wait
    results = _run_with_bars(experiment, methods, range(seed, seed + runs), jobs)

    Console(width=None if sys.stdout.isatty() else 200).print(terminal_table(experiment, results))
    written = write_csv(experiment, results, output)
    if find_spec("matplotlib"):
        from app.reproduction.plots import write_plot

        written.append(write_plot(experiment, results, output))
    else:
        print(
            "No plot was drawn. For that, install matplotlib, or the extra spectrec[plots].", file=sys.stderr
        )
    print(f"Wrote {', '.join(map(str, written))}.", file=sys.stderr)


def _real_experiment(paths: list[Path], test: Path | None, reading: "ReadOptions") -> "Experiment":
    from app.reproduction.real import DataSet, locate, real_experiment

    if not paths:
        raise Invalid("The experiment real needs ratings, as in `spectrec reproduce real ratings.csv`.")
    if test and len(paths) > 1:
        raise Invalid(
            "--test goes with a single file. For several, give folders with train.* and test.* in each."
        )
    data_sets = {}
    for path in paths:
        name, train_file, test_file = locate(path, test)
        data_sets[str(path) if name in data_sets else name] = DataSet(
            read_table(train_file, reading, merge=True),
            read_table(test_file, reading, merge=False) if test_file else None,
        )
    return real_experiment(data_sets)


def _run_with_bars(
    experiment: "Experiment", methods: list[str], seeds: range, jobs: int | None
) -> "list[Result]":
    from joblib import cpu_count
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress

    from app.reproduction.experiment import run

    columns = "{task.description}", BarColumn(), MofNCompleteColumn()
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bars:
        tasks = {each: bars.add_task(each, total=len(experiment.cells) * len(seeds)) for each in methods}
        return run(experiment, methods, seeds, jobs or cpu_count(), lambda each: bars.advance(tasks[each]))
