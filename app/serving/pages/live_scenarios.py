"""A process's copy of the stored scenarios and running experiments, cached by their revision."""

from collections.abc import Mapping
from typing import NamedTuple

import structlog
from pydantic import ValidationError

from app.domain.experiments import Experiment
from app.domain.list_ids import Signer
from app.serving.pages.scenarios import Scenario
from app.store import Store

log = structlog.get_logger()


class Site(NamedTuple):
    revision: int
    scenarios: Mapping[str, Scenario]
    experiments: Mapping[str, tuple[Experiment, list[Scenario]]]  # by scenario, with each variant's
    signer: Signer


class LiveScenarios:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._cached: Site | None = None

    def at(self, revision: int) -> Site:
        """Return the scenarios at that revision, or a later one."""
        if not (site := self._cached) or site.revision != revision:
            site = self._cached = self._read()
        return site

    def _read(self) -> Site:
        stored, scenarios, experiments = self._store.scenarios.all(), {}, {}
        running = {each.scenario: each for each in self._store.experiments.all() if not each.stopped_at}
        for name, definition in stored.definitions.items():
            try:
                scenarios[name] = Scenario.model_validate(definition)
                if experiment := running.get(name):
                    variants = [Scenario.model_validate(each.definition) for each in experiment.variants]
                    experiments[name] = experiment, variants
            except ValidationError as error:  # a newer release wrote it; the other rows must still come
                log.error("scenario passed over", scenario=name, cause=str(error))
        return Site(stored.revision, scenarios, experiments, self._store.results.signer())
