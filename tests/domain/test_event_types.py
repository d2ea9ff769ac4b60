import pytest

from app.domain.event_types import BY_NAME, Meanings, guess_meaning, is_usual

NAMES = {
    "impression": "impression, impression_home_b, shown, view_item_list, view_promotion, product list viewed,"
    " collection_viewed, view_search_results, fulfilled order, order updated",
    "view": "view, view_item, select_item, product viewed, product_viewed, viewed product, product clicked,"
    " adddetailview, setviewportion, view_cart, play, return_policy_viewed, display_ad_click, interaction",
    "intent": "cart, add_to_cart, addtocart, begin_checkout, add_payment_info, add_to_wishlist,"
    " product added, checkout step completed, product_added_to_cart, started checkout,"
    " addcartaddition, addbookmark, like, thumbs_up, add_to_list",
    "undo": "remove_from_cart, product removed, product_removed_from_cart, remove_from_wishlist, unfavorite,"
    " unlike, unsubscribe, deletecartaddition, deletebookmark",
    "purchase": "purchase, order completed, checkout_completed, checkout, placed order, ordered product,"
    " addpurchase, transaction, orders/paid, subscribe, purchase_from_search",
    "return": "return, refund, order refunded, cancelled order, refunds/create, deletepurchase",
    "dislike": "dislike, skip, hide, not_interested, thumbsdown",
    None: "report, border, cartoon, zoom, rückgabe, filter_removed, profile_update, 7",
}


@pytest.mark.parametrize("meaning", NAMES)
def test_a_types_meaning_is_guessed_from_its_words(meaning):
    names = NAMES[meaning].split(", ")
    assert {name: guess_meaning(name) for name in names} == dict.fromkeys(names, meaning)


def test_a_name_keeps_its_meaning_however_it_is_typed():
    assert [guess_meaning(name) for name in ("purchase.", "ｐｕｒｃｈａｓｅ")] == ["purchase"] * 2


def test_a_like_or_a_wish_is_no_cart():
    names = "product added", "begin_checkout", "add_to_basket", "like", "add_to_wishlist", "view_cart"
    assert [BY_NAME.is_cart(name) for name in names] == [True] * 3 + [False] * 3


def test_a_name_with_a_number_or_a_strange_word_is_not_usual():
    assert [is_usual(name) for name in ("order completed", "view_17", "view_home", "to")] == [True] + [
        False
    ] * 3


@pytest.mark.parametrize(
    ("name", "weight", "chosen", "expected"),
    [
        ("purchase", 5, None, ("purchase", 5)),
        ("zoom", 3, None, ("view", 3)),
        ("zoom", -2, None, ("dislike", -2)),
        ("view", 0, None, ("impression", 0)),
        ("impression", 0.1, None, ("view", 0.1)),
        ("remove_from_cart", -1, None, ("undo", -1)),
        ("zoom", 3, "intent", ("intent", 3)),
        ("zoom", 3, "dislike", ("dislike", -1)),
    ],
)
def test_the_owners_meaning_comes_first_then_a_weights_sign_and_then_the_name(name, weight, chosen, expected):
    meanings = Meanings({name: chosen} if chosen else {}, {name: weight})
    assert (meanings.of(name), meanings.weight(name)) == expected
