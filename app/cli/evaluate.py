"""`spectrec evaluate`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli.common import JsonOption, MethodOption, RankOption, read_table, with_read_options
from app.progress import progress_bar

if TYPE_CHECKING:
    from app.evaluation.evaluate import Evaluation
    from app.files import ReadOptions

MEASURES = {"rmse": "RMSE", "mae": "MAE", "ndcg_at_10": "NDCG@10"}


@with_read_options
def evaluate(
    train: Annotated[Path, typer.Argument(metavar="TRAIN", help="Ratings, in any form that `import` reads.")],
    test: Annotated[
        Path | None, typer.Option(metavar="TEST", help="Ratings to test on; else a random tenth of TRAIN.")
    ] = None,
    method: MethodOption = None,
    rank: RankOption = None,
    as_json: JsonOption = False,
    *,
    reading: "ReadOptions",
) -> None:
    """Measure predictions, intervals and lists on your own ratings, beside simple baselines.

    It ends with a verdict in plain words. It needs no database, and trains and answers
    through the code that the service runs.
    """
    from app.evaluation.evaluate import evaluate
    from app.settings import load_settings
    from app.training.train import TrainingOptions
    from app.transfer import under_settings

    settings = load_settings()
    reading = under_settings(reading, settings)
    known = read_table(train, reading, merge=True)
    held_back = read_table(test, reading, merge=False) if test else None
    options = TrainingOptions(method or settings.method, rank, settings.rating_min, settings.rating_max)
    with progress_bar() as progress:
        result = evaluate(known, held_back, options, progress)
    print(json.dumps(result) if as_json else _describe(result))


def _describe(result: "Evaluation") -> str:
    own = {"rmse": result["rmse"], "mae": result["mae"], "ndcg_at_10": result["ndcg_at_10"]}
    rows = [["", *MEASURES.values()]]
    for name, scores in {result["method"]: own, **result["baselines"]}.items():
        rows.append([name, *("-" if (it := scores.get(key)) is None else f"{it:#.4g}" for key in MEASURES)])
    summary = (
        "Trained on {train_ratings:,} ratings in {fit_seconds:.1f} s, at rank {rank}; tested on "
        "{test_ratings:,}.\nThe 90% intervals cover {coverage:.1%} of those, and are "
        "{interval_width:.3g} wide on average.\n"
    )
    notes = (f"Note: {note}" for note in result["notes"])
    table = ("{:<14}{:>11}{:>11}{:>11}".format(*row) for row in rows)
    return "\n".join([summary.format_map(result), *table, "", *notes, result["verdict"]])
