"""Tables and every query. Start at `Store`."""

from app.store.fits import Fit
from app.store.items import CatalogueChanges, Item
from app.store.lease import Lease, LeaseLost
from app.store.matrix import RatingMatrix
from app.store.pages import Page
from app.store.ratings import Rating, WriteCounts
from app.store.schema import NewerSchema
from app.store.snapshots import DamagedSnapshot, SnapshotInfo
from app.store.store import Stats, Store
from app.store.users import Freshness, History
from app.store.writes import ImportCounts

__all__ = [
    "CatalogueChanges",
    "DamagedSnapshot",
    "Fit",
    "Freshness",
    "History",
    "ImportCounts",
    "Item",
    "Lease",
    "LeaseLost",
    "NewerSchema",
    "Page",
    "Rating",
    "RatingMatrix",
    "SnapshotInfo",
    "Stats",
    "Store",
    "WriteCounts",
]
