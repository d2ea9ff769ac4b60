"""What one user's purchases come to after returns, and which of their clicks each is credited to."""

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from app.domain.values import DAY, SECOND

CREDIT_WINDOW = 7 * DAY
# Revenue is counted in whole parts of the currency's unit, so that sums can be undone exactly.
PARTS = 10_000
MAX_REVENUE = 10**10 * PARTS  # of one user in any one total, which keeps it within 64 bits

Credits = Counter[tuple[str, int, str]]  # by scenario, day since 1970, and `orders` or `revenue`


class Click(NamedTuple):
    time: int
    product: str  # the item's group, or else its id
    scenario: str


class Line(NamedTuple):
    """A purchase, or with a negative quantity a return."""

    time: int
    product: str
    item_id: str
    order_id: str | None
    quantity: float
    price: float | None

    @property
    def latest_time(self) -> int:
        """A shop that dates its orders to the second means any moment of that second."""
        return self.time if self.time % SECOND else self.time + SECOND - 1


def revenue_of(lines: Iterable[Line]) -> int:
    return min(sum(round(line.quantity * (line.price or 0) * PARTS) for line in lines), MAX_REVENUE)


def kept_purchases(lines: Sequence[Line]) -> list[Line]:
    """Take each return off its order's line, or else off the latest purchase before it. Oldest come first."""
    bought = defaultdict[str, list[Line]](list)
    for line in lines:
        if line.quantity > 0:
            bought[line.product].append(line)
    for back in (line for line in lines if line.quantity < 0):
        own, left = bought[back.product], -back.quantity
        for place in _places_to_return_to(own, back):
            taken = min(own[place].quantity, left)
            own[place], left = own[place]._replace(quantity=own[place].quantity - taken), left - taken
    return [line for own in bought.values() for line in own if line.quantity > 1e-9]


def _places_to_return_to(bought: Sequence[Line], back: Line) -> list[int]:
    in_order = [
        place for place, line in enumerate(bought) if back.order_id and line.order_id == back.order_id
    ]
    places = in_order or [place for place, line in enumerate(bought) if line.time <= back.latest_time]
    return sorted(places, key=lambda place: (bought[place].item_id != back.item_id, -place))


def credit(clicks: Sequence[Click], purchases: Iterable[Line]) -> Credits:
    """Credit each purchase to the last click on its product within the window. Clicks come oldest first."""
    on_product, credited = defaultdict[str, list[Click]](list), defaultdict[tuple[str, int], list[Line]](list)
    for click in clicks:
        on_product[click.product].append(click)
    for line in purchases:
        before = bisect_right(own := on_product[line.product], line.latest_time, key=lambda click: click.time)
        if before and line.time - (last := own[before - 1]).time <= CREDIT_WINDOW:
            credited[last.scenario, line.time // DAY].append(line)
    credits = Credits()
    for (scenario, day), lines in credited.items():
        credits[scenario, day, "revenue"] = revenue_of(lines)
        credits[scenario, day, "orders"] = len({line.time for line in lines})
    return credits
