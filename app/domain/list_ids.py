"""A `list_id` says which scenario showed which products to whom. It is signed, so no row has to be stored."""

import base64
import hmac
import random
import struct
from collections.abc import Iterable, Sequence
from hashlib import blake2b
from typing import NamedTuple
from zlib import crc32

MAX_PRODUCTS = 1_000  # of one row that can be clicked
MAX_LENGTH = 6_000  # characters, which hold that many
SIGNATURE_BYTES = 12

# The user's tag, a number that tells equal rows apart, and the count of products.
_HEAD = struct.Struct("<qIH")


class ShownRow(NamedTuple):
    user_tag: int
    scenario: str
    checksums: Sequence[int]  # of its products' ids

    def has_any(self, ids: Iterable[str]) -> bool:
        return any(crc32(each.encode()) in self.checksums for each in ids)


class Signer:
    """Makes and reads list ids with the database's secret."""

    def __init__(self, secret: str) -> None:
        self._key = secret.encode()

    def tag(self, user_id: str) -> int:
        """Return a number that stands for a user's id, and does not reveal it."""
        digest = blake2b(user_id.encode(), digest_size=8, key=self._key, person=b"user").digest()
        return int.from_bytes(digest, signed=True)

    def list_id(self, user_tag: int, scenario: str, product_ids: Sequence[str]) -> str:
        checksums = [crc32(each.encode()) for each in product_ids[:MAX_PRODUCTS]]
        body = _HEAD.pack(user_tag, random.getrandbits(32), len(checksums))
        body += struct.pack(f"<{len(checksums)}I", *checksums) + scenario.encode()
        return base64.urlsafe_b64encode(self._signature(body) + body).rstrip(b"=").decode()

    def read(self, list_id: str) -> ShownRow | None:
        """Return the row, or None unless this database's service made the id."""
        try:
            data = base64.b64decode(list_id + "=" * (-len(list_id) % 4), b"-_", validate=True)
        except ValueError:
            return None
        if not hmac.compare_digest(data[:SIGNATURE_BYTES], self._signature(body := data[SIGNATURE_BYTES:])):
            return None
        user_tag, _, count = _HEAD.unpack_from(body)
        checksums = struct.unpack_from(f"<{count}I", body, _HEAD.size)
        return ShownRow(user_tag, body[_HEAD.size + 4 * count :].decode(), checksums)

    def _signature(self, body: bytes) -> bytes:
        return blake2b(body, digest_size=SIGNATURE_BYTES, key=self._key, person=b"list").digest()
