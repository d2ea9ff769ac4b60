"""`spectrec serve`, `migrate`, `compile` and `worker`: the commands that run the service."""

from contextlib import ExitStack
from typing import Annotated

import typer

from app.cli.common import open_store
from app.domain.errors import Unavailable


def serve(
    host: Annotated[
        str,
        typer.Option(
            metavar="ADDRESS", help="The address to listen on. Any but loopback needs SPECTREC_API_KEY."
        ),
    ] = "127.0.0.1",
    port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="N", help="The port; 0 takes any free one.")
    ] = 8000,
    workers: Annotated[
        int, typer.Option(min=1, max=256, metavar="N", help="How many processes answer requests.")
    ] = 1,
    no_worker: Annotated[
        bool, typer.Option("--no-worker", help="Leave refits to a separate `spectrec worker`.")
    ] = False,
    demo: Annotated[
        bool, typer.Option("--demo", help="Serve a generated shop, from a database of its own.")
    ] = False,
) -> None:
    """Run the API and the dashboard, with the refit worker beside them."""
    from app.cli.server import bind, run_server
    from app.demo import demo_settings, growing_database, prepare_database
    from app.runtime.settings import load_settings

    settings = demo_settings(load_settings()) if demo else load_settings()
    with bind(host, port, settings) as listener, ExitStack() as stack:
        if demo and no_worker:
            prepare_database()
        elif demo:
            stack.enter_context(growing_database())
        with open_store(settings) as store:
            database = store.database.description
        run_server(settings, listener, database, api_processes=workers, with_worker=not no_worker)


def migrate() -> None:
    """Create the database's tables, or bring them up to this release."""
    from app.runtime.settings import load_settings
    from app.store import Store

    with Store.open(load_settings().database_url) as store:
        state = "has been migrated" if store.migrate() else "is up to date"
        print(f"The database {store.database.description} {state}.")


def compile_kernels() -> None:
    """Compile the numerical code now, so that no start has to."""
    import solver
    from app.runtime.children import Child
    from app.runtime.memory import collect_seldom
    from app.serving.warm_up import warm_up
    from app.training import train

    collect_seldom()
    helper = Child(warm_up)  # on another core
    try:
        train.warm_up()
        solver.warm_up()
        warm_up()
    finally:
        helper.stop()
    print("The numerical code is compiled.")


def worker(
    check: Annotated[
        bool, typer.Option("--check", help="Start nothing; exit with 0 if a worker is alive.")
    ] = False,
) -> None:
    """Refit when the data changes and when asked to, until stopped."""
    from app.runtime.settings import load_settings
    from app.store import Store
    from app.training.worker import run_worker, worker_name

    settings = load_settings()
    if check:
        with Store.open(settings.database_url) as store:
            if not (holder := store.lease.holder()):
                raise Unavailable("No worker is alive. Start one with `spectrec worker`.")
        print(f"Worker {holder} is alive.")
        return
    with open_store(settings):  # migrates the database, and fails at once if it cannot be reached
        pass
    run_worker(settings, worker_name())
