"""`spectrec serve`."""

from typing import Annotated

import typer


def serve(
    host: Annotated[
        str,
        typer.Option(
            metavar="ADDRESS", help="The address to listen on. Beyond loopback, set SPECTREC_API_KEY."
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
        bool, typer.Option("--demo", help="Serve generated ratings, from a database of their own.")
    ] = False,
) -> None:
    """Run the API and the dashboard, with the refit worker beside them."""
    from app.cli.database import open_store
    from app.cli.listener import bind
    from app.cli.server import run_server
    from app.settings import load_settings

    settings = load_settings()
    with bind(host, port, settings) as listener:
        if demo:
            from app.demo import prepare

            own = {"database_url": prepare(), "demo": True, "auto_refit": True, "dask_scheduler": None}
            settings = settings.model_copy(update=own | {"rating_min": None, "rating_max": None})
        with open_store(settings) as store:
            database = store.database.description
        run_server(settings, listener, database, api_processes=workers, with_worker=not no_worker)
