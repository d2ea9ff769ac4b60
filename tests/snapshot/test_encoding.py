import hashlib
import io
import json
from dataclasses import asdict

import numpy as np
import pytest

from app.snapshot import UnreadableSnapshot, decode, encode
from app.snapshot.encoding import FORMAT, HEADER, MAGIC
from tests.shop import genre_ratings, trained

ODD_IDS = ["a/b", "007", "7", " ", "ß😀", '"', "x" * 255, "\u2028"]


@pytest.fixture(scope="module")
def snapshot():
    return trained([*genre_ratings(), *((name, name, 3) for name in ODD_IDS), ("wild", "7", 50)])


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
    with pytest.raises(UnreadableSnapshot, match=r"format 3, from a newer release.*Upgrade"):
        decode(sealed(encode(snapshot)[HEADER.size :], written_as=3))


def test_a_pickled_array_is_refused_even_under_a_right_checksum():
    archive = io.BytesIO()
    np.savez(archive, facts=np.array([{}], object))
    with pytest.raises(UnreadableSnapshot, match="allow_pickle"):
        decode(sealed(archive.getvalue()))


def test_the_stored_keys_are_those_of_the_format(snapshot):
    with np.load(io.BytesIO(encode(snapshot)[HEADER.size :])) as archive:
        facts = json.loads(archive["facts"].tobytes())
        keys = sorted([*archive, *facts, *facts["report"]])
    assert (FORMAT, hashlib.sha256(" ".join(keys).encode()).hexdigest()[:12]) == (2, "7bf9d02eaff9"), keys
