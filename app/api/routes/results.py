"""What scenarios earn, and experiments between their variants."""

from typing import Annotated

from fastapi import APIRouter, Path, Query, Response
from pydantic import BeforeValidator, Field

from app.api.access import Right, needs
from app.api.backend import Backend, BackendDep
from app.api.routes.scenarios import NamePath
from app.api.routes.transfer import MEDIA_TYPES, ExportQuery
from app.api.routing import ApiRoute, decode_segment
from app.api.schemas import LenientSchema, StrictSchema, body_examples
from app.domain import experiments, fields
from app.results import reports
from app.results.export import export_results
from app.serving.pages.experiments import NewExperiment

router = APIRouter(tags=["Results"], route_class=ApiRoute, dependencies=[needs(Right.MANAGE)])

START_EXAMPLES = body_examples(
    {
        "Is the row worth its place?": {
            "name": "worth-it",
            "scenario": "together",
            "variants": [
                {"name": "nothing", "share": 0.5, "changes": {"kind": "none"}},
                {"name": "row", "share": 0.5, "changes": {}},
            ],
        }
    }
)
STOP_EXAMPLES = body_examples({"Keep a variant": {"keep": "row"}, "Change nothing": {}})
CSV_EXAMPLE = "scenario,date,lists,clicks,orders,revenue\ntogether,2024-05-31,1200,85,9,431.5\n"

ExperimentPath = Annotated[
    fields.Name, BeforeValidator(decode_segment), Path(description="Its name, percent-encoded.")
]


class ResultsQuery(LenientSchema):
    days: int = Field(reports.DEFAULT_DAYS, ge=1, le=reports.MAX_DAYS)
    """How many days to give. The last is today, in UTC."""


class Results(LenientSchema):
    """The scenarios that have results in these days, the highest revenue first."""

    scenarios: list[reports.ScenarioResults]


class Experiments(LenientSchema):
    """All experiments, newest first."""

    experiments: list[reports.Experiment]


class Stop(StrictSchema):
    """What becomes of the scenario."""

    keep: fields.Name | None = None
    """The variant that it becomes. If left out, it is as it was before the experiment."""


@router.get("/v1/results")
async def list_results(query: Annotated[ResultsQuery, Query()], backend: BackendDep) -> Results:
    """Get the rows, clicks, orders and revenue of every scenario, by day."""
    return Results(scenarios=await backend.run_read(reports.scenario_results, backend.store, query.days))


@router.get("/v1/scenarios/{name}/results")
async def get_results(
    name: NamePath, query: Annotated[ResultsQuery, Query()], backend: BackendDep
) -> reports.ScenarioResults:
    """Get one scenario's rows, clicks, orders and revenue, by day. They are at most five seconds behind."""
    return (await backend.run_read(reports.scenario_results, backend.store, query.days, name))[0]


@router.get(
    "/v1/export/results",
    response_class=Response,
    responses={200: {"content": {"text/csv": {"example": CSV_EXAMPLE}, MEDIA_TYPES["jsonl"]: {}}}},
)
async def export_all_results(query: Annotated[ExportQuery, Query()], backend: BackendDep) -> Response:
    """Download a row for each scenario and day."""
    text = await backend.run_read(export_results, backend.store, query.format)
    headers = {"Content-Disposition": f'attachment; filename="results.{query.format}"'}
    return Response(text, headers=headers, media_type=MEDIA_TYPES[query.format])


@router.post(
    "/v1/experiments",
    status_code=201,
    responses={
        404: {"description": "There is no such scenario."},
        409: {"description": "The name is taken, or the scenario is running another experiment."},
    },
)
async def start_experiment(
    new: Annotated[NewExperiment, START_EXAMPLES], backend: BackendDep
) -> reports.Experiment:
    """Start an experiment. From the next page on, each user of the scenario gets one of its variants."""
    return await _report(backend, await backend.run_write(new.start, backend.store, backend.settings))


@router.get("/v1/experiments")
async def list_experiments(backend: BackendDep) -> Experiments:
    """List the experiments with their results."""
    found = await backend.run_read(backend.store.experiments.all)
    return Experiments(experiments=[await _report(backend, each) for each in found])


@router.get("/v1/experiments/{name}")
async def get_experiment(name: ExperimentPath, backend: BackendDep) -> reports.Experiment:
    """Get an experiment's results and its verdict, which may be looked at as often as you like."""
    return await _report(backend, await backend.run_read(backend.store.experiments.get, name))


@router.post("/v1/experiments/{name}/stop", responses={409: {"description": "It was stopped otherwise."}})
async def stop_experiment(
    name: ExperimentPath, backend: BackendDep, body: Annotated[Stop | None, STOP_EXAMPLES] = None
) -> reports.Experiment:
    """Stop an experiment. Later purchases do not count in it."""
    keep = body.keep if body else None
    return await _report(backend, await backend.run_write(backend.store.experiments.stop, name, keep))


@router.delete("/v1/experiments/{name}", status_code=204)
async def delete_experiment(name: ExperimentPath, backend: BackendDep) -> None:
    """Delete an experiment, with the record of who was in it."""
    await backend.run_write(backend.store.experiments.delete, name)


async def _report(backend: Backend, experiment: experiments.Experiment) -> reports.Experiment:
    return await backend.run_read(reports.experiment_results, backend.store, experiment)
