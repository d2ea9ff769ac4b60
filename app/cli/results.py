"""`spectrec results` and `spectrec experiments`."""

import json
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from app.cli.common import JsonOption, check_ids, open_existing_store
from app.cli.output import print_escaped, print_table
from app.cli.scenarios import read_json

if TYPE_CHECKING:
    from app.results.reports import Experiment, VariantResults


def results(
    scenario: Annotated[
        str | None, typer.Argument(metavar="[SCENARIO]", help="Show this one, day by day.")
    ] = None,
    days: Annotated[int, typer.Option(min=1, max=366, metavar="N", help="How many days, up to today.")] = 30,
    export: Annotated[
        Literal["csv", "jsonl"] | None, typer.Option(help="Print every scenario and day in this format.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Show the rows, clicks, orders and revenue of each scenario."""
    from app.results import reports
    from app.results.export import export_results
    from app.runtime.settings import load_settings

    check_ids("SCENARIO", "scenario", scenario)
    with open_existing_store(load_settings()) as store:
        if export:
            print(export_results(store, export), end="")
            return
        found = reports.scenario_results(store, days, scenario)
    if as_json:
        answers = [each.model_dump(mode="json") for each in found]
        print(json.dumps(answers[0] if scenario else {"scenarios": answers}))
        return
    named: list[tuple[str, reports.Figures]] = [(each.scenario, each) for each in found]
    if scenario:
        named = [*((str(day.date), day) for day in found[0].by_day), ("In all", found[0])]
    rows = [
        [name, f"{it.lists:,}", f"{it.clicks:,}", f"{it.orders:,}", f"{it.revenue:,.2f}"]
        for name, it in named
    ]
    print_table(["Day" if scenario else "Scenario", "Rows", "Clicks", "Orders", "Revenue"], rows)
    print(reports.CREDIT_NOTE)


def experiments(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Only this one.")] = None,
    start: Annotated[
        typer.FileBinaryRead | None,
        typer.Option(metavar="FILE", help="Start the one in a JSON file; - is standard input."),
    ] = None,
    stop: Annotated[bool, typer.Option("--stop", help="Stop it.")] = False,
    keep: Annotated[
        str | None, typer.Option(metavar="VARIANT", help="Stop it, and make its scenario this variant.")
    ] = None,
    delete: Annotated[bool, typer.Option("--delete", help="Delete it with its results.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Show the experiments with their verdicts, or start, stop or delete one."""
    from app.results.reports import EXPERIMENT_NOTE, experiment_results
    from app.runtime.settings import load_settings
    from app.serving.pages.experiments import NewExperiment

    check_ids("NAME", "name", name)
    if (stop or keep is not None) + delete > (name is not None) or (start and name):
        raise typer.BadParameter(
            "Give either --start, or an experiment's name with --stop, --keep or --delete."
        )
    with open_existing_store(settings := load_settings()) as store:
        if start:
            name = read_json(NewExperiment, start.read(), settings).start(store, settings).name
        elif name and delete:
            store.experiments.delete(name)
            return
        elif name and (stop or keep is not None):
            store.experiments.stop(name, keep)
        chosen = [store.experiments.get(name)] if name else store.experiments.all()
        found = [experiment_results(store, each) for each in chosen]
    if as_json:
        answers = [each.model_dump(mode="json") for each in found]
        print(json.dumps(answers[0] if name else {"experiments": answers}))
        return
    for each in found:
        _print_experiment(each)
    print(EXPERIMENT_NOTE if found else "There are no experiments. Start one with --start.")


def _print_experiment(experiment: "Experiment") -> None:
    print_escaped(
        f"{experiment.name}, on {experiment.scenario}, is {experiment.status}. {experiment.verdict}"
    )
    header = ["Variant", "Users", "Buyers", "Revenue", "Conversion", "Revenue per user"]
    print_table(header, [*map(_cells, experiment.variants)])


def _cells(variant: "VariantResults") -> list[str]:
    lifts = (variant.lift.conversion, variant.lift.revenue_per_user) if variant.lift else (None, None)
    ranges = (
        f"{each.low:+.0%} " + ("or more" if each.high is None else f"to {each.high:+.0%}") if each else ""
        for each in lifts
    )
    return [variant.name, f"{variant.users:,}", f"{variant.buyers:,}", f"{variant.revenue:,.2f}", *ranges]
