import pytest

from app.domain.values import RatingRange, format_timestamp
from tests.files.samples import ratings, read, refusal


def times(*cells, **options):
    rows, _ = read("user;item;rating;timestamp\n" + "".join(f"u;i;1;{cell}\n" for cell in cells), **options)
    return [moment if moment is None else format_timestamp(moment) for *_, moment in rows]


def values(*cells, **options):
    return [
        row[2]
        for row in ratings("user;item;rating\n" + "".join(f"u;i;{cell}\n" for cell in cells), **options)
    ]


@pytest.mark.parametrize(
    "cell",
    [
        "2024-01-31T18:30:00Z",
        "2024-01-31 18:30",
        "2024-01-31T20:30:00+02:00",
        "2024-01-31 13:30:00 -0500",
        "2024-01-31 18:30:00+00",
        "2024-01-31 18:30:00.000000000",
        "2024-01-31 18:30:00 UTC",
        "20240131T183000Z",
        "20240131183000",
        "2024/01/31 18:30:00",
        "31/01/2024 18:30",
        "31.01.24 18:30",
        "1/31/2024 6:30 PM",
        "31-Jan-2024 18:30:00",
        "January 31st, 2024 at 6:30 p.m.",
        "Wed, 31 Jan 2024 18:30:00 GMT",
        "Wed Jan 31 11:30:00 -0700 2024",
        "Wed Jan 31 2024 19:30:00 GMT+0100 (Central European Standard Time)",
        "1706725800",
        "1706725800.0",
        "1.7067258e9",
        "1706725800000",
        "1706725800000000",
        "1706725800000000000",
        "45322,770833333",
    ],
)
def test_each_spelling_gives_the_same_moment(cell):
    assert times(cell) == ["2024-01-31T18:30:00Z"]
    assert times(cell, "") == ["2024-01-31T18:30:00Z", None]


@pytest.mark.parametrize("cell", ["2024-01-31", "20240131", "31 January 2024", "01 31, 2024", "45322"])
def test_a_date_alone_is_midnight_in_utc(cell):
    assert times(cell) == ["2024-01-31T00:00:00Z"]


def test_small_unix_times_are_not_taken_for_a_spreadsheets_days():
    assert times("100", "45322") == ["1970-01-01T00:01:40Z", "1970-01-01T12:35:22Z"]
    assert times("45322", date_format="seconds") == ["1970-01-01T12:35:22Z"]


def test_the_words_for_nothing_mean_no_timestamp():
    assert times("NA", "NULL", "NaT", "\\N") == [None] * 4


def test_a_date_far_down_the_file_settles_those_above_it():
    assert times(*["01/02/2024"] * 30_000, "13/02/2024")[0] == "2024-02-01T00:00:00Z"
    assert times("01/02/2024", "02/13/2024")[0] == "2024-01-02T00:00:00Z"


def test_day_or_month_first_is_never_guessed_even_when_bad_rows_are_skipped():
    assert "--date-format day-first or --date-format month-first" in refusal(
        "01/02/2024", times, skip_invalid=True
    )
    assert times("01/02/2024", date_format="day-first") == ["2024-02-01T00:00:00Z"]
    assert times("01/02/2024", date_format="month-first") == ["2024-01-02T00:00:00Z"]
    assert times("24|02|01", date_format="%y|%m|%d") == ["2024-02-01T00:00:00Z"]


def test_dates_that_disagree_on_the_order_are_both_named():
    message = refusal("13/01/2024", lambda cell: times(cell, "01/14/2024"))
    assert '"13/01/2024" and "01/14/2024" disagree' in message


@pytest.mark.parametrize(
    "cell",
    ["2024-02-30", "31/02/2024", "March 2024", "10:30", "2024-01-31 18:30 EST", "0000-01-01", "9" * 30],
)
def test_what_is_no_moment_is_refused(cell):
    assert f'Line 2: the timestamp "{cell}"' in refusal(cell, times)


@pytest.mark.parametrize("cell", ["2999-01-01T00:00:00Z", "9999999999", "9999999999999"])
def test_the_future_is_refused(cell):
    assert "in the future" in refusal(cell, times)


def test_a_time_of_day_in_its_own_column_joins_the_date():
    rows, _ = read("user,item,rating,Date,Time\nu,i,1,2024-01-31,6:30 PM")
    assert format_timestamp(rows[0][3]) == "2024-01-31T18:30:00Z"


def test_ratings_may_be_spelled_in_any_usual_way():
    assert values("4", "+4.0", ".5", "4,5", "45e-1", "−2", "４") == [4, 4, 0.5, 4.5, 4.5, -2, 4]


def test_a_comma_before_three_digits_is_settled_by_other_values_or_an_option():
    assert values("1,234", "2,5") == [1.234, 2.5]
    assert values("1,234", "2.5") == [1234, 2.5]
    assert values("1.234", "2") == [1.234, 2]
    assert "--decimal-mark" in refusal("1,234", values)
    assert values("1,234", decimal_mark="comma") == [1.234]


def test_a_rating_outside_the_configured_scale_is_a_bad_row():
    assert "Line 2: the rating 6 is above 5" in refusal("6", values, rating_range=RatingRange(1, 5))
