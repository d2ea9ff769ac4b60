"""The scenarios, each stored as JSON under its name. `app/serving/pages/` knows what their fields mean."""

from typing import Any, NamedTuple

import orjson
import sqlalchemy as sa

from app.domain.errors import Conflict, NotFound
from app.domain.values import quote_value
from app.store.database import Repository
from app.store.tables import experiments, scenarios
from app.store.writes import Transaction, write_transaction

Definition = dict[str, Any]


class StoredScenarios(NamedTuple):
    revision: int
    definitions: dict[str, Definition]  # in order of name


class ScenarioRepository(Repository):
    def all(self) -> StoredScenarios:
        rows = self._database.fetch(
            "SELECT scenarios_revision, name, definition"
            " FROM ledger LEFT JOIN scenarios ON true ORDER BY name"
        )
        return StoredScenarios(rows[0][0], {name: orjson.loads(text) for _, name, text in rows if name})

    def get(self, name: str) -> Definition:
        if (definition := self.all().definitions.get(name)) is None:
            raise _missing(name)
        return definition

    def put(self, name: str, definition: Definition) -> None:
        """Create or replace a scenario."""
        with write_transaction(self._database) as transaction:
            refuse_if_in_experiment(transaction, name)
            save_scenario(transaction, name, definition)

    def delete(self, name: str) -> None:
        with write_transaction(self._database) as transaction:
            refuse_if_in_experiment(transaction, name)
            if not transaction.connection.execute(
                scenarios.delete().where(scenarios.c.name == name)
            ).rowcount:
                raise _missing(name)
            mark_changed(transaction)


def save_scenario(transaction: Transaction, name: str, definition: Definition) -> None:
    transaction.upsert(scenarios, {"name": [name], "definition": [orjson.dumps(definition).decode()]})
    mark_changed(transaction)


def refuse_if_in_experiment(transaction: Transaction, scenario: str) -> None:
    is_running = (experiments.c.scenario == scenario) & experiments.c.stopped_at.is_(None)
    if name := transaction.connection.scalar(sa.select(experiments.c.name).where(is_running)):
        raise Conflict(
            f"The scenario {quote_value(scenario)} is running the experiment {quote_value(name)}, and a"
            " change would spoil it. Stop the experiment first."
        )


def mark_changed(transaction: Transaction) -> None:
    """Make every process read the scenarios and experiments again at its next page."""
    transaction.execute_later("UPDATE ledger SET scenarios_revision = ?", transaction.revision)


def _missing(name: str) -> NotFound:
    return NotFound(f"There is no scenario {quote_value(name)}. GET /v1/scenarios lists them.")
