"""Every user's list, in batches and on all cores."""

from collections.abc import Callable, Iterator

from joblib import cpu_count

from app.runtime.forks import map_in_forks
from app.serving.profiles.live_data import LiveData
from app.serving.profiles.profile import UserProfile
from app.serving.results import ItemList
from app.store import Store
from solver.cores import limit_blas_threads

BATCH_USERS, BATCH_ENTRIES = 100, 20_000  # at most


def lists_for_everyone(
    store: Store, live: LiveData, make_list: Callable[[str, UserProfile], ItemList], length: int
) -> Iterator[tuple[str, ItemList]]:
    """Yield each user's list of that length, in order of id and in flat memory."""

    def lists_of(user_ids: list[str]) -> list[tuple[str, ItemList]]:
        revisions = store.users.revisions(user_ids)
        live.latest_catalogue()
        live.forget_profiles()  # the last batch's will not be needed again
        return [(user_id, make_list(user_id, profile)) for user_id, profile in live.profiles(revisions)]

    batches = _user_ids(store, max(min(BATCH_USERS, BATCH_ENTRIES // length), 1))
    with limit_blas_threads(1):
        yield from lists_of(next(batches, []))  # here, so that the forks share the kernels that it loads
        # No connection may cross a fork. Each process opens its own when it next reads.
        for lists in map_in_forks(lists_of, batches, cpu_count(), before_fork=store.close):
            yield from lists


def _user_ids(store: Store, size: int) -> Iterator[list[str]]:
    after = ""
    while user_ids := store.users.ids(after, size):
        yield user_ids
        after = user_ids[-1]
