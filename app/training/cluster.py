"""The data of a refit, spread over a Dask cluster. Imported only when a scheduler is set."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from app.domain.errors import SpectrecError
from app.serving.catalogue.terms import read_text
from app.store import Store
from app.store.postgres import Postgres
from app.store.shared_view import SharedView, SharedViewReader, Side, shared_view
from app.training.data import TrainingData, log_entries, no_data, read_training_data
from solver import Ratings
from solver.blocks import Block
from solver.ranking.log import Log, sorted_block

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
def cluster_training_data(
    store: Store, cluster: Cluster, event_weights: Mapping[str, float] | None = None
) -> Iterator[tuple[TrainingData, int]]:
    """As `read_training_data`, with the data on the cluster for as long as the context lasts."""
    # Other machines cannot read a SQLite file, and a product's variants would be read by different workers.
    if not isinstance(store.database, Postgres) or store.items.has_groups():
        data, changes = read_training_data(store, event_weights)
        yield spread_data(cluster, data), changes
        return
    with shared_view(store.database, event_weights or {}) as view:
        axes = view.axes
        if not axes.user_ids:
            raise no_data()
        ratings = (
            _load(cluster, view, (axes.rated_users, axes.rated_items), False) if axes.rated_users else None
        )
        log = Log(_load(cluster, view, (len(axes.user_ids), len(axes.item_ids)), True))
    yield TrainingData.along(axes, ratings, log, read_text(store, axes.item_ids)), view.changes


def spread_data(cluster: Cluster, data: TrainingData) -> TrainingData:
    """Copy data that is in this process to the cluster."""
    ratings = data.ratings and spread(cluster, data.ratings)
    return replace(data, ratings=ratings, log=data.log and Log(spread(cluster, data.log.entries)))


def _load(cluster: Cluster, view: SharedView, shape: tuple[int, int], as_log: bool) -> Ratings:
    """Have the workers read the matrix of ratings, or else the log of ratings and events."""

    def side(name: Side, length: int) -> ClusterBlocks:
        ratings, events = view.rating_counts[name][:length], view.event_counts[name][:length] * as_log

        def loader(start: int, stop: int) -> Callable[[], Block]:
            counts = int(ratings[start:stop].sum()), int(events[start:stop].sum())
            return partial(_read_block, view.reader, name, start, stop, counts, as_log, view.axes.undated_at)

        blocks = ClusterBlocks.load(cluster, ratings + events, loader)
        blocks.keep_copies()  # the view ends before the fit begins
        return blocks

    return Ratings(side("user", shape[0]), side("item", shape[1]), shape)


def _read_block(
    reader: SharedViewReader,
    side: Side,
    start: int,
    stop: int,
    counts: tuple[int, int],
    as_log: bool,
    undated_at: int,
) -> Block:
    """Runs on a Dask worker."""
    ratings, events = (
        reader.read_ratings(side, start, stop, counts[0]),
        reader.read_events(side, start, stop, counts[1]),
    )
    rows, cols, entries = log_entries(ratings, events, undated_at)
    own, other = (rows, cols) if side == "user" else (cols, rows)
    block = sorted_block(own, other, entries, stop - start, start)
    return block if as_log else block.with_values(block.values["value"].copy())
