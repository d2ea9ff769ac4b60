"""The ratings of a refit, spread over a Dask cluster. Imported only when a scheduler is set."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np
import scipy.sparse

from app.errors import SpectrecError
from app.store import Store
from app.store.postgres import Postgres
from app.store.shared_view import SharedView, SharedViewReader, Side, shared_view
from app.training.data import TrainingData, no_ratings, read_training_data
from solver import Ratings
from solver.blocks import Block

try:
    import distributed
    from distributed.comm.addressing import get_address_host_port

    from solver.cluster import Cluster, ClusterBlocks, ClusterError, spread
except ModuleNotFoundError as error:
    raise SpectrecError(
        "SPECTREC_DASK_SCHEDULER is set, but Dask is not installed. Install Spectrec with its `dask` extra,"
        " or unset it."
    ) from error

CONNECT_SECONDS = 10


@contextmanager
def connected(address: str) -> Iterator[Cluster]:
    try:
        get_address_host_port(address)  # a client that fails on a malformed address is slow to go away
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        raise SpectrecError(
            f"The Dask scheduler at {address} cannot be reached ({error}). Start it, correct"
            " SPECTREC_DASK_SCHEDULER, or unset it to fit on this machine."
        ) from error
    try:
        yield Cluster(client)
    except ClusterError as error:
        raise SpectrecError(f"The fit on {address} could not go on: {error}.") from error
    finally:
        client.close()


@contextmanager
def cluster_training_data(store: Store, cluster: Cluster) -> Iterator[tuple[TrainingData, int]]:
    """As `read_training_data`, with the ratings on the cluster for as long as the context lasts."""
    if not isinstance(store.database, Postgres):  # other machines cannot read a SQLite file
        data, changes = read_training_data(store)
        yield replace(data, ratings=spread(cluster, data.ratings)), changes
        return
    with shared_view(store.database) as view:
        axes = view.axes
        if not axes.rated_users:
            raise no_ratings()
        user_ids, item_ids = axes.user_ids[: axes.rated_users], axes.item_ids[: axes.rated_items]
        revisions = axes.user_revisions[: axes.rated_users]
        yield TrainingData(user_ids, item_ids, revisions, _load(cluster, view)), view.changes


def _load(cluster: Cluster, view: SharedView) -> Ratings:
    def side(name: Side, length: int, width: int) -> ClusterBlocks:
        counts = view.rating_counts[name][:length]

        def loader(start: int, stop: int) -> Callable[[], Block]:
            return partial(_read_block, view.reader, name, start, stop, int(counts[start:stop].sum()), width)

        return ClusterBlocks.load(cluster, counts, loader)

    users, items = view.axes.rated_users, view.axes.rated_items
    return Ratings(side("user", users, items), side("item", items, users), (users, items))


def _read_block(reader: SharedViewReader, side: Side, start: int, stop: int, count: int, width: int) -> Block:
    """Runs on a Dask worker."""
    rows, cols, values = reader.read_ratings(side, start, stop, count)[:3]
    own, other = (rows, cols) if side == "user" else (cols, rows)
    own -= start
    matrix = scipy.sparse.csr_array((values, (own, other)), shape=(stop - start, width))
    return Block(
        start, matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False), matrix.data
    )
