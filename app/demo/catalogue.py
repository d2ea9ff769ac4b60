"""Generates the demo shop's catalogue from the kinds of product in `products.py`."""

from dataclasses import dataclass
from random import Random

from app.demo.products import DEPARTMENTS, NEW_STYLES, Department, Kind
from app.records import ItemUpdate

BRANDS_PER_STYLE = 2
SOLD_OUT_SHARE = 0.08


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

    def as_item(self) -> ItemUpdate:
        name = f"{self.style} {self.kind.name}"
        return ItemUpdate(
            self.item_id,
            title=f"{self.brand} {name}",
            categories=(self.department,),
            description=f"{name.capitalize()} from {self.brand}. {self.kind.description}",
            attributes={
                "price": self.price,
                "brand": self.brand,
                "in_stock": self.stock > 0,
                "stock": self.stock,
                "new": self.is_new,
                "url": f"https://shop.example/products/{self.item_id}",
            },
        )


def generate_products(random: Random) -> list[Product]:
    """Return all products. An id names the kind, as in `tent-3`, and a new product is `tent-new`."""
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
