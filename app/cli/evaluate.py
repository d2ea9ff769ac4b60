"""`spectrec evaluate`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli.common import JsonOption, MethodOption, RankOption, read_table, with_read_options
from app.cli.transfer import EventsOption
from app.runtime.progress import progress_bar

if TYPE_CHECKING:
    from app.evaluation.evaluate import Evaluation
    from app.files import ReadOptions

MEASURES = {"rmse": "RMSE", "mae": "MAE", "ndcg_at_10": "NDCG@10"}
RATINGS_SUMMARY = (
    "Trained on {train_ratings:,} ratings in {fit_seconds:.1f} s, at rank {rank};"
    " tested on {test_ratings:,}.\n"
    "The 90% intervals cover {coverage:.1%} of {predictions:,} predictions,"
    " and are {interval_width:.3g} wide on average.\n"
)
EVENTS_SUMMARY = "Trained on {train_events:,} events in {fit_seconds:.1f} s; tested on {test_events:,}.\n"
SPLITS = {
    "time": "Replayed forward in time: each of {lists:,} lists knew only what had happened before it.\n",
    "random": "The file was split at random, since {split_reason}. That usually flatters a model.\n",
    "given": "The test file does not follow the training file in time, so times were left out.\n",
}


@with_read_options
def evaluate(
    train: Annotated[
        Path, typer.Argument(metavar="TRAIN", help="Ratings or events, in any form that `import` reads.")
    ],
    test: Annotated[
        Path | None,
        typer.Option(
            metavar="TEST", help="What to test on; else the latest tenth of TRAIN, or a random one."
        ),
    ] = None,
    items: Annotated[
        Path | None, typer.Option(metavar="ITEMS", help="A catalogue, whose text is then used too.")
    ] = None,
    events: EventsOption = False,
    method: MethodOption = None,
    rank: RankOption = None,
    as_json: JsonOption = False,
    *,
    reading: "ReadOptions",
) -> None:
    """Measure predictions, intervals and lists on your own data, beside simple baselines.

    A file with times is replayed forward in time. It ends with a verdict in plain words.
    It needs no database, and trains and answers through the code that the service runs.
    """
    from app.data.transfer import with_limits
    from app.domain.event_types import Meanings
    from app.evaluation.evaluate import evaluate
    from app.evaluation.table import read_catalogue
    from app.runtime.settings import load_settings
    from app.training.train import TrainingOptions

    settings = load_settings()
    reading = with_limits(reading, settings)
    known = read_table(train, reading, merge=True, events=events or None)
    held_back = read_table(test, reading, merge=False, events=known.has_events or None) if test else None
    options = TrainingOptions(method or settings.method, rank, settings.rating_min, settings.rating_max)
    catalogue = read_catalogue(items) if items else None
    with progress_bar() as progress:
        result = evaluate(
            known, held_back, options, progress, catalogue, Meanings({}, settings.event_weights)
        )
    print(json.dumps(result) if as_json else _describe(result))


def _describe(result: "Evaluation") -> str:
    has_events = result["train_events"] > 0
    measures = ["ndcg_at_10"] if has_events else list(MEASURES)
    own = {"rmse": result["rmse"], "mae": result["mae"], "ndcg_at_10": result["ndcg_at_10"]}
    rows = [["", *(MEASURES[key] for key in measures)]]
    for name, scores in {"spectrec" if has_events else result["method"]: own, **result["baselines"]}.items():
        rows.append([name, *("-" if (it := scores.get(key)) is None else f"{it:#.4g}" for key in measures)])
    summary = (EVENTS_SUMMARY if has_events else RATINGS_SUMMARY) + SPLITS[result["split"]]
    if result["split"] == "time" and not has_events:
        summary += "Each prediction knew only the ratings before it.\n"
    notes = (f"Note: {note}" for note in result["notes"])
    table = (f"{name:<14}" + "".join(f"{cell:>11}" for cell in cells) for name, *cells in rows)
    return "\n".join(
        [summary.format_map(result), *table, *_describe_rows(result), "", *notes, result["verdict"]]
    )


def _describe_rows(result: "Evaluation") -> list[str]:
    lines = [
        f"{kind:<14}{row['ndcg_at_10']:>#11.4g}{row['baseline_ndcg_at_10']:>#11.4g}{row['questions']:>11,}"
        for kind, row in result["rows"].items()
    ]
    heading = f"{'':<14}{'spectrec':>11}{'counting':>11}{'lists':>11}"
    return (
        ["", "On orders that the model had not seen, the NDCG@10 of a shop's rows:", heading, *lines]
        if lines
        else []
    )
