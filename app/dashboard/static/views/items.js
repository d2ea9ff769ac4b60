// Searching the catalogue. An address with an id shows that item instead.

import { get, withQuery } from "../api.js";
import { h } from "../dom.js";
import { empty, heading, loading, notice, table } from "../parts/boxes.js";
import { searchField, segments } from "../parts/inputs.js";
import { itemLink, summaryOf, withPicture } from "../parts/items.js";
import { onLock, service } from "../service.js";
import { item } from "./item.js";

const PAGE_SIZE = 20;
const SHOWN = [
  ["", "All"],
  ["false", "Visible"],
  ["true", "Hidden"],
];

let lastSearch = "#/items";
onLock(() => (lastSearch = "#/items"));

export function items({ signal, query }) {
  return query.get("id") ? item(query.get("id"), signal, lastSearch) : catalogue(query, signal);
}

function catalogue(query, leaving) {
  const search = searchField(query.get("q"), restart);
  const filter = h("input.field", {
    type: "search",
    value: query.get("filter"),
    placeholder: "Filter, as in price<20",
    "aria-label": "Filter",
    autocapitalize: "off",
    onchange: restart,
  });
  let hidden = query.get("hidden") ?? "";
  const shown = segments("Items shown", SHOWN, hidden, (chosen) => {
    hidden = chosen;
    restart();
  });
  let cursors = query.getAll("cursor"); // of the pages from the second to the one shown

  function criteria() {
    const typed = Object.entries({ q: search.value.trim(), filter: filter.value.trim(), hidden });
    return Object.fromEntries(typed.filter(([, text]) => text));
  }

  function restart() {
    turnTo([]);
  }

  function turnTo(newCursors) {
    if (leaving.aborted) return;
    cursors = newCursors;
    // Coming back from an item then finds the search and its page as they were.
    lastSearch = withQuery("#/items", { ...criteria(), cursor: cursors });
    history.replaceState(null, "", lastSearch);
    load();
  }

  function pageButton(text, newCursors) {
    return h(
      "button.button.small",
      { type: "button", "data-focus": text, onclick: () => turnTo(newCursors) },
      text,
    );
  }

  const [results, load] = loading(async (signal) => {
    const asked = criteria();
    const paging = { limit: PAGE_SIZE, order: asked.q ? "relevance" : "id", cursor: cursors.slice(-1) };
    const page = await get("v1/items", { ...asked, ...paging }, signal).catch((problem) => {
      if (problem.errors?.length) return { fault: problem.errors[0] };
      throw problem;
    });
    if (page.fault) return notice("error", `Nothing was searched: ${page.fault.message}.`);
    if (!page.items.length && !cursors.length) return [await notesOn(asked, signal), nothingFound(asked)];
    return [
      itemsTable(page.items),
      (cursors.length > 0 || page.next_cursor) &&
        h(
          "div.row.pages",
          h("span.detail", `Page ${cursors.length + 1}`),
          cursors.length > 0 && pageButton("Previous", cursors.slice(0, -1)),
          page.next_cursor && pageButton("Next", [...cursors, page.next_cursor]),
        ),
    ];
  });

  turnTo(cursors);
  return [
    heading("Items", "Open one for its attributes, its activity and its similar items, or to hide it."),
    h("section.card", h("div.row", { role: "search" }, search, filter, shown), results),
  ];
}

function itemsTable(found) {
  const name = (each) =>
    withPicture(each, itemLink(each), " ", each.hidden && h("span.badge.warning", "Hidden"));
  return table(
    [
      { name: "Item", class: "wraps", cell: name },
      found.some((each) => summaryOf(each).length) && {
        name: "Details",
        class: "wraps detail",
        cell: summaryOf,
      },
      found.some((each) => each.title) && {
        name: "Id",
        class: "wraps detail minor",
        cell: (each) => h("bdi", each.item_id),
      },
    ].filter(Boolean),
    found,
  );
}

/** A list says which value is nearest to one that no item has. */
async function notesOn({ filter }, signal) {
  if (!filter || service.stats.model_version === null) return null;
  const { notes } = await get("v1/trending", { filter, limit: 1 }, signal);
  return notes.map((note) => notice("warning", note));
}

function nothingFound({ q, filter, hidden }) {
  if (q || filter)
    return empty(
      "No such item",
      "Words are looked for in titles, ids and categories. A filter must match exactly.",
    );
  if (hidden === "true") return empty("No item is hidden", "Open an item to hide it from all lists.");
  if (hidden) return empty("No item is visible", "There are none yet, or all are hidden.");
  return empty("No items yet", [
    "An event or a rating creates its item. Add them, or a catalogue, under ",
    h("a", { href: "#/data" }, "Data"),
    ".",
  ]);
}
