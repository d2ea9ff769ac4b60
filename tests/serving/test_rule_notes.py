import pytest

from app.domain.filters import parse_filter
from app.serving.catalogue.item_table import ItemTable
from app.serving.catalogue.nearest import unmatched_values
from app.store import CatalogueChanges, Item

ITEMS = [
    Item(
        "a", categories=("Tents > Domes",), attributes={"brand": "Acme", "price": 3.5, "from": "2024-05-31"}
    ),
    Item("b", attributes={"brand": "Quay Goods", "price": 20, "tags": ["wool", "warm"], "new": True}),
    Item("c", hidden=True, attributes={"brand": "Secret", "price": 1}),
]


@pytest.fixture
def table():
    table = ItemTable()
    table.apply([CatalogueChanges(1, [], ITEMS)])
    return table


@pytest.mark.parametrize(
    ("rule", "note"),
    [
        ("brand=acme", 'No item has "brand" = "acme". The nearest value is "Acme".'),
        ("brand!=ACME", 'No item has "brand" = "ACME". The nearest value is "Acme".'),
        ("brand=Acme|quay", 'No item has "brand" = "quay". The nearest value is "Quay Goods".'),
        ("brand=Secret", 'No item has "brand" = "Secret". Its values include "Acme", "Quay Goods".'),
        ("category=tent", 'No item has "category" = "tent". The nearest value is "Tents".'),
        ("tags=warn", 'No item has "tags" = "warn". The nearest value is "warm".'),
        ("price=19", 'No item has "price" = "19". The nearest value is 20.'),
        ("price<2", 'No item\'s "price" passes its rule. The nearest value is 3.5.'),
        ("from>2025-01-01", 'No item\'s "from" passes its rule. The nearest value is "2024-05-31".'),
        *((rule, None) for rule in ("brand=Acme", "price=20.0", "price<4", "new=TRUE", "colour=red")),
    ],
)
def test_a_value_that_no_visible_item_has_gets_a_note_with_the_nearest(table, rule, note):
    assert unmatched_values(table, parse_filter(rule)) == ([note] if note else [])


def test_the_note_goes_once_an_item_has_the_value(table):
    assert unmatched_values(table, parse_filter("brand=Bolt"))
    table.apply([CatalogueChanges(2, [], [Item("d", attributes={"brand": "Bolt"})])])
    assert unmatched_values(table, parse_filter("brand=Bolt")) == []
