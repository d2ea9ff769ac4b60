"""Starting, stopping and reading experiments."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa

from app.domain.errors import Conflict, Invalid, NotFound
from app.domain.experiments import Experiment, Variant
from app.domain.values import quote_value
from app.store.database import Repository
from app.store.scenarios import mark_changed, refuse_if_in_experiment, save_scenario
from app.store.tables import experiment_members, experiment_totals, experiments, users
from app.store.user_writes import wait_for_users
from app.store.writes import write_transaction

Buckets = dict[int, dict[str, int]]  # the `users` and `revenue` of each; see `credits.bucket_of`


class ExperimentRepository(Repository):
    def all(self) -> list[Experiment]:
        """List the experiments, newest first."""
        with self._database.begin_read() as connection:
            return [*map(_to_experiment, connection.execute(experiments.select().order_by(sa.desc("key"))))]

    def get(self, name: str) -> Experiment:
        with self._database.begin_read() as connection:
            return _find(connection, name)

    def start(
        self, name: str, scenario: str, variants: Sequence[Variant], at: int | None = None
    ) -> Experiment:
        """Start an experiment, now unless its time is given."""
        with write_transaction(self._database) as transaction:
            if transaction.connection.scalar(sa.select(sa.exists().where(experiments.c.name == name))):
                raise Conflict(f"There is an experiment {quote_value(name)} already. Choose another name.")
            refuse_if_in_experiment(transaction, scenario)
            new = {"key": at or transaction.time, "name": name, "scenario": scenario, "variants": variants}
            transaction.connection.execute(experiments.insert(), new)
            mark_changed(transaction)
            return _find(transaction.connection, name)

    def stop(self, name: str, keep: str | None = None) -> Experiment:
        """Stop an experiment, and make its scenario the variant to `keep`. A repeat changes nothing."""
        with write_transaction(self._database) as transaction:
            experiment = _find(transaction.connection, name)
            definitions = {variant.name: variant.definition for variant in experiment.variants}
            if keep is not None and keep not in definitions:
                advice = f"Name one of {', '.join(map(quote_value, definitions))}."
                raise Invalid.at("body.keep", f"there is no variant {quote_value(keep)}", advice)
            if experiment.stopped_at and keep not in (None, experiment.kept):
                raise Conflict("The experiment has been stopped already. Change the scenario itself instead.")
            if not experiment.stopped_at:
                stop = experiments.update().values(stopped_at=transaction.time, kept=keep)
                transaction.connection.execute(stop.where(experiments.c.name == name))
                if keep is not None:
                    save_scenario(transaction, experiment.scenario, definitions[keep])
                mark_changed(transaction)
            return _find(transaction.connection, name)

    def delete(self, name: str) -> None:
        """Delete an experiment with its results. If it was running, the scenario shows as it did before."""
        with write_transaction(self._database) as transaction:
            key = _find(transaction.connection, name).key
            members = sa.select(experiment_members.c.user_id).where(experiment_members.c.experiment == key)
            wait_for_users(transaction, users.c.id.in_(members))
            for column in (
                experiment_members.c.experiment,
                experiment_totals.c.experiment,
                experiments.c["key"],
            ):
                transaction.connection.execute(column.table.delete().where(column == key))
            mark_changed(transaction)

    def totals(self, key: int) -> dict[int, Buckets]:
        """Return the buckets of each variant, by its place."""
        found = defaultdict[int, Buckets](lambda: defaultdict(lambda: {"users": 0, "revenue": 0}))
        query = experiment_totals.select().where(experiment_totals.c.experiment == key)
        with self._database.begin_read() as connection:
            for _, variant, bucket, figure, amount in connection.execute(query):
                found[variant][bucket][figure] = amount
        return found

    def membership(self, user_id: str, key: int) -> tuple[int | None, int | None]:
        """Return the user's stored variant, and the tag of the last id that they took over."""
        (row,) = self._database.fetch(
            "SELECT (SELECT variant FROM experiment_members WHERE user_id = ? AND experiment = ?),"
            " (SELECT tag FROM aliases WHERE user_id = ? ORDER BY merged_at DESC LIMIT 1)",
            *(user_id, key, user_id),
        )
        return row[0], row[1]


def _to_experiment(row: Any) -> Experiment:
    return (stored := Experiment(*row))._replace(variants=[Variant(*each) for each in stored.variants])


def _find(connection: sa.Connection, name: str) -> Experiment:
    if row := connection.execute(experiments.select().where(experiments.c.name == name)).first():
        return _to_experiment(row)
    raise NotFound(f"There is no experiment {quote_value(name)}. GET /v1/experiments lists them.")
