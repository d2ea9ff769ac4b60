"""Which terms an item's text gives."""

import pytest

from app.domain.records import ItemUpdate
from app.serving.catalogue.terms import hash_terms, read_text, split_terms
from app.store import Item


def terms_of(**fields):
    return sorted(hash_terms([Item("id", **fields)])[1].tolist())


@pytest.mark.parametrize(
    ("text", "terms"),
    [
        ("Children's T-Shirt, 2_pack", "childrens t shirt 2 pack"),
        ("Children’s T‑Shirt, ２_pack", "childrens t shirt 2 pack"),
        ("MISÉRABLES Straße Łódź İstanbul", "miserables strasse lodz istanbul"),
        ("Ёлка ΟΔΌΣ", "елка οδοσ"),
        ("كِتَاب", "كتاب"),
        ("हिन्दी किताब", "हिन्दी किताब"),
        ("iPhone手机壳", "iphone 手机 机壳 手 机 壳"),
        ("ｶﾞﾝﾀﾞﾑ、本", "ガン ンダ ダム 本"),
        ("กาแฟ", "กา าแ แฟ"),
        ("커피를", "커피 피를"),
        ("🎉 —", ""),
    ],
)
def test_text_is_split_without_case_or_accents(text, terms):
    assert [term.decode() for term in split_terms(text)] == terms.split()


def test_hashes_do_not_depend_on_the_process():
    assert terms_of(title="A") == [0xE8B7BE43]


def test_every_field_gives_terms_and_a_title_counts_twice_beside_a_description():
    attributes = {"brand": "Acme", "colours": ["red", "blue"], "organic": True, "vegan": False}
    described = terms_of(title="Tea", description="Green", categories=("Drinks",), attributes=attributes)

    assert described == terms_of(title="tea tea green drinks acme red blue organic")


def test_links_images_prices_stock_and_markup_give_no_terms():
    attributes = {
        "salePrice": "12 euros",
        "in_stock": True,
        "availability": "out of stock",
        "image": "tea",
        "seite": "https://shop.example/tea",
        "bilder": ["media/tea.JPG"],
        "preis": "€12.99",
        "weight": 250,
        "expires": "2031-05-01T10:00:00Z",
    }
    description = '<p class="lead">Caf&eacute;</p> https://shop.example/tea?ref=mail'

    assert terms_of(description=description, attributes=attributes) == terms_of(title="cafe")


def test_rows_are_read_in_the_order_asked_for(store):
    store.items.write([ItemUpdate("a", "green tea"), ItemUpdate("b", "black tea leaves"), ItemUpdate("c")])

    assert read_text(store, ["b", "gone", "a", "c"]).rows.count_nonzero(1).tolist() == [3, 0, 2, 0]
    assert read_text(store, ["a", "c"]) is None
    assert read_text(store, ["c"]) is None
