import random
import re
from collections import Counter

import pytest

from app.filters import (
    COMPARISONS,
    MAX_RULE_LENGTH,
    Boost,
    Cap,
    Filter,
    parse_boost,
    parse_cap,
    parse_filter,
    to_number,
)
from app.values import BadValue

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


PIECES = [
    *"\\\\||==!<>::  .-+eE0129TZ,_'\"%\n\t\0\x1b\ud800é²٣İ😀",
    *("<=", ">=", "!=", "price", "category", "now", "true", "nan", "inf", "1e308", "1e999", "1.5", ":2"),
    *("2024-05-31", "0001-01-01T00:00+23:59", "9999-12-31T23:59:59-23:59", "T24:00", "9" * 400, "\\" * 999),
]
SEEDS = ["price<20", "a!=b|c", "a>=2024-05-31T10:00:00+02:00", "a>now", "brand=acme:1.5", "brand:2"]


def escaped(text):
    return re.sub(r"[\\|=!<>: ]", r"\\\g<0>", text)


def spelled(rule):
    """Write a parsed rule as text again."""
    if isinstance(rule, Cap):
        return f"{escaped(rule.name)}:{rule.most}"
    if isinstance(rule, Boost):
        return f"{spelled(rule.filter)}:{rule.factor}"
    bound = "now" if rule.uses_now else rule.bound
    value = bound if rule.sign in COMPARISONS else "|".join(map(escaped, rule.texts))
    return f"{escaped(rule.name)}{rule.sign}{value}"


def fuzz(seed, count):
    """Parse random texts. Each must be refused with its place, or mean the same when written out again."""
    chance, outcomes = random.Random(seed), Counter()
    for _ in range(count):
        pieces = list(chance.choice(SEEDS)) if chance.random() < 0.7 else []
        for _ in range(chance.randint(1, 3 if pieces else 9)):
            at = chance.randint(0, len(pieces))
            pieces[at : at + chance.randrange(3)] = [chance.choice(PIECES)]
        text = "".join(pieces)
        assert to_number(text) is None or abs(to_number(text)) < float("inf"), text
        for parse in parse_filter, parse_boost, parse_cap:
            try:
                rule = parse(text)
            except BadValue as error:
                message = str(error)
                place = re.search(r"at character (\d+)$", message)
                assert int(place[1]) <= len(text) + 1 if place else len(text) > MAX_RULE_LENGTH, text
                assert message.isprintable() and len(message) < 500, text
                outcomes["refused"] += 1
            else:
                assert len(again := spelled(rule)) > MAX_RULE_LENGTH or parse(again) == rule, text
                outcomes[parse.__name__] += 1
    return outcomes


def test_random_text_is_parsed_or_refused_with_its_place():
    outcomes = fuzz(0, 2_000)
    assert len(outcomes) == 4
    assert min(outcomes.values()) > 50
