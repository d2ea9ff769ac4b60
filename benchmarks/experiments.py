"""How often a verdict errs, and how soon it comes: `python -m benchmarks.experiments`.

Simulated experiments go through the service's own buckets and verdict, and are looked at every day.
"""

import argparse
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.stats import norm

from app.domain.credit import PARTS
from app.results.inference import RISK
from app.results.verdict import Group, Verdict, judge
from app.store.credits import bucket_of
from benchmarks.report import print_table

DAYS, POWER = 60, 0.8
CONTROL, BETTER = 0.03, 0.036
ORDERS = {
    "no prices": lambda random, count: np.zeros(count),
    "log-normal, σ = 1": lambda random, count: random.lognormal(4, 1, count),
    "Pareto, α = 1.2": lambda random, count: 20 * (1 + random.pareto(1.2, count)),
}


class Shop(NamedTuple):
    users_a_day: int
    orders: str
    conversions: tuple[float, ...] = (CONTROL, CONTROL)
    shares: tuple[float, ...] = (0.5, 0.5)


def daily_verdicts(shop: Shop, random: np.random.Generator, days: int = DAYS) -> Iterator[Verdict]:
    users, buckets = np.zeros(len(shop.shares), int), [dict[int, tuple[int, int]]() for _ in shop.shares]
    for day in range(1, days + 1):
        users += (new := random.multinomial(shop.users_a_day, shop.shares))
        for own, buyers in zip(buckets, random.binomial(new, shop.conversions), strict=True):
            for revenue in (ORDERS[shop.orders](random, buyers) * PARTS).astype(int).tolist():
                count, total = own.get(bucket := bucket_of(revenue), (0, 0))
                own[bucket] = count + 1, total + revenue
        spending = [[(count, total / count) for count, total in own.values()] for own in buckets]
        yield judge([*map(Group, "abcd", shop.shares, users.tolist(), spending)], day)


def false_winners(shop: Shop, runs: int, seed: int = 0) -> float:
    """Return the share of experiments that name a winner on any day."""
    random = np.random.default_rng(seed)
    return sum(any(each.winner for each in daily_verdicts(shop, random)) for _ in range(runs)) / runs


def users_needed(shop: Shop, runs: int, seed: int = 0) -> float:
    """Return the users by which `POWER` of the experiments have named the better variant."""
    random, days = np.random.default_rng(seed), []
    for _ in range(runs):
        named = (
            (day, each.winner) for day, each in enumerate(daily_verdicts(shop, random, 300), 1) if each.winner
        )
        day, winner = next(named, (math.inf, None))
        days.append(day if winner == "b" else math.inf)
    return sorted(days)[math.ceil(POWER * runs) - 1] * shop.users_a_day


def single_look(second_moment: float = 1.0) -> float:
    """Return the users that one z-test needs, for orders whose mean square is this many squared means."""
    variance = sum(rate * second_moment - rate**2 for rate in (CONTROL, BETTER))
    return float(2 * variance * ((norm.ppf(1 - RISK / 2) + norm.ppf(POWER)) / (BETTER - CONTROL)) ** 2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=2_000)
    runs = parser.parse_args().runs
    equal = [
        *(Shop(1_000, orders) for orders in ORDERS),
        Shop(50, "Pareto, α = 1.2"),
        Shop(1_000, "Pareto, α = 1.2", shares=(0.9, 0.1)),
        Shop(1_000, "Pareto, α = 1.2", (CONTROL,) * 3, (0.4, 0.3, 0.3)),
    ]
    print_table(
        ("Users a day", "Orders", "Shares", "Ever a winner"),
        ([f"{s.users_a_day:,}", s.orders, str(s.shares), f"{false_winners(s, runs):.1%}"] for s in equal),
    )
    looks = {"no prices": single_look(), "log-normal, σ = 1": single_look(math.e)}
    needs = ((name, users_needed(Shop(1_000, name, (CONTROL, BETTER)), runs // 2)) for name in looks)
    print_table(
        ("Orders", "Users", "A single look", "Ratio"),
        ([name, f"{users:,}", f"{looks[name]:,.0f}", f"{users / looks[name]:.2f}"] for name, users in needs),
    )


if __name__ == "__main__":
    main()
