"""From whom or what a list is for to its query."""

from app.domain.errors import NotFound
from app.serving.catalogue.catalogue import Catalogue
from app.serving.lists.options import ListOptions
from app.serving.lists.own_items import in_cart
from app.serving.lists.query import Query
from app.serving.model import LoadedModel
from app.serving.profiles.profile import UserProfile
from app.serving.profiles.subjects import Subject, VisitorEvent, subject_profile


def subject_query(
    model: LoadedModel, catalogue: Catalogue, subject: Subject, stored: UserProfile, options: ListOptions
) -> Query:
    """Make the query, given the `stored` profile of the subject's user or group. Hold the read lock."""
    kind, item = subject.kind, None
    if kind in ("similar", "together"):
        item = position_of(catalogue, item_id := subject.item_id or "")
        if kind == "similar":
            return Query(catalogue, options, kind=kind, item=item)
        subject = subject._replace(events=[*subject.events, VisitorEvent(item_id, "view")])
    profile = subject_profile(model, catalogue, subject, stored)
    if kind is None:
        kind = "cart" if len(in_cart(model, profile, with_stored=False)) else "personal"
    if kind == "bestsellers":
        return Query(catalogue, options, profile, "trending", event_type=subject.event_type or "purchase")
    return Query(
        catalogue, options, profile, "personal" if kind == "rank" else kind, item, subject.event_type
    )


def position_of(catalogue: Catalogue, item_id: str) -> int:
    """Return the position of an item's product or of a group, or raise NotFound."""
    if not len(found := catalogue.positions([item_id])):
        raise NotFound(f'There is no item "{item_id}". Check the id: it is case-sensitive.')
    return int(found.item())
