"""Tables and every query. Start at `Store`."""

from app.store.batches import ImportCounts
from app.store.event_types import EventType, TooManyTypes
from app.store.events import Event
from app.store.fits import Fit
from app.store.histories import Bookmark, History, LaterEvents
from app.store.item_writes import Item, TooManyMissing
from app.store.items import CatalogueChanges
from app.store.lease import Lease, LeaseLost
from app.store.matrix import Axes, EventEntries, Interactions, RatingEntries
from app.store.pages import Page
from app.store.ratings import Rating, WriteCounts
from app.store.schema import NewerSchema
from app.store.snapshots import DamagedSnapshot, SnapshotInfo
from app.store.store import Stats, Store
from app.store.users import Freshness, User

__all__ = [
    "Axes",
    "Bookmark",
    "CatalogueChanges",
    "DamagedSnapshot",
    "Event",
    "EventEntries",
    "EventType",
    "Fit",
    "Freshness",
    "History",
    "ImportCounts",
    "Interactions",
    "Item",
    "LaterEvents",
    "Lease",
    "LeaseLost",
    "NewerSchema",
    "Page",
    "Rating",
    "RatingEntries",
    "SnapshotInfo",
    "Stats",
    "Store",
    "TooManyMissing",
    "TooManyTypes",
    "User",
    "WriteCounts",
]
