"""A process's copy of the stored scenarios, cached by their revision."""

from collections.abc import Mapping

import structlog
from pydantic import ValidationError

from app.serving.pages.scenarios import Scenario
from app.store import Store

log = structlog.get_logger()


class LiveScenarios:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._cached: tuple[int | None, Mapping[str, Scenario]] = None, {}

    def at(self, revision: int) -> Mapping[str, Scenario]:
        """Return the scenarios at that revision, or a later one."""
        if (cached := self._cached)[0] != revision:
            stored, scenarios = self._store.scenarios.all(), dict[str, Scenario]()
            for name, definition in stored.definitions.items():
                try:
                    scenarios[name] = Scenario.model_validate(definition)
                except ValidationError as error:  # a newer release wrote it; the other rows must still come
                    log.error("scenario passed over", scenario=name, cause=str(error))
            cached = self._cached = stored.revision, scenarios
        return cached[1]
