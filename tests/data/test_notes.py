import io
import re

import numpy as np
import pytest

from app.data import notes, transfer
from app.data.notes import DataNotes, value_notes
from app.domain.values import RatingRange
from app.files import RATINGS, ReadOptions
from app.store import Store
from tests.shop import batch_of
from tests.store.writing import track

SIZE = 3000
USERS = np.arange(SIZE) // 10


def stars(top=5, seed=0):
    """Ratings that lean to the top of their scale, as real ones do."""
    return np.ceil(top * np.random.default_rng(seed).beta(3, 1.6, SIZE))


def mixed(share, first, second):
    return np.where(np.arange(SIZE) < share * SIZE, first, second)


RANDOM = np.random.default_rng(1)
SOUND = {
    "stars": stars(),
    "half stars": stars(10) / 2,
    "out of ten": stars(10),
    "out of ten from zero": stars(11) - 1,
    "out of seven": stars(7),
    "percentages": stars(100),
    "even": RANDOM.integers(1, 6, SIZE).astype(float),
    "mostly fives": RANDOM.choice([1.0, 2, 3, 4, 5], SIZE, p=[0.15, 0.04, 0.06, 0.15, 0.6]),
    "thumbs": RANDOM.choice([-1.0, 1], SIZE),
    "likes": RANDOM.choice([0.0, 1], SIZE, p=[0.8, 0.2]),
    "around zero": RANDOM.integers(-2, 3, SIZE).astype(float),
    "a slider": RANDOM.uniform(-10, 10, SIZE),
    "all ones": np.ones(SIZE),
}
ODD = {
    "plays": (np.ceil(RANDOM.lognormal(1.5, 1.3, SIZE)), "counts of events"),
    "quantities": (RANDOM.geometric(0.7, SIZE).astype(float), "counts of events"),
    "hours": (RANDOM.lognormal(1, 1.5, SIZE).round(1), "counts of events"),
    "-1 for unrated": (mixed(0.2, -1, stars(10)), r"20% of the ratings are -1, .*SPECTREC_RATING_MIN=1\b"),
    "0 for unrated": (mixed(0.6, 0, stars()), r"60% of the ratings are 0, .* run from 1 to 5"),
    "a few 0 for unrated": (mixed(0.2, 0, stars()), "20% of the ratings are 0,"),
    "99 for unrated": (mixed(0.3, 99, stars()), r"ratings are 99, .*SPECTREC_RATING_MAX=5\b"),
    "five and ten": (mixed(0.5, stars(), stars(10)), "Two scales .* stop at 5, while others go up to 10"),
    "a few on five": (mixed(0.15, stars(), stars(10)), "Two scales .* stop at 5,"),
    "a few on a hundred": (mixed(0.9, stars(), stars(100)), "Two scales .* stop at 5,"),
    "ten and a hundred": (mixed(0.5, stars(10), stars(100)), "Two scales .* stop at 10,"),
    "a stray": (mixed(1 / SIZE, 10, stars()), "such as 10, lie outside the scale of 1 to 5"),
}


@pytest.mark.parametrize("values", SOUND.values(), ids=SOUND)
def test_sound_ratings_get_no_note(values):
    assert value_notes(USERS, values) == []


@pytest.mark.parametrize(("values", "pattern"), ODD.values(), ids=ODD)
def test_odd_ratings_get_one_note_that_names_the_cause(values, pattern):
    (note,) = value_notes(USERS, values)
    assert re.search(pattern, note)


def test_a_scale_that_the_operator_has_set_is_believed():
    assert value_notes(USERS, ODD["quantities"][0].clip(1, 5), None, 5) == []
    assert (
        value_notes(USERS, ODD["a stray"][0], 1, 10)
        == value_notes(USERS, ODD["0 for unrated"][0], 0, 5)
        == []
    )


def csv_of(values, users=USERS):
    rows = (
        f"u{user},i{row % 97},{value:g}\n"
        for row, (user, value) in enumerate(zip(users, values, strict=True))
    )
    return io.BytesIO(("user_id,item_id,rating\n" + "".join(rows)).encode())


def test_following_the_advice_on_a_placeholder_gives_clean_ratings(store, tmp_path):
    values = ODD["-1 for unrated"][0]
    (note,) = transfer.import_file(store, RATINGS, csv_of(values), ReadOptions()).notes
    lowest = float(re.search(r"SPECTREC_RATING_MIN=(\S+) set and --skip-invalid", note)[1])
    with Store.open(f"sqlite:///{tmp_path / 'new.db'}") as new:
        new.migrate()
        options = ReadOptions(rating_range=RatingRange(lowest), skip_invalid=True)
        imported = transfer.import_file(new, RATINGS, csv_of(values), options)
    assert (imported.accepted, imported.notes) == (0.8 * SIZE, [])


@pytest.mark.parametrize(
    ("users", "start"), [(range(200), "Every user has exactly one"), ([0] * 200, "All ratings")]
)
def test_user_ids_that_tell_nobody_apart_or_everybody_are_noted(sqlite_store, users, start):
    sqlite_store.ratings.write(batch_of([(f"u{user}", f"i{n}", 1) for n, user in enumerate(users)]))
    (note,) = DataNotes(sqlite_store, None, None, {}).find()
    assert note.startswith(start)


def test_events_by_one_time_users_are_noted(sqlite_store):
    track(sqlite_store, *((f"order {n}", "a", "buy") for n in range(300)))
    found = DataNotes(sqlite_store, None, None, {})
    assert [note.partition(",")[0] for note in found.find()] == ["Every user has exactly one event"]
    track(sqlite_store, ("order 0", "b", "buy"))
    assert found.find() == []


def test_many_ratings_are_sampled_from_all_users_and_a_fits_outliers_are_added(store, monkeypatch):
    monkeypatch.setattr(notes, "FIRST_SAMPLE_SIZE", 500)
    monkeypatch.setattr(notes, "SAMPLE_SIZE", 1000)
    assert DataNotes(store, None, None, {}).find() == []
    transfer.import_file(store, RATINGS, csv_of(stars()), ReadOptions())
    users, values = store.ratings.sample(1000)
    assert (len(values), len(set(users)), np.ptp(users) > 290) == (1000, 100, True)
    store.ratings.write(batch_of([("last", "a", 4), ("last", "b", 50)]))
    assert "such as 50," in DataNotes(store, None, None, {}).find([50.0])[0]


def test_one_outlier_among_many_ratings_is_noted_without_a_fit_until_it_is_corrected(store, monkeypatch):
    monkeypatch.setattr(notes, "FIRST_SAMPLE_SIZE", 200)
    values = stars()
    values[1234] = 50
    transfer.import_file(store, RATINGS, csv_of(values), ReadOptions())
    assert "such as 50," in DataNotes(store, None, None, {}).find()[0]
    transfer.import_file(store, RATINGS, csv_of(stars()), ReadOptions())
    assert DataNotes(store, None, None, {}).find() == []


def test_notes_follow_a_correction(sqlite_store):
    found = DataNotes(sqlite_store, None, None, {})
    transfer.import_file(sqlite_store, RATINGS, csv_of(ODD["five and ten"][0]), ReadOptions())
    assert len(found.find()) == 1
    transfer.import_file(sqlite_store, RATINGS, csv_of(stars()), ReadOptions())
    assert found.find() == []
