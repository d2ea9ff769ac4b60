"""Test error and fit time of `solver.fit` beside other libraries: python -m benchmarks.accuracy FOLDER."""

import argparse
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

import solver
from benchmarks.peers import CONTENDERS
from benchmarks.report import print_table, timed
from benchmarks.splits import Split, add_split_arguments, split_folders

REPEATS = {"cmfrec": 3, "Spectrec": 3}  # the pair whose times are compared
SLOW_PEER_RATINGS = 1_000_000  # myFM would take too long past this


class Result(NamedTuple):
    rmse: float
    seconds: float


def compete(split: Split, names: list[str]) -> dict[str, Result]:
    results = {}
    for name in names:
        if name != "myFM" or len(split.train.values) <= SLOW_PEER_RATINGS:
            predict, seconds = timed(partial(CONTENDERS[name], split), REPEATS.get(name, 1))
            results[name] = Result(split.rmse(predict(*split.test[:2])), seconds)
    return results


def print_tables(results: dict[str, dict[str, Result]], names: list[str]) -> None:
    errors, times, ratios = [], [], []
    for split, of in results.items():
        ours = of["Spectrec"]
        ratios.append(ours.rmse / min(result.rmse for result in of.values() if result is not ours))
        errors.append([split, *(f"{of[n].rmse:.4f}" if n in of else "" for n in names), f"{ratios[-1]:.4f}"])
        speed = ours.seconds / of["cmfrec"].seconds
        times.append([split, *(f"{of[n].seconds:.2f}" if n in of else "" for n in names), f"{speed:.2f}"])
    mean = ["mean", *[""] * len(names), f"{np.mean(ratios):.4f}"]
    print_table(["Test RMSE", *names, "÷ best peer"], [*errors, mean])
    print_table(["Seconds", *names, "÷ cmfrec"], times)


def plot(results: dict[str, dict[str, Result]], path: Path) -> None:
    across = min(len(results), 4)
    down = -(-len(results) // across)
    figure = Figure(figsize=(max(2.8 * across, 6), 2.5 * down + 0.7), layout="constrained")
    legend = {}
    for place, (split, of) in enumerate(results.items(), 1):
        axes = figure.add_subplot(down, across, place, title=split, xscale="log")
        for name, (rmse, seconds) in of.items():
            style = {"marker": "*", "s": 200} if name == "Spectrec" else {"s": 45}
            colour = f"C{(0, 1, 2, 4, 3)[list(CONTENDERS).index(name)]}"
            legend[name] = axes.scatter(seconds, rmse, color=colour, **style)
        axes.margins(0.15)
        axes.tick_params(which="minor", labelbottom=False)
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(legend.values(), legend, loc="outside upper center", ncols=len(legend), frameon=False)
    figure.supxlabel("seconds to fit")
    figure.supylabel("test RMSE")
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_split_arguments(parser)
    parser.add_argument("--tuned", action="store_true", help="also cmfrec with 20 settings tried")
    parser.add_argument("--myfm", action="store_true", help="also myFM, which takes minutes")
    parser.add_argument("--plot", type=Path, default=Path("accuracy.png"), help="where to write the plot")
    arguments = parser.parse_args()
    optional = {"cmfrec-tuned": arguments.tuned, "myFM": arguments.myfm}
    names = [name for name in CONTENDERS if optional.get(name, True)]
    solver.warm_up()
    results = {folder.name: compete(Split.read(folder), names) for folder in split_folders(arguments)}
    print_tables(results, names)
    plot(results, arguments.plot)


if __name__ == "__main__":
    main()
