"""Notes on what may have gone wrong with one imported file. Those on all stored data are in `notes.py`."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from app.data.notes import DataNotes
from app.domain.errors import Unavailable
from app.domain.values import plain_ids, quote_value
from app.files import EVENTS, ITEMS, OpenFile, ReadOptions
from app.files.columns.guessing import PLACEHOLDER_IDS
from app.store import ImportCounts, Store

OLD_IDS_STAY = "What was imported under other ids stays, so it is best to start from a new database."


def import_notes(
    store: Store,
    file: OpenFile[Any],
    counts: ImportCounts,
    options: ReadOptions,
    event_weights: Mapping[str, float],
) -> Iterator[str]:
    """Yield the notes for the answer to an import, whose rows are in the store by now."""
    yield from _shared_id_notes(file, options)
    yield from _repeated_rows_notes(file, counts, options)
    with suppress(Unavailable):  # the rows are stored, so this must not look like a failure
        if counts.accepted:
            yield from _id_mismatch_notes(store, file, options)
            yield from _unstored_title_notes(store, file, options)
        if file.kind is not ITEMS:
            yield from _undated_notes(store, counts)
            scale = options.rating_range
            yield from DataNotes(store, scale.low, scale.high, event_weights).find()


def _shared_id_notes(file: OpenFile[Any], options: ReadOptions) -> list[str]:
    """Warn if the file's first rows have an id that all guests may share, and nothing to tell them apart."""
    columns = file.format.columns
    if "order_id" in columns or "user|2" in columns:
        return []
    for users in (sample for sample in file.samples if sample.name == columns.get("user")):
        for id in sorted(id for id in users.distinct if id.lower() in PLACEHOLDER_IDS):
            # Where ids count from 0, that one is a real user, with about as many rows as any other.
            if users.cells.count(id) >= (10 * len(users.cells) / len(users.distinct) if id == "0" else 5):
                return [
                    f"In this file the user {quote_value(id)} has many rows. If that id stands for all "
                    "guests, they count as one person: delete that user, or import into a new database with "
                    f"a column that tells them apart, as in {options.column_usage('user')}."
                ]
    return []


def _repeated_rows_notes(file: OpenFile[Any], counts: ImportCounts, options: ReadOptions) -> list[str]:
    """Warn if so many rows repeat an earlier one that a column may be the wrong one."""
    # People do view and buy things again, but seldom rate them again.
    if file.format.source or counts.repeated < max(
        3, counts.accepted * (0.5 if file.kind is EVENTS else 0.1)
    ):
        return []
    roles: list[str] = [role for role in ("user", "item") if role in file.format.columns]
    chosen = " and ".join(quote_value(file.format.columns[role]) for role in roles)
    outcome = "their values were added up" if file.kind is EVENTS else "only the latest of each counts"
    if file.kind is EVENTS and "timestamp" not in file.format.columns:
        roles.append("timestamp")
    usages = " or ".join(options.column_usage(role) for role in roles)
    return [
        f"{counts.repeated:,} of {counts.accepted:,} rows repeat the {chosen} of an earlier row, so "
        f"{outcome}. If they are meant to differ, name a column that tells them apart with {usages}."
    ]


def _undated_notes(store: Store, counts: ImportCounts) -> list[str]:
    """Say how many rows had no date, unless there is nothing dated to compare them with."""
    if not counts.undated or (counts.undated == counts.accepted and store.events.latest_time() is None):
        return []
    return [
        f"{counts.undated:,} of {counts.accepted:,} rows have no date. They count as older than all dated"
        " ones, and so make no trend."
    ]


def _id_mismatch_notes(store: Store, file: OpenFile[Any], options: ReadOptions) -> list[str]:
    """Warn if the catalogue goes by other ids than the ratings and events do, and name a column that fits."""
    if not (store.stats().interactions and store.items.is_catalogue_unused()):
        return []
    start = "No item of the catalogue has a rating or an event, so lists will show no titles."
    matches = {
        sample.name or str(number): store.items.count_among(list(ids), used=file.kind is ITEMS)
        for number, sample in enumerate(file.samples, start=1)
        # Small numbers, such as ratings and quantities, would match ids by chance.
        if not sample.is_up_to_ten and not file.format.wide and (ids := plain_ids(sample.filled))
    }
    if any(matches.values()):
        best = max(matches, key=matches.__getitem__)
        usage = options.column_usage("item", best)
        way_out = f"The ids under {quote_value(best)} do match: import this file with {usage}."
        return [f"{start} {way_out} {OLD_IDS_STAY}"]
    if name := file.format.columns.get("item"):
        other = "ratings or events" if file.kind is ITEMS else "catalogue"
        usage = options.column_usage("item", name if file.format.header is not False else "COLUMN")
        return [
            f"{start} This file's ids are from {quote_value(name)}. If the file of the {other} has those "
            f"too, import it with {usage}. {OLD_IDS_STAY}"
        ]
    return [f"{start} Check that both files use the same ids."]


def _unstored_title_notes(store: Store, file: OpenFile[Any], options: ReadOptions) -> list[str]:
    """Say how to store the titles in a file of events, which serve only to find items that have no id."""
    column = file.format.columns.get("title")
    if file.kind is not EVENTS or not column or store.items.has_titles():
        return []
    return [
        f"No item has a title yet, so lists will show none. To store the titles under {quote_value(column)},"
        f" import the same file again as items: {options.kind_usage('items')}."
    ]
