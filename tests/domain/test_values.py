import pytest

from app.domain import values
from app.domain.values import BadValue, RatingRange


@pytest.mark.parametrize(
    ("given", "stored"), [(7, "7"), ("007", "007"), ("a/b", "a/b"), (" é", " é"), ("...", "...")]
)
def test_an_id_is_its_text(given, stored):
    assert values.parse_id(given) == stored


@pytest.mark.parametrize(
    "given", ["", ".", "..", "x" * 256, "a\n", "\0", "\x85", "\ud800", 7.0, True, None, ["a"]], ids=ascii
)
def test_what_is_no_id_is_refused_alone_and_in_a_column(given):
    with pytest.raises(BadValue):
        values.parse_id(given)
    assert values.plain_ids(["ann", given]) is None


@pytest.mark.parametrize("given", [0, -10, 4.5, 1e12, -1e12])
def test_zero_and_negative_numbers_are_ratings(given):
    assert values.parse_rating(given) == given


@pytest.mark.parametrize(
    "given", [float("nan"), float("inf"), 1.1e12, 10**400, "4", True, None], ids=lambda given: repr(given)[:9]
)
def test_what_is_no_rating_is_refused(given):
    with pytest.raises(BadValue):
        values.parse_rating(given)


def test_either_end_of_a_set_scale_holds_by_itself():
    assert values.parse_rating(0, RatingRange(low=0)) == 0
    with pytest.raises(BadValue, match="SPECTREC_RATING_MIN"):
        values.parse_rating(-1, RatingRange(low=0))
    with pytest.raises(BadValue, match="SPECTREC_RATING_MAX"):
        values.parse_rating(1, RatingRange(high=0))


@pytest.mark.parametrize(
    ("given", "returned"),
    [
        ("2024-01-01T12:00:00+02:00", "2024-01-01T10:00:00Z"),
        ("2024-01-01 12:00", "2024-01-01T12:00:00Z"),
        ("20240101", "2024-01-01T00:00:00Z"),
        (1700000000, "2023-11-14T22:13:20Z"),
        ("1700000000", "2023-11-14T22:13:20Z"),
        (1700000000.123456, "2023-11-14T22:13:20.123456Z"),
        (-1, "1969-12-31T23:59:59Z"),
        ("0001-01-01", "0001-01-01T00:00:00Z"),
    ],
)
def test_a_timestamp_comes_back_in_utc(given, returned):
    assert values.format_timestamp(values.parse_timestamp(given)) == returned


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (1700000000000, "looks like milliseconds"),
        ("2999-01-01", "in the future$"),
        (1e300, "in the future$"),
        ("0001-01-01T00:00:00+01:00", "before the year 1"),
        ("01/02/2024", "neither ISO 8601"),
        (float("nan"), "neither ISO 8601"),
        (True, "neither ISO 8601"),
    ],
)
def test_a_bad_timestamp_is_refused_with_the_cause(given, cause):
    with pytest.raises(BadValue, match=cause):
        values.parse_timestamp(given)


def test_a_clock_that_is_some_hours_fast_is_allowed_for():
    soon = values.now() // values.SECOND + 23 * 3600
    assert values.parse_timestamp(soon) == soon * values.SECOND


def test_a_title_may_span_lines_but_not_hold_a_nul():
    assert values.parse_title("a\nb") == "a\nb"
    with pytest.raises(BadValue, match="NUL"):
        values.parse_title("a\0")


def test_categories_keep_their_order_and_lose_repeats():
    assert values.parse_categories(["b", "a", "b"]) == ("b", "a")


def test_a_quoted_value_is_short_and_cannot_drive_a_terminal():
    assert values.quote_value("\x1b[2J\x9b") == '"\\u001b[2J\\u009b"'
    assert len(values.quote_value("x" * 1000)) == 61
