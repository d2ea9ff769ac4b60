"""Short ways to put things into a store and look at them."""

from app.domain.records import EventBatch, RatingBatch


def batch(*entries):
    """From (user, item, rating) or (user, item, rating, timestamp)."""
    columns = list(zip(*((*entry, None)[:4] for entry in entries), strict=True))
    return RatingBatch(*(columns or [()] * 4))


def rate(store, *entries):
    return store.ratings.write(batch(*entries))


def event_batch(*entries):
    """From (user, item), and then the type, value and timestamp if they matter."""
    filled = ((*entry, *("view", 1, None)[len(entry) - 2 :]) for entry in entries)
    return EventBatch(*(list(zip(*filled, strict=True)) or [()] * 5))


def track(store, *entries):
    return store.events.write(event_batch(*entries))


def stored_events(store):
    return [row for part in store.events.export() for row in zip(*[*vars(part).values()][:5], strict=True)]


def stored(store):
    return {
        (user, item): rating
        for part in store.ratings.export()
        for user, item, rating in zip(part.user_ids, part.item_ids, part.ratings, strict=True)
    }


def publish(store, lease, data=b"model"):
    rate(store, ("ann", "dune", 4))
    store.fits.enqueue()
    fit = store.fits.claim(lease)
    return store.snapshots.publish(lease, fit.id, data, changes=fit.changes, summary={"rank": 1})


def every_page(listing, limit, **filters):
    pages = [listing(limit=limit, **filters)]
    while pages[-1].next_cursor:
        pages.append(listing(limit=limit, cursor=pages[-1].next_cursor, **filters))
    return [page.entries for page in pages]
