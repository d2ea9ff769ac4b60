"""The database of `spectrec serve --demo`. Its URL is fixed, so that no setting can point it at real data."""

import structlog

from app.demo.generate import generate
from app.store import Store

URL = "sqlite:///spectrec-demo.db"


def prepare_database() -> str:
    """Fill the demo's file in the working folder unless it has ratings already, and return its URL."""
    with Store.open(URL) as store:
        store.migrate()
        if not store.stats().ratings:
            demo = generate()
            # The ratings go last, so that an interrupted start is completed by the next.
            store.items.write(demo.items)
            store.ratings.write(demo.ratings)
    structlog.get_logger().info("demo: these films, viewers and ratings are generated")
    return URL
