"""Mangled filters, boosts and caps. Each is refused with its place, or means the same when written again."""

import math
import random
import re

from app.domain.filters import (
    COMPARISONS,
    MAX_RULE_LENGTH,
    Boost,
    Cap,
    parse_boost,
    parse_cap,
    parse_filter,
    to_number,
)
from app.domain.values import BadValue

PIECES = [
    *"\\\\||==!<>::  .-+eE0129TZ,_'\"%\n\t\0\x1b\ud800é²٣İ😀",
    *("<=", ">=", "!=", "price", "category", "now", "true", "nan", "inf", "1e308", "1e999", "1.5", ":2"),
    *("2024-05-31", "0001-01-01T00:00+23:59", "9999-12-31T23:59:59-23:59", "T24:00", "9" * 400, "\\" * 999),
]
SAMPLES = ["price<20", "a!=b|c", "a>=2024-05-31T10:00:00+02:00", "a>now", "brand=acme:1.5", "brand:2"]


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


def make_input(seed):
    pick = random.Random(seed)
    pieces = list(pick.choice(SAMPLES)) if pick.random() < 0.7 else []
    for _ in range(pick.randint(1, 3 if pieces else 9)):
        at = pick.randint(0, len(pieces))
        pieces[at : at + pick.randrange(3)] = [pick.choice(PIECES)]
    return "".join(pieces)


def try_seed(seed):
    """Parse the text that a seed stands for. Returns the types of rule that it is, and raises on a fault."""
    text, accepted = make_input(seed), []
    assert to_number(text) is None or math.isfinite(to_number(text)), text
    for parse in parse_filter, parse_boost, parse_cap:
        try:
            rule = parse(text)
        except BadValue as error:
            message = str(error)
            place = re.search(r"at character (\d+)$", message)
            assert int(place[1]) <= len(text) + 1 if place else len(text) > MAX_RULE_LENGTH, text
            assert message.isprintable() and len(message) < 500, text
        else:
            assert len(again := spelled(rule)) > MAX_RULE_LENGTH or parse(again) == rule, text
            accepted.append(type(rule))
    return accepted
