"""Names an experiment's winner, or says why there is none, in plain sentences."""

from collections.abc import Sequence
from typing import NamedTuple

from app.results.inference import RISK, Comparison, Lift, Spending, capped, compare, is_mismatch

SMALLEST_LIFT, LARGEST_LIFT = 0.05, 0.3  # that a forecast assumes, whatever the estimate is
WEEK = 7
VOID = (
    "Void: the groups' sizes do not match their shares, so something other than chance sorted the users."
    " Look for a cache in front of the page, or for users erased from one group, and start again."
)
YOUNG = "Less than a week has passed, and customers may differ by the day of the week."


class Group(NamedTuple):
    """The users of one variant."""

    name: str
    share: float
    users: int
    buyers: Spending

    @property
    def buyer_count(self) -> int:
        return sum(users for users, _ in self.buyers)


class Verdict(NamedTuple):
    text: str
    winner: str | None
    is_void: bool
    conversion: list[Lift | None]  # for each variant after the control
    revenue_per_user: list[Lift | None]


def judge(groups: Sequence[Group], days: float, is_running: bool = True) -> Verdict:
    """Compare each variant with the first, after the experiment has run for so many days."""
    others, risk = [(each.users - each.buyer_count, 0.0) for each in groups], RISK / (len(groups) - 1)
    conversion, revenue = (
        [
            compare([others[0], *spent[0]], [rest, *own], risk)
            for rest, own in zip(others[1:], spent[1:], strict=True)
        ]
        for spent in (
            [[(each.buyer_count, 1.0)] for each in groups],
            capped([each.buyers for each in groups]),
        )
    )
    lifts = [[each and each.lift for each in comparisons] for comparisons in (conversion, revenue)]
    if is_mismatch([each.users for each in groups], [each.share for each in groups]):
        return Verdict(VOID, None, True, *lifts)

    # A few priced orders among many without a price would not stand for the revenue.
    priced = sum(users for each in groups for users, amount in each.buyers if amount)
    has_prices = 2 * priced > sum(each.buyer_count for each in groups)
    measure, comparisons = ("revenue per user", revenue) if has_prices else ("conversion", conversion)
    known = {group.name: each for group, each in zip(groups[1:], comparisons, strict=True) if each}
    control, better = groups[0].name, [name for name, each in known.items() if each.sign > 0]
    winner = max(better, key=lambda name: known[name].lift.low, default=None)
    if winner:
        text = f"{winner} is better than {control}: its {measure} is {_by_how_much(known[winner].lift)}."
        if rivals := [name for name in better if name != winner]:
            text += f" So is that of {' and '.join(rivals)}, which may be as good."
    elif len(known) == len(comparisons) and all(each.sign < 0 for each in known.values()):
        winner, nearest = control, max(known, key=lambda name: known[name].lift.estimate or 0)
        text = f"{control} is better: the {measure} of {nearest} is {_by_how_much(known[nearest].lift)}."
    else:
        text = _undecided(
            {name: each for name, each in known.items() if not each.sign}, measure, days, is_running
        )
    return Verdict(f"{text} {YOUNG}" if days < WEEK else text, winner, False, *lifts)


def _by_how_much(lift: Lift) -> str:
    if lift.estimate is None or lift.high is None:
        return f"at least {lift.low:,.0%} higher"
    least, most = sorted((abs(lift.low), abs(lift.high)))
    direction = "higher" if lift.estimate > 0 else "lower"
    return f"about {abs(lift.estimate):,.0%} {direction} (between {least:,.0%} and {most:,.0%})"


def _undecided(open: dict[str, Comparison], measure: str, days: float, is_running: bool) -> str:
    start = "Too early to tell" if is_running else "It was stopped too early to tell"
    if not open:
        return f"{start}: too few users have bought anything."
    leader = max(open.values(), key=lambda each: each.lift.low)
    if all(max(-each.lift.low, each.lift.high or 1) < SMALLEST_LIFT for each in open.values()):
        return f"No winner: any gain in {measure} is under {SMALLEST_LIFT:.0%}. Keep whichever you prefer."
    if not is_running:
        return f"{start} which has the higher {measure}."
    estimate = leader.lift.estimate
    lift = min(max(LARGEST_LIFT if estimate is None else abs(estimate), SMALLEST_LIFT), LARGEST_LIFT)
    wait = _duration(days * (leader.growth_to_show(lift) - 1))
    return f"{start}. At this traffic, a difference of {lift:.0%} in {measure} needs {wait} to show."


def _duration(days: float) -> str:
    if days < 1.5:
        return "about one more day"
    if days > 365:
        return "more than a year"
    unit, length = ("days", 1) if days < 2 * WEEK else ("weeks", WEEK) if days < 90 else ("months", 30)
    return f"about {days / length:.0f} more {unit}"
