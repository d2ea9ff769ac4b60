"""`spectrec worker`."""

from typing import Annotated

import typer

from app.cli.database import open_store
from app.errors import Unavailable


def worker(
    check: Annotated[
        bool, typer.Option("--check", help="Only ask whether a worker is alive, for a health check.")
    ] = False,
) -> None:
    """Refit when ratings change and when asked to, until stopped."""
    from app.settings import load_settings
    from app.store import Store
    from app.training.worker import work, worker_name

    settings = load_settings()
    if check:
        with Store.open(settings.database_url) as store:
            if not (holder := store.lease.holder()):
                raise Unavailable("No worker is alive. Start one with `spectrec worker`.")
        print(f"Worker {holder} is alive.")
        return
    with open_store(settings):
        pass
    work(settings, worker_name())
