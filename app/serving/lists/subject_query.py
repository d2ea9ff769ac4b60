"""From whom or what a list is for to its query."""

from app.domain.errors import NotFound
from app.serving.catalogue.catalogue import Catalogue
from app.serving.lists.carts import cart_items
from app.serving.lists.options import ListOptions
from app.serving.lists.own_items import in_cart, latest_first
from app.serving.lists.query import FOR_EVERYONE, Query
from app.serving.model import LoadedModel
from app.serving.profiles.profile import UserProfile, entry_positions, moment_of
from app.serving.profiles.subjects import Subject, VisitorEvent, subject_profile
from solver import UNKNOWN


def subject_query(
    model: LoadedModel, catalogue: Catalogue, subject: Subject, stored: UserProfile, options: ListOptions
) -> Query:
    """Make the query, given the `stored` profile of the subject's user or group. Hold the read lock."""
    kind, item, shared_as = subject.kind, None, None
    has_history = subject.ratings or subject.events or not stored.entries or len(stored.entries.items)
    if kind == "similar" or (kind in FOR_EVERYONE and not has_history):
        shared_as = kind, subject.item_id, subject.event_type, moment_of(model) if kind == "together" else 0
    if kind in ("similar", "together"):
        item = position_of(catalogue, item_id := subject.item_id or "")
        if kind == "similar":
            return Query(catalogue, options, kind=kind, item=item, shared_as=shared_as)
        subject = subject._replace(events=[*subject.events, VisitorEvent(item_id, "view")])
    profile = subject_profile(model, catalogue, subject, stored)
    if kind == "bestsellers":
        counted = subject.event_type or "purchase"
        return Query(catalogue, options, profile, "trending", event_type=counted, shared_as=shared_as)
    held = [] if item is None else [item]
    if kind in (None, "cart"):  # a cart in the request is the whole cart
        held = _carted(model, catalogue, profile, with_stored=False)
        held = held or (_carted(model, catalogue, profile, with_stored=True) if kind else [])
        kind = kind or ("cart" if held else "personal")
    cart = cart_items(model, catalogue, [each for each in held if each != UNKNOWN]) if held else ()
    return Query(
        catalogue,
        options,
        profile,
        "personal" if kind is None or kind == "rank" else kind,
        item,
        subject.event_type,
        cart=cart,
        shared_as=shared_as,
    )


def _carted(model: LoadedModel, catalogue: Catalogue, profile: UserProfile, with_stored: bool) -> list[int]:
    """Return the positions of the products in the cart, the latest first."""
    if not (len(carted := in_cart(model, profile, with_stored)) and (entries := profile.entries)):
        return []
    return list(dict.fromkeys(entry_positions(catalogue, entries)[latest_first(entries, carted)].tolist()))


def position_of(catalogue: Catalogue, item_id: str) -> int:
    """Return the position of an item's product or of a group, or raise NotFound."""
    if not len(found := catalogue.positions([item_id])):
        raise NotFound(f'There is no item "{item_id}". Check the id: it is case-sensitive.')
    return int(found.item())
