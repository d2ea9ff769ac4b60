"""Choosing each role's columns: by the options, by the source's description, and by the usual names."""

import csv
import re
from collections.abc import Sequence
from itertools import chain, groupby
from typing import Any

from app.domain.errors import Invalid
from app.domain.values import MAX_ATTRIBUTES, quote_value
from app.files import names
from app.files.columns.guessing import (
    PLACEHOLDER_IDS,
    OtherKind,
    Sample,
    by_position,
    check_kind,
    has_event_types,
)
from app.files.columns.wide import wide_columns
from app.files.kinds import EVENTS, ITEMS, RATINGS, FileKind
from app.files.names import best_named, is_named, quote_names
from app.files.options import FileFormat, ReadOptions
from app.files.sources import recognise
from app.files.table import ATTRIBUTE, Roles
from app.files.values.timestamps import CLOCK


class Plan:
    """How a table is read. Making one raises Invalid if a required column is missing or two would do."""

    def __init__(self, table: list[Sample], kind: FileKind[Any], options: ReadOptions, report: FileFormat):
        self.table, self.kind, self.options, self.report = table, kind, options, report
        self.header = [sample.name for sample in table]
        self.source = recognise(self.header)
        self.is_orders, report.source = False, self.source.name if self.source else None
        # Every value in an export of Spectrec's own is meant as it stands.
        own = list((ITEMS if kind is ITEMS else EVENTS).stored.values())
        self.is_export = self.header[:4] == own[:4] and set(self.header) <= set(own)
        chosen: Roles = {"user": []} if options.user else {}
        chosen |= {role: self._find(choice, role) for role, choice in options.columns.items() if choice}
        if kind is RATINGS and chosen.get("rating", [] if self.is_export else None) == []:
            raise OtherKind(EVENTS, "it has no rating", options)
        roles = self._by_name(chosen) if report.header else by_position(table, chosen, kind, options)
        if kind is ITEMS and not report.header:
            roles |= {ATTRIBUTE + name: roles.pop(name) for name in names.ATTRIBUTES if name in roles}
        self.roles = {role: columns for role, columns in roles.items() if columns}
        if table and not report.wide:
            self._check_required()
        for at, sample in enumerate(table if "timestamp" in self.roles else ()):
            is_beside = "time" in sample.name.lower() if report.header else [at - 1] == roles["timestamp"]
            if is_beside and [at] not in roles.values() and sample.mostly(CLOCK.fullmatch):
                self.roles.setdefault("time_of_day", [at])

    def _find(self, choice: str, role: str) -> list[int]:
        """Find a column by its exact name, by its normalized one, or by its number from 1."""
        numbers = [str(at + 1) for at in range(len(self.header))]
        bare = [names.normalize(name) or None for name in self.header]
        for wanted, known in (choice, self.header), (names.normalize(choice), bare), (choice, numbers):
            if wanted in known:
                return [known.index(wanted)]
        if choice.lower() == "none":
            return []
        listed = quote_names(self.header if self.report.header else numbers)
        raise Invalid(f"the file has no column {quote_value(choice)} for the {role}. Choose one of {listed}.")

    def _by_name(self, chosen: Roles) -> Roles:
        kind, source = self.kind, self.source
        if source and kind.noun not in ("items", source.kind) and not chosen.keys() & {"user", "rating"}:
            raise OtherKind(ITEMS if source.kind == "items" else EVENTS, f"it is {source.name}", self.options)
        free = ["" if [at] in chosen.values() else name for at, name in enumerate(self.header)]
        found = kind.match_header(free)
        if kind is RATINGS and (wide := wide_columns(self.table, found | chosen, self.options)):
            self.report.wide = True
            return wide
        if not source:
            check_kind(self.table, chosen, kind, self.options)
        fixed = (source.find_columns(self.header) if source else {}) | chosen
        events = EVENTS.match_header(free)
        self.is_orders = kind is not RATINGS and not self.is_export and self._holds_orders(events | fixed)
        if self.is_orders:
            found = self._order_columns(free, events, fixed)
        elif kind is EVENTS:  # of the roles for orders, only the status concerns typed events
            kept = (*kind.stored, *(["status", "line_status", "cancelled"] if "order_id" in found else []))
            found = {role: columns for role, columns in found.items() if role in kept}
        found = {role: self._choose(role, tied) for role, tied in found.items() if role not in fixed}
        users = [self.table[at] for at in best_named(free, names.USER)] if self.options.user else []
        if any(len(each.distinct) > 1 for each in users) and not self.options.columns.get("user"):
            none = self.options.column_usage("user", "none")
            raise Invalid(f"the file names several users. If all rows are the one user's, add {none}.")
        if found.get("user"):
            found["user"] = self._user_columns(found["user"][0])
        roles = {role: (found | fixed)[role] for role in kind.columns if role in found | fixed}
        if kind is EVENTS and roles.get("order_id"):
            roles.setdefault("user", roles["order_id"])
        if "parent" in roles:
            roles["key"] = best_named(self.header, ["id"])
        return roles | self._attribute_columns(roles, fixed) if kind is ITEMS else roles

    def _choose(self, role: str, tied: list[int]) -> list[int]:
        if len(tied) > 1 and role in self.kind.usual:
            best = max(tied, key=lambda at: (len(self.table[at].filled), not self.table[at].is_unique))
            usage = self.options.column_usage(role, self.header[best])
            listed = quote_names([self.header[at] for at in tied])
            raise Invalid(f"the columns {listed} could each hold the {role}. Choose one, as in {usage}.")
        reads_all = self.kind.columns[role].type.takes_all or role == "price"
        return list(dict.fromkeys(tied)) if reads_all else tied[:1]

    def _holds_orders(self, events: Roles) -> bool:
        if self.source:
            return self.source.kind == "events" and not events.get("type")
        if self.kind is ITEMS:  # a catalogue's column `order` may give its sorting
            return "order_id" in events and bool(events.keys() & {"user", "value"})
        is_priced = "price" in events and best_named(self.header, names.EVENT_VALUE[:1])
        is_named_so = best_named(self.header, (*names.ORDER_DATE, "(line|order).*s(id|name|title)"))
        has_orders = bool(is_priced or is_named_so or events.get("order_id"))
        return has_orders and not has_event_types(self.table, events)

    def _order_columns(self, free: Sequence[str], found: Roles, fixed: Roles) -> Roles:
        """Correct what the usual names have found, since among orders some mean something else."""
        has_lines = best_named(free, [f"{names.LINES}(id|name|title)"])
        ids = [at for at in best_named(free, ("number", "id")) if has_lines or not self.table[at].is_unique]
        found.setdefault("order_id", ids)  # of the record around the lines
        orders = next((self.table[at].cells for at in (found | fixed).get("order_id", ())), [])
        numbers = [str(n) for _, lines in groupby(orders) for n, _ in enumerate(lines, start=1)]
        others = ["" if self.table[at].cells == numbers else name for at, name in enumerate(free)]
        # A reference is an item's in French, but in English as often the payment's.
        items = (*names.ITEM, "ref(erence)?") if best_named(free, [names.FOREIGN_TITLE]) else names.ITEM
        found["item"] = best_named(others, items) or found.get("item", [])  # not the lines' numbers
        worded = (at for at in best_named(free, ["item|product"]) if not self.table[at].is_numbers)
        found.setdefault("title", [at for at in worded if at not in found["item"]])  # beside a SKU
        if any(is_named(free[at], names.LINE_TITLE) or self.table[at].has_spaces for at in found["item"]):
            found |= {"title": found["item"], "item": []}
        if self.kind is ITEMS:  # the tags and the status are the order's
            roles = {"categories": best_named(free, names.CATEGORIES[:-2])}
            return roles | {role: found.get(role, []) for role in ("item", "title")}
        for at in found.get("value", ())[:1]:  # a purchase's value is a quantity
            if is_named(free[at], names.ANY_TOTAL) and self.table[at].is_prices:
                found |= {"value": [], "total": [at]}
        for at in found.get("total", ())[:1]:
            totals = {pair for pair in zip(orders, self.table[at].cells, strict=False) if pair[1]}
            is_one_an_order = len(totals) <= len(set(orders)) < len(orders)
            if "price" in found or (is_one_an_order and is_named(free[at], names.ANY_TOTAL)):
                found["total"] = []
        return found | {"type": [], "price": found.get("price", [])[:1] + best_named(free, names.PRICE)}

    def _user_columns(self, best: int) -> list[int]:
        """Add the columns that stand in where the best is empty. An address beats a name or a shared id."""
        user, header = self.table[best], ["" if at == best else name for at, name in enumerate(self.header)]
        emails = best_named(header, names.EMAIL)[:1]
        for rival in (self.table[at] for at in emails if self.table[at].filled):
            pairs = zip(user.cells, rival.cells, strict=False)
            guests = {address for id, address in pairs if id.lower() in PLACEHOLDER_IDS}
            if len(guests) > 2 or user.has_spaces or is_named(user.name, names.DISPLAY_NAME):
                usage = self.options.column_usage("user", user.name)
                self.report.note(f"Users go by their e-mail address. If that is wrong, pass {usage}.")
                return emails
        return [best, *emails, *([] if self.is_orders else best_named(header, names.VISITOR)[:1])]

    def _attribute_columns(self, roles: Roles, fixed: Roles) -> Roles:
        """Choose the columns with the usual names, and those that the options ask for."""
        if (asked := self.options.attribute_columns or "").lower() == "none":
            return {"sale_price": []}
        taken = {at for role in ITEMS.stored for at in roles.get(role, ())}
        spare = ["" if at in taken else name for at, name in enumerate(self.header)]
        unchosen = ["" if [at] in fixed.values() else name for at, name in enumerate(spare)]
        found: Roles = {}
        for name, patterns in names.ATTRIBUTES.items():
            if columns := fixed.get(name, best_named(unchosen, patterns)[:1]):
                keeps_name = name in ("link", "image") and is_named(self.header[columns[-1]], patterns)
                found[_plain(self.header[columns[-1]]) if keeps_name else name] = columns
        if asked.lower() != "all":
            listed = chain(*csv.reader(asked.splitlines(), skipinitialspace=True))
            for name in [asked] if asked in spare else map(str.strip, listed):
                for at in self._find(name, "attribute") if name else ():
                    found[_plain(self.header[at]) if name.isdigit() or "|" in name else name] = [at]
        elif not self.is_orders:  # whose other columns are about customers
            taken.update(*found.values())
            found = {_plain(name): [at] for at, name in enumerate(spare) if name and at not in taken} | found
        if len(found) > MAX_ATTRIBUTES:
            usage = self.options.usage(attribute_columns="NAME,NAME")
            raise Invalid(f"{len(found)} columns are more attributes than an item may have. Pass {usage}.")
        return {ATTRIBUTE + name: columns for name, columns in found.items()}

    def _check_required(self) -> None:
        given = {"user": self.options.user, "item": self.is_orders and "title" in self.roles} | self.roles
        if not (missing := [role for role in self.kind.required if not given.get(role)]):
            return
        spare = [name for at, name in enumerate(self.header) if name and [at] not in self.roles.values()]
        # If just the three columns of ratings are left, the usual order is the likeliest.
        guess = spare if len(spare) == len(missing) == 3 else ["COLUMN"] * len(missing)
        choices = {f"{role}_column": name for role, name in zip(missing, guess, strict=True)}
        advice = f"Say which is which, as in {self.options.usage(**choices)}."
        if "user" in missing:
            advice += f" If all rows are one person's, pass {self.options.usage(user='NAME')}."
        listed = quote_names(self.header)
        raise Invalid(f"none of the columns {listed} is known as the {' or the '.join(missing)}. {advice}")


def _plain(name: str) -> str:
    """Spell a column's name as one word in lower case, which is easy to write in a filter."""
    return re.sub(r"[\s=!<>|:()\[\]\\-]+", "_", name.lower()).strip("_") or "_"
