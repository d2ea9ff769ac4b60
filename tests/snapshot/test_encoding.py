import hashlib
import io
import json
from dataclasses import asdict

import numpy as np
import pytest

from app.evaluation.offline import OfflineService
from app.snapshot import UnreadableSnapshot, decode, encode
from app.snapshot.archive import read_arrays, write_arrays
from app.snapshot.encoding import FORMAT, HEADER, MAGIC
from app.training.train import train
from tests.generated_logs import events_table, genre_events, trained_on
from tests.shop import genre_ratings

ODD_IDS = ["a/b", "007", "7", " ", "ß😀", '"', "x" * 255, "\u2028"]


@pytest.fixture(scope="module")
def snapshot():
    ratings = [*genre_ratings(), *((name, name, 3) for name in ODD_IDS), ("wild", "7", 50)]
    return trained_on(ratings, genre_events())


def sealed(archive, written_as=FORMAT):
    return HEADER.pack(MAGIC, written_as, hashlib.sha256(archive).digest()) + archive


def test_everything_comes_back(snapshot):
    back = decode(encode(snapshot))
    assert (back.users.ids, back.items.ids) == (snapshot.users.ids, snapshot.items.ids)
    assert (back.report, back.interval_factor) == (snapshot.report, snapshot.interval_factor)
    assert (back.liking, back.unknown_user_interval_factor) == (
        snapshot.liking,
        snapshot.unknown_user_interval_factor,
    )
    np.testing.assert_equal(back.embedding, snapshot.embedding)
    np.testing.assert_equal(back.user_revisions, snapshot.user_revisions)
    np.testing.assert_equal(back.model.to_arrays(), snapshot.model.to_arrays())
    np.testing.assert_equal(back.item_item.to_arrays(), snapshot.item_item.to_arrays())
    np.testing.assert_equal(back.ranker.to_arrays(), snapshot.ranker.to_arrays())
    np.testing.assert_equal(back.rating_counts, snapshot.rating_counts)
    assert (back.event_weights, back.undated_until) == (snapshot.event_weights, snapshot.undated_until)
    assert back.report.list_quality.questions > 0


def test_a_model_of_events_alone_gives_the_same_lists_when_it_comes_back():
    table = events_table(genre_events())
    snapshot = train(table.training_data())
    back = decode(encode(snapshot))
    assert (back.model, back.report) == (None, snapshot.report)
    before, after = OfflineService(snapshot, table), OfflineService(back, table)
    assert list(map(after.top, table.user_ids)) == list(map(before.top, table.user_ids))


def test_arrays_of_any_type_and_shape_come_back_as_they_were():
    arrays = {
        "strided": np.arange(12.0).reshape(3, 4).T[::2],
        "empty": np.zeros((3, 0), np.float32),
        "number": np.array(7),
        "flag": np.array(True),
        "names": np.array(["ß😀", ""]),
        "no names": np.array([], str),
    }
    write_arrays(stream := io.BytesIO(), arrays)
    back = read_arrays(io.BytesIO(stream.getvalue()))
    for name, array in arrays.items():
        np.testing.assert_array_equal(back[name], array, strict=True)


def test_the_report_is_plain_json(snapshot):
    assert json.loads(json.dumps(asdict(snapshot.report), allow_nan=False)) == asdict(snapshot.report)


def test_any_flipped_bit_or_lost_end_is_noticed(snapshot):
    data = encode(snapshot)
    for place in [*range(HEADER.size), *np.random.default_rng(0).integers(len(data), size=50)]:
        flipped = bytearray(data)
        flipped[place] ^= 1
        for damaged in bytes(flipped), data[:place]:
            with pytest.raises(UnreadableSnapshot):
                decode(damaged)


def test_a_newer_format_asks_for_an_upgrade(snapshot):
    with pytest.raises(UnreadableSnapshot, match=rf"format {FORMAT + 1}, from a newer release.*Upgrade"):
        decode(sealed(encode(snapshot)[HEADER.size :], written_as=FORMAT + 1))


def test_a_pickled_array_is_refused_even_under_a_right_checksum():
    archive = io.BytesIO()
    np.savez(archive, facts=np.array([{}], object))
    with pytest.raises(UnreadableSnapshot, match="allow_pickle"):
        decode(sealed(archive.getvalue()))


def test_the_stored_keys_are_those_of_the_format(snapshot):
    arrays = read_arrays(io.BytesIO(encode(snapshot)[HEADER.size :]))
    facts = json.loads(arrays["facts"].tobytes())
    keys = sorted([*arrays, *facts, *facts["report"]])
    assert (FORMAT, hashlib.sha256(" ".join(keys).encode()).hexdigest()[:12]) == (4, "d335dcdc0bf7"), keys
