"""Makes the rows of one page in order, so that no product is in two of them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from app.domain.errors import Conflict, NotFound
from app.domain.values import BadValue, quote_value
from app.serving.catalogue.catalogue import Catalogue
from app.serving.lists.entries import page_entries
from app.serving.lists.own_items import in_cart
from app.serving.lists.query import FOR_EVERYONE, Query
from app.serving.lists.recommender import Recommender
from app.serving.lists.subject_query import subject_query
from app.serving.model import NO_VERSION
from app.serving.pages.pins import pin_notes, place_pins
from app.serving.pages.scenarios import Row, Scenario, resolve_scenario
from app.serving.pages.shown import public_entries, shown_attributes
from app.serving.profiles.profile import UserProfile
from app.serving.profiles.subjects import NO_USER, Kind, Subject, VisitorEvent
from app.serving.results import Entry, PageRow

MAY_REPEAT = "recent", "rank"  # these neither give way to other rows nor take products from them
NEED_A_MODEL = "together", "cart", "trending", "bestsellers"
MAX_PUBLIC_LIMIT = 100  # unless the scenario's own is higher


class PageRequest(NamedTuple):
    rows: Sequence[Row]
    user_id: str = NO_USER
    item_id: str | None = None
    cart: Sequence[str] | None = None  # None stands for the user's stored cart
    candidates: Sequence[str] | None = None
    is_public: bool = False  # whether the caller may see only what scenarios show
    sees_private: bool = True  # whether they may see reasons, and learn that a hidden item exists


def empty_row(scenarios: Mapping[str, Scenario], row: Row, note: str) -> PageRow:
    title = scenario.title if (scenario := resolve_scenario(scenarios, row)) else None
    return {"scenario": row.scenario, "title": title, "items": [], "notes": [note]}


class PageMaker:
    """Makes one page, and reads no database. Hold the catalogue's read lock.

    Args:
        profile: the stored one of the request's user.
    """

    def __init__(
        self,
        recommender: Recommender,
        catalogue: Catalogue,
        scenarios: Mapping[str, Scenario],
        profile: UserProfile,
        empty_profile: UserProfile,
        request: PageRequest,
    ) -> None:
        self._recommender, self._catalogue, self._scenarios = recommender, catalogue, scenarios
        self._profile, self._empty_profile, self._request = profile, empty_profile, request
        self._item_ids = self._knowable([request.item_id] if request.item_id else [])
        self._cart = self._knowable(request.cart or ())
        self._taken = [*self._item_ids, *self._cart]  # what the page already shows

    def make_rows(self) -> list[PageRow]:
        return [self._make_row(row) for row in self._request.rows]

    def _make_row(self, row: Row) -> PageRow:
        request, entries = self._request, list[Entry]()
        if scenario := resolve_scenario(self._scenarios, row):
            try:
                entries, notes = self._entries(row, self._for_this_page(row, scenario))
            except (NotFound, Conflict) as error:
                notes = [str(error)]
            except BadValue:  # only a row's categories are made into a rule this late
                notes = ["The row has too many categories. Name fewer."]
        else:
            notes = [f"There is no scenario {quote_value(row.scenario)}. Check its name, or create it."]
        item_ids = [entry["item_id"] for entry in entries]
        if scenario and scenario.kind not in MAY_REPEAT:
            self._taken += item_ids
        made: PageRow = {
            "scenario": row.scenario,
            "title": scenario.title if scenario else None,
            "items": public_entries(entries) if request.is_public else entries,
        }
        if notes:
            made["notes"] = notes
        return made

    def _for_this_page(self, row: Row, scenario: Scenario) -> Scenario:
        """Add what the page supplies, and take away what its caller may not have."""
        request, limit, candidates = self._request, scenario.limit, scenario.candidates
        if scenario.kind == "rank" and request.candidates is not None:
            candidates = list(request.candidates)
        if request.is_public:
            limit = min(limit, max(self._scenarios[row.scenario or ""].limit, MAX_PUBLIC_LIMIT))
            # If unknown candidates came back, those that did not would be known to be hidden.
            candidates = candidates and self._knowable(candidates)
        taken = [] if scenario.kind in MAY_REPEAT else self._taken
        return scenario.replace(
            limit=limit,
            candidates=candidates,
            exclude=[*scenario.exclude, *(taken if candidates is None else self._with_variants(taken))],
            explain=scenario.explain and request.sees_private,
            include_attributes=scenario.include_attributes and not request.is_public,
        )

    def _entries(self, row: Row, scenario: Scenario) -> tuple[list[Entry], list[str]]:
        """Return a row's entries and notes, or raise NotFound if the page lacks what its kind needs."""
        if scenario.kind == "none":
            return [], []
        catalogue, is_public = self._catalogue, self._request.is_public
        catalogue.table.lock.pause_reading()
        query, entries, notes = self._query(scenario.kind, scenario), list[Entry](), list[str]()
        pins = place_pins(catalogue, scenario, row.category if row.scenario else ()) if scenario.pins else {}
        shown = shown_attributes(catalogue.table, scenario.show)
        if pins:
            query = self._without_pinned(query, list(pins.values()), scenario.kind == "rank")
        if self._recommender.model.version == NO_VERSION and scenario.kind in NEED_A_MODEL:
            notes = ["This row needs a model, and there is none yet."]
        elif query.options.limit:
            # Notes on rules name attributes and types of events.
            found = self._recommender.make_list(query, with_notes=not is_public, shown=shown)
            entries, notes = found["items"], found.get("notes", [])
        for place, slot in pins.items():
            [entry] = page_entries(
                query, np.array([catalogue.model_size + slot]), np.full((1, 4), None), shown=shown
            )
            entry["pinned"] = True
            entries.insert(place, entry)
        return entries, notes + pin_notes(catalogue, scenario) if scenario.pins and not is_public else notes

    def _query(self, kind: Kind, scenario: Scenario) -> Query:
        model, request = self._recommender.model, self._request
        subject = Subject([request.user_id], kind=kind, event_type=scenario.type)
        options, profile = scenario, self._profile
        if kind in ("similar", "together"):
            if not request.item_id:
                raise NotFound("This row is about one item. Send the page's item_id.")
            if not self._item_ids:
                raise NotFound(f"There is no item {quote_value(request.item_id)}. Check the id.")
            subject = subject._replace(item_id=request.item_id)
        elif kind == "cart":
            if not self._cart and (request.cart is not None or not len(in_cart(model, profile, True))):
                raise NotFound("This row completes a cart, and the cart is empty or has no known item.")
            subject = subject._replace(events=[VisitorEvent(item_id, "cart") for item_id in self._cart])
        elif kind == "rank" and scenario.candidates is None:
            raise NotFound("This row ranks given items. Send them as the page's candidates.")
        if kind in FOR_EVERYONE and scenario.exclude_type:
            options = options.replace(include_seen=True, include_rated=True)
        elif kind in FOR_EVERYONE:
            profile = self._empty_profile
        return subject_query(model, self._catalogue, subject, profile, options)

    def _without_pinned(self, query: Query, slots: list[int], keeps_variants: bool) -> Query:
        """Leave room for the pinned items, which count against the caps."""
        table, options = self._catalogue.table, query.options
        pinned = [table.ids[slot] for slot in slots]
        exclude = [*options.exclude, *(pinned if keeps_variants else self._with_variants(pinned))]
        options = options.replace(limit=options.limit - len(slots), exclude=exclude)
        return query._replace(options=options, pinned=slots)

    def _with_variants(self, item_ids: Sequence[str]) -> list[str]:
        """Name whole products, since among candidates an excluded variant leaves its siblings in."""
        return [name for item_id in item_ids for name in self._catalogue.variants.ids_of(item_id)]

    def _knowable(self, item_ids: Sequence[str]) -> list[str]:
        """Keep the ids that exist. For most callers, a hidden item does not."""
        catalogue = self._catalogue
        exists = catalogue.variants.slots_named if self._request.sees_private else catalogue.visible_item
        return [item_id for item_id in item_ids if exists(item_id)]
