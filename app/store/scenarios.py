"""The scenarios, each stored as JSON under its name. `app/serving/pages/` knows what their fields mean."""

from typing import Any, NamedTuple

import orjson

from app.domain.errors import NotFound
from app.domain.values import quote_value
from app.store.database import Repository
from app.store.tables import scenarios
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
            transaction.upsert(scenarios, {"name": [name], "definition": [orjson.dumps(definition).decode()]})
            _mark_changed(transaction)

    def delete(self, name: str) -> None:
        with write_transaction(self._database) as transaction:
            if not transaction.connection.execute(
                scenarios.delete().where(scenarios.c.name == name)
            ).rowcount:
                raise _missing(name)
            _mark_changed(transaction)


def _mark_changed(transaction: Transaction) -> None:
    """Make every process read the scenarios again at its next page."""
    transaction.execute_later("UPDATE ledger SET scenarios_revision = ?", transaction.revision)


def _missing(name: str) -> NotFound:
    return NotFound(f"There is no scenario {quote_value(name)}. GET /v1/scenarios lists them.")
