"""Compares the groups of an experiment by methods that hold however often one looks.

The boundary is Robbins's normal mixture: see Howard, Ramdas, McAuliffe and Sekhon (2021), "Time-uniform,
nonparametric, nonasymptotic confidence sequences". With an estimated variance it holds approximately, and
`benchmarks/experiments.py` measures how well.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

RISK = 0.05  # that an experiment between equal variants ever names a winner
MISMATCH_RISK = 0.001  # that a sound experiment is ever voided for the sizes of its groups
TYPICAL_LIFT = 0.3  # the spread of the mixture; it decides only how soon an answer comes
SHARE_PRIOR = 100  # users; the same for the sizes
CAPPED_SHARE, CAPPED_BUYERS = 0.02, 3  # the biggest buyers, who count as the next biggest does
POWER_MARGIN = 0.84  # standard errors past the boundary, which four experiments in five reach

Spending = Sequence[tuple[int, float]]  # how many users spent about which amount each


class Lift(NamedTuple):
    """By what share a variant's mean exceeds the control's. None is unbounded, or not defined."""

    low: float
    estimate: float | None
    high: float | None


class Comparison(NamedTuple):
    lift: Lift
    variance: float  # of the lift, if there is none in truth
    risk: float

    @property
    def sign(self) -> int:
        """1 or -1 if the variant is surely better or worse, and else 0."""
        return (self.lift.low > 0) - (self.lift.high is not None and self.lift.high < 0)

    def growth_to_show(self, lift: float) -> float:
        """Return how many times its users the experiment needs, to be likely to show a lift of this size."""
        growth = 1.0
        while math.log1p(lift) < math.sqrt(variance := self.variance / growth) * (
            _boundary(variance, self.risk) + POWER_MARGIN
        ):
            growth *= 1.05
        return growth


def capped(groups: Sequence[Spending]) -> list[Spending]:
    """Lower the largest amounts of all groups to one cap, so that no huge order can decide."""
    amounts = sorted(((amount, users) for group in groups for users, amount in group if amount), reverse=True)
    above, cap = max(CAPPED_SHARE * sum(users for _, users in amounts), CAPPED_BUYERS), 0.0
    for cap, users in amounts:  # noqa: B007
        if (above := above - users) < 0:
            break
    return [[(users, min(amount, cap)) for users, amount in group] for group in groups]


def compare(control: Spending, variant: Spending, risk: float = RISK) -> Comparison | None:
    """Estimate the lift of the mean amount. Returns None while a group is empty, or nothing is spent."""
    (size_0, total_0), (size_1, total_1) = map(_size_and_total, (control, variant))
    size, total = size_0 + size_1, total_0 + total_1
    if not (size_0 and size_1 and total):
        return None
    # The variant's share of all spending behaves as a share of this many equal orders would.
    spread = sum(users * (amount * size / total - 1) ** 2 for users, amount in (*control, *variant))
    orders, share = size**2 / max(spread, 1), total_1 / total
    variance = size**2 / (orders * size_0 * size_1)
    # Wilson's interval for that share, with the mixture's boundary in place of 1.96.
    width = _boundary(variance, risk) ** 2 / orders
    reach = math.sqrt(width * (share * (1 - share) + width / 4))
    low, high = ((share + width / 2 + side * reach) / (1 + width) for side in (-1, 1))

    def as_lift(share: float) -> float:
        return max(share, 0) / (1 - share) * size_0 / size_1 - 1

    lift = Lift(as_lift(low), as_lift(share), as_lift(high)) if total_0 else Lift(as_lift(low), None, None)
    return Comparison(lift, variance, risk)


def is_mismatch(sizes: Sequence[int], shares: Sequence[float]) -> bool:
    """Tell whether the groups' sizes are too far from their shares, by a Dirichlet mixture's odds."""
    log_odds = math.lgamma(SHARE_PRIOR) - math.lgamma(SHARE_PRIOR + sum(sizes))
    for size, share in zip(sizes, shares, strict=True):
        prior = SHARE_PRIOR * share
        log_odds += math.lgamma(prior + size) - math.lgamma(prior) - size * math.log(share)
    return log_odds > -math.log(MISMATCH_RISK)


def _size_and_total(group: Spending) -> tuple[int, float]:
    return sum(users for users, _ in group), sum(users * amount for users, amount in group)


def _boundary(variance: float, risk: float) -> float:
    """Return the number of standard errors that an estimate's error ever exceeds with at most this risk."""
    information = TYPICAL_LIFT**2 / variance
    return math.sqrt((1 + 1 / information) * (math.log1p(information) - 2 * math.log(risk)))
