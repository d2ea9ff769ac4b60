"""`spectrec migrate`."""


def migrate() -> None:
    """Create the database's tables, or bring them up to this release."""
    from app.settings import load_settings
    from app.store import Store

    with Store.open(load_settings().database_url) as store:
        state = "has been migrated" if store.migrate() else "is up to date"
        print(f"The database {store.database.description} {state}.")
