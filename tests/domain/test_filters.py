import pytest

from app.domain.filters import (
    MAX_RULE_LENGTH,
    Boost,
    Cap,
    Filter,
    parse_boost,
    parse_cap,
    parse_filter,
)
from app.domain.values import BadValue

NOW = 1_717_113_600  # 2024-05-31


@pytest.mark.parametrize(
    ("text", "passing", "failing"),
    [
        ("a<20", [19.99, -1, "19", "1e1"], [20, "20", "cheap", True, ["1"], None]),
        (" a >= .5 ", [0.5, 1], [0.49, True]),
        ("a=42", [42, 42.0, "42", ["x", "42"]], ["042", "42.0", 4, [], None]),
        ("a=1", [1], [True]),
        ("a=TRUE", [True, "TRUE"], [1, False, "true", None]),
        ("a=acme | Zeta Ltd", ["acme", "Zeta Ltd"], ["Acme", "acme ", "acm"]),
        ("a!=acme|7", [None, "zeta", [], True], ["acme", ["x", "acme"], 7]),
        (r"a=x\|y|z\\|C:\dir", ["x|y", "z\\", r"C:\dir"], ["x", "y"]),
        (r"a=\<5 kg\ ", ["<5 kg "], ["<5 kg"]),
        ("a=b=c<d", ["b=c<d"], ["b"]),
        ("a=now", ["now"], [NOW]),
        ("a>now", [NOW + 1, "2024-06-01", "2024-05-30T23:00:00-02:00"], [NOW, "2024-05-31", "2024-13-01"]),
        ("a<=2024-05-31t02:00+02:00", [NOW, "2024-05-31T00:00:00Z"], [NOW + 1]),
        ("a=9007199254740993", [9007199254740993], ["9007199254740992"]),
    ],
)
def test_what_a_filter_lets_pass(text, passing, failing):
    condition = parse_filter(text)
    assert condition.name == "a"
    assert [value for value in passing + failing if condition.passes(value, NOW)] == passing


def test_only_the_last_colon_ends_a_boost_or_a_cap():
    assert parse_boost("og:time=10:30:1.5") == Boost(Filter("og:time", "=", frozenset({"10:30"})), 1.5)
    assert parse_cap(" og:brand : 2") == Cap("og:brand", 2)
    assert parse_filter(r"a\=b!=c").name == "a=b"


@pytest.mark.parametrize(
    ("parse", "text", "problem", "place"),
    [
        (parse_filter, "", "one of the signs", 1),
        (parse_filter, "in_stock", "one of the signs", 9),
        (parse_filter, " <20", "name", 1),
        (parse_filter, "price<", "a value", 7),
        (parse_filter, "brand=a||b", "a value", 9),
        (parse_filter, "price==20", "second sign", 7),
        (parse_filter, "price=>20", "second sign", 7),
        (parse_filter, "price = < 20", "second sign", 9),
        (parse_filter, "price<1|2", "alternatives", 8),
        (parse_filter, "price<cheap", "a number", 7),
        (parse_filter, "price<nan", "a number", 7),
        (parse_filter, "price<1e999", "a number", 7),
        (parse_filter, "a=b\0", "NUL", 4),
        (parse_boost, "brand=acme", "a colon", 11),
        (parse_boost, "brand:2", "one of the signs", 6),
        (parse_boost, "brand=acme:0", "a factor", 12),
        (parse_boost, "brand=acme:inf", "a factor", 12),
        (parse_cap, "brand", "a colon", 6),
        (parse_cap, ":2", "name", 1),
        (parse_cap, "brand:0", "whole number", 7),
        (parse_cap, "brand:1.5", "whole number", 7),
        (parse_cap, "brand:²", "whole number", 7),
    ],
)
def test_an_error_points_at_the_character(parse, text, problem, place):
    with pytest.raises(BadValue, match=rf"{problem}.* at character {place}$"):
        parse(text)


def test_a_rule_has_a_longest_length():
    longest = "a=" + "b" * (MAX_RULE_LENGTH - 2)
    assert parse_filter(longest).texts == {longest[2:]}
    with pytest.raises(BadValue, match="longer than 2,000"):
        parse_filter(longest + "b")
