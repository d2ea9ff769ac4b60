"""The database of `spectrec serve --demo`. Its URL is fixed, so that no setting can point it at real data."""

import structlog

from app.demo.generate import generate
from app.store import Store

FILE = "spectrec-demo.db"
URL = f"sqlite:///{FILE}"


def prepare_database() -> str:
    """Fill the demo's file in the working folder unless it has ratings already, and return its URL."""
    log = structlog.get_logger()
    with Store.open(URL) as store:
        store.migrate()
        if store.stats().ratings:
            log.info(f"demo: going on with the earlier data; for a new shop, stop and delete {FILE}*")
        else:
            # The ratings go last, so that an interrupted start is completed by the next.
            demo = generate()
            store.items.write(demo.items)
            if not store.stats().events:
                store.events.write(demo.events)
            store.ratings.write(demo.ratings)
    log.info("demo: this data is generated, and says nothing about how good real lists will be")
    return URL
