import io

import pytest

from app.data.import_options import ItemImportOptions
from app.files import ITEMS, open_file

HEADER, ROW = (
    "sku,title,Unit price,Retail price,Offer,Foto,Left\n",
    "mug,Mug,4,9,7,https://shop.example/m.jpg,0\n",
)
PICTURE = "https://shop.example/m.jpg"


@pytest.mark.parametrize(
    ("header", "options", "attributes"),
    [
        (HEADER, {"price_column": "Retail price"}, {"price": 9}),
        (HEADER, {"price_column": "none"}, None),
        (HEADER, {"price_column": "Retail price", "sale_price_column": "Offer"}, {"price": 7}),
        (HEADER, {"image_column": "Foto"}, {"price": 4, "image": PICTURE}),
        (HEADER, {"stock_column": "Left"}, {"price": 4, "stock": 0, "in_stock": False}),
        ("", {"header": False, "price_column": "4", "link_column": "6"}, {"price": 9, "link": PICTURE}),
    ],
)
def test_a_usual_attribute_comes_from_the_column_that_is_named(header, options, attributes):
    chosen = ItemImportOptions(**options).for_reading(as_flags=True)
    with open_file(ITEMS, io.BytesIO((header + ROW).encode()), chosen) as file:
        ((item,),) = file
    assert item.attributes == attributes
