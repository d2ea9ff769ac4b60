"""Generates the demo shop: its catalogue, and what its customers did up to the present.

Every customer has a favourite department, which their id names, as in `coffee-fan-7`, so that anyone can
check a list against the truth. They also have a second department, and prefer cheap, middling or dear
brands. The model sees only the events, the ratings and the catalogue.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import compress
from random import Random
from typing import NamedTuple, TypeVar

from app.demo.products import DEPARTMENTS, NEW_STYLES, SIZES, Department, Kind
from app.domain.records import AttributeValue, EventBatch, ItemUpdate, RatingBatch
from app.domain.values import DAY, SECOND, now

Batch = TypeVar("Batch", EventBatch, RatingBatch)

BRANDS_PER_STYLE = 2
SOLD_OUT_SHARE = 0.08
DAYS = 90
FANS_PER_DEPARTMENT = 150
FIRST_ORDER = 1001
# Everyone wants this product in the last days, so that what is trending differs from what is popular.
CRAZE, CRAZE_DAYS, CRAZE_CHANCE = "lantern-5", 3, 0.3

# The chances that a customer takes each step.
CART_CHANCE = 0.45  # after comparing products of one kind
COMPANION_CHANCE = 0.65  # of going on to the kind that goes with the one in the cart
CHECKOUT_CHANCE = 0.7
RATING_CHANCE = 0.7  # some days after a purchase
REVIEWER_CHANCE = 0.3  # of also rating products that they only look at, having tried them elsewhere
RETURN_CHANCE = 0.5  # after a purchase that deserves one or two stars
REGULAR_CHANCE = 0.4  # of buying one product again whenever it runs out


@dataclass(frozen=True)
class Product:
    """A catalogue entry, with the truth about it that the model is not told."""

    item_id: str
    department: str
    kind: Kind
    style: str
    brand: str
    price: float
    stock: int
    appeal: float  # how often it is looked at, against others of its kind
    quality: float  # stars that it adds to a rating
    is_new: bool

    def variant(self, size: int) -> str:
        """Return the id of the item in the first, second or third size, if it comes in several."""
        return f"{self.item_id}-{SIZES[self.kind.name][size]}" if self.kind.name in SIZES else self.item_id

    def as_items(self) -> list[ItemUpdate]:
        name = f"{self.style} {self.kind.name}"
        attributes: dict[str, AttributeValue] = {
            "price": self.price,
            "brand": self.brand,
            "in_stock": self.stock > 0,
            "stock": self.stock,
            "new": self.is_new,
            "url": f"https://shop.example/products/{self.item_id}",
        }
        item = ItemUpdate(
            self.item_id,
            title=f"{self.brand} {name}",
            categories=(self.department,),
            description=f"{name.capitalize()} from {self.brand}. {self.kind.description}",
            attributes=attributes,
        )
        return [
            replace(
                item,
                item_id=self.variant(place),
                title=f"{item.title}, size {size}",
                attributes=attributes | {"size": size},
                group_id=self.item_id,
            )
            for place, size in enumerate(SIZES.get(self.kind.name, ()))
        ] or [item]


def generate_products(random: Random) -> list[Product]:
    """Return all products. An id names the kind, as in `tent-3`, and a new product is `tent-new`.

    One that comes in sizes is a group, of items such as `bike-helmet-3-M`.
    """
    return [
        product
        for department in DEPARTMENTS
        for kind in department.kinds
        for product in _products_of(kind, department, random)
    ]


def _products_of(kind: Kind, department: Department, random: Random) -> list[Product]:
    def product(suffix: str, style: str, grade: int, brand: str) -> Product:
        is_new = suffix == "new"
        price = kind.price * (1 + 0.35 * grade) * (1 + 0.2 * department.brands.index(brand))
        is_sold_out = not is_new and random.random() < SOLD_OUT_SHARE
        return Product(
            item_id=f"{kind.name.replace(' ', '-')}-{suffix}",
            department=department.name,
            kind=kind,
            style=style,
            brand=brand,
            price=round(round(price) + 0.95, 2),
            stock=0 if is_sold_out else random.randint(3, 120),
            appeal=random.lognormvariate(0, 0.9),
            quality=random.gauss(0, 0.45),
            is_new=is_new,
        )

    products: list[Product] = []
    for grade, style in enumerate(kind.styles.split(", ")):
        for brand in random.sample(department.brands, BRANDS_PER_STYLE):
            products.append(product(str(len(products) + 1), style, grade, brand))
    if kind.name in NEW_STYLES:
        products.append(product("new", NEW_STYLES[kind.name], 2, random.choice(department.brands)))
    return products


@dataclass(frozen=True)
class DemoData:
    items: list[ItemUpdate]
    events: EventBatch
    ratings: RatingBatch

    def between(self, start: int, end: int) -> "DemoData":
        """Return the shop with only the events and ratings after the time `start`, and up to `end`."""

        def select(batch: Batch) -> Batch:
            kept = [start < (time or 0) <= end for time in batch.timestamps]
            return type(batch)(*(list(compress(column, kept)) for column in vars(batch).values()))

        return DemoData(self.items, select(self.events), select(self.ratings))


@dataclass(frozen=True)
class Customer:
    user_id: str
    favourite: Department
    second: Department
    brands: frozenset[str]
    generosity: float  # stars that they add to every rating
    is_reviewer: bool
    size: int  # a place in `SIZES`


def generate(seed: int = 0, end: int | None = None) -> DemoData:
    """Return the same shop for the same seed. Its history ends at the time `end`, which is now by default."""
    random = Random(seed)
    products = generate_products(random)
    shop = _Shop(products, random, now() if end is None else end)
    for department in DEPARTMENTS:
        for number in range(1, FANS_PER_DEPARTMENT + 1):
            shop.simulate(_customer(department, number, random))
    return DemoData([item for each in products for item in each.as_items()], shop.events(), shop.ratings())


def _customer(favourite: Department, number: int, random: Random) -> Customer:
    price_range = random.randrange(len(favourite.brands))
    return Customer(
        user_id=f"{favourite.name.lower()}-fan-{number}",
        favourite=favourite,
        second=random.choice([other for other in DEPARTMENTS if other is not favourite]),
        brands=frozenset(department.brands[price_range] for department in DEPARTMENTS),
        generosity=random.gauss(0, 0.35),
        is_reviewer=random.random() < REVIEWER_CHANCE,
        size=(1, 0, 1, 2)[number % 4],
    )


class _Event(NamedTuple):
    """In the order of the columns of an `EventBatch`."""

    user_id: str
    item_id: str
    type: str
    value: float
    timestamp: int
    event_id: None = None
    order_id: str | None = None
    price: float | None = None


class _Shop:
    """Plays out each customer's visits, and records them. Nothing is recorded after the time `end`."""

    def __init__(self, products: list[Product], random: Random, end: int) -> None:
        self._random, self._end = random, end
        self._shelves: dict[str, list[Product]] = defaultdict(list)  # by kind
        for product in products:
            if not product.is_new:
                self._shelves[product.kind.name].append(product)
        self._craze = next(product for product in products if product.item_id == CRAZE)
        # Trade grows, and has a weekly rhythm.
        self._day_weights = [
            (1 + day / DAYS) * (1 + 0.25 * math.sin(math.tau * day / 7)) for day in range(DAYS)
        ]
        self._events: list[_Event] = []
        self._orders: dict[tuple[str, int], str] = {}  # by user and time
        self._ratings: dict[tuple[str, str], tuple[float, int]] = {}

    def simulate(self, customer: Customer) -> None:
        """Record all that one customer does."""
        visits = 2 + int(self._random.expovariate(1 / 4))
        for day in sorted(self._random.choices(range(DAYS), self._day_weights, k=visits)):
            self._visit(customer, self._end - (DAYS - day) * DAY + self._random.randrange(DAY))
        if self._random.random() < REGULAR_CHANCE:
            self._buy_regularly(customer)

    def events(self) -> EventBatch:
        return EventBatch(*zip(*sorted(self._events, key=lambda event: event.timestamp), strict=True))

    def ratings(self) -> RatingBatch:
        return RatingBatch(*zip(*((*pair, *rating) for pair, rating in self._ratings.items()), strict=True))

    def _visit(self, customer: Customer, time: int) -> None:
        """Compare products of a kind, perhaps put one in the cart and go on to its companion, and pay."""
        random = self._random
        cart: list[Product] = []
        departments = customer.favourite, customer.second, random.choice(DEPARTMENTS)
        kind = random.choice(random.choices(departments, (75, 20, 5))[0].kinds).name
        viewed = self._pick(customer, kind, random.randint(2, 4))
        if time > self._end - CRAZE_DAYS * DAY and random.random() < CRAZE_CHANCE:
            viewed = [self._craze]
        while True:
            for product in viewed:
                time += random.randint(15, 180) * SECOND
                self._record(customer, product, "view", time)
                if customer.is_reviewer:
                    self._rate(customer, product, time + 10 * SECOND)
            chosen = viewed[-1]
            if chosen in cart or random.random() > (COMPANION_CHANCE if cart else CART_CHANCE):
                break
            time += random.randint(5, 60) * SECOND
            self._record(customer, chosen, "cart", time)
            cart.append(chosen)
            if len(cart) == 3 or random.random() > COMPANION_CHANCE:
                break
            viewed = self._pick(customer, chosen.kind.goes_with, random.randint(1, 2))
        if random.random() < CHECKOUT_CHANCE:
            time += random.randint(60, 300) * SECOND
            for product in cart:
                self._buy(customer, product, time)

    def _buy_regularly(self, customer: Customer) -> None:
        """Buy one product that runs out, every one to three weeks."""
        random = self._random
        kind = random.choice([kind for kind in customer.favourite.kinds if kind.runs_out])
        [product] = self._pick(customer, kind.name, 1)
        gap = random.randint(7, 21) * DAY
        for due in range(self._end - DAYS * DAY + random.randrange(gap), self._end, gap):
            time = due + random.randrange(DAY)
            self._record(customer, product, "cart", time)
            self._buy(customer, product, time + 60 * SECOND, may_return=False)

    def _pick(self, customer: Customer, kind: str, count: int) -> list[Product]:
        """Return up to `count` products of a kind, most likely well-known ones of a favourite brand."""
        shelf = self._shelves[kind]
        weights = [product.appeal * (4 if product.brand in customer.brands else 1) for product in shelf]
        return list(dict.fromkeys(self._random.choices(shelf, weights, k=count)))

    def _buy(self, customer: Customer, product: Product, time: int, *, may_return: bool = True) -> None:
        """Record a purchase, and the rating and the return that may follow some days later."""
        random = self._random
        quantity = random.choice((1, 1, 2, 3)) if product.kind.runs_out else 1
        self._record(customer, product, "purchase", time, quantity)
        later = time + random.randint(2 * DAY, 6 * DAY)
        stars = self._rate(customer, product, later)
        if may_return and stars <= 2 and random.random() < RETURN_CHANCE:
            self._record(customer, product, "return", later)

    def _rate(self, customer: Customer, product: Product, time: int) -> int:
        """Return the stars that the customer would give, and perhaps record them if it is still unrated."""
        liking = customer.generosity + product.quality + 1.4 * (product.brand in customer.brands)
        stars = min(max(round(3.1 + liking + self._random.gauss(0, 0.4)), 1), 5)
        if time <= self._end and self._random.random() < RATING_CHANCE:
            self._ratings.setdefault((customer.user_id, product.variant(customer.size)), (stars, time))
        return stars

    def _record(self, customer: Customer, product: Product, type: str, time: int, value: float = 1) -> None:
        event = _Event(customer.user_id, product.variant(customer.size), type, value, time)
        if type == "purchase":
            order_id = self._orders.setdefault((customer.user_id, time), str(FIRST_ORDER + len(self._orders)))
            event = event._replace(order_id=order_id, price=product.price)
        if time <= self._end:
            self._events.append(event)
