"""The totals of scenarios by day, and the saving of what API processes have counted."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence

import sqlalchemy as sa

from app.domain.list_ids import Signer
from app.domain.values import DAY, SECOND, now
from app.store.credits import Member
from app.store.database import Repository
from app.store.members import ERASED, enrol, read_signer, settle_users
from app.store.tables import aliases, scenario_totals
from app.store.writes import Transaction, execute_write, write_transaction

ALIAS_LIFE = 30 * DAY  # a page that was shown before a login is not clicked later than this
ERASED_LIFE = 600 * SECOND

Totals = dict[str, dict[int, Counter[str]]]  # `lists`, `clicks`, `orders` and `revenue`, by scenario and day


class ResultRepository(Repository):
    def save(
        self, rows: Mapping[tuple[str, int], int], met: Collection[Member] = (), recheck: Sequence[str] = ()
    ) -> list[str]:
        """Add rows, counted by scenario and day, and the users of experiments. Returns the new users.

        Args:
            met: the users who were shown a variant.
            recheck: what the last call returned. A first purchase may have been committed beside it, unseen.
        """

        def write(transaction: Transaction) -> list[str]:
            transaction.added.totals[scenario_totals].update({(*key, "lists"): n for key, n in rows.items()})
            settle_users(transaction, recheck)
            return enrol(transaction, met) if met else []

        return execute_write(self._database, write)

    def signer(self) -> Signer:
        with self._database.begin_read() as connection:
            return read_signer(connection)

    def totals(self, first_day: int = 0, scenario: str | None = None) -> Totals:
        query = scenario_totals.select().where(
            scenario_totals.c.day >= first_day, scenario_totals.c.amount != 0
        )
        query = query if scenario is None else query.where(scenario_totals.c.scenario == scenario)
        found: Totals = defaultdict(lambda: defaultdict(Counter))
        with self._database.begin_read() as connection:
            for name, day, figure, amount in connection.execute(query.order_by(*scenario_totals.primary_key)):
                found[name][day][figure] = amount
        return found

    def overall(self) -> dict[str, Counter[str]]:
        """Return each scenario's figures over all days."""
        group = scenario_totals.c.scenario, scenario_totals.c.figure
        found = defaultdict[str, Counter[str]](Counter)
        with self._database.begin_read() as connection:
            query = sa.select(*group, sa.func.sum(scenario_totals.c.amount)).group_by(*group)
            for name, figure, amount in connection.execute(query):
                found[name][figure] = int(amount)
        return found

    def prune(self) -> None:
        """Delete the aliases that have served their time."""
        life = sa.case(
            (aliases.c.user_id == ERASED, ERASED_LIFE), else_=sa.literal(ALIAS_LIFE, sa.BigInteger)
        )
        is_old = aliases.c.merged_at + life < now()
        with self._database.begin_read() as connection:
            if not connection.scalar(sa.select(sa.exists().where(is_old))):
                return
        with write_transaction(self._database, wait=0.5) as transaction:
            transaction.connection.execute(aliases.delete().where(is_old))
