// Any user's ratings and events beside the list that they get.

import { get, path } from "../api.js";
import { fill, h } from "../dom.js";
import { ago, count, counted, given } from "../format.js";
import { card, empty, heading, loading } from "../parts/boxes.js";
import { actionButton, isStars, searchField, segments } from "../parts/inputs.js";
import { itemRow } from "../parts/items.js";
import { listPanel } from "../parts/list.js";
import { anyUser, userHref } from "../parts/sample.js";
import { service, watch } from "../service.js";

const ROWS_SHOWN = 10;
const MOST_PAGES = 20;
const latestFirst = (a, b) => new Date(b.timestamp) - new Date(a.timestamp);
const KINDS = {
  ratings: {
    noun: "rating",
    pagedBy: "item id",
    sorts: {
      Highest: (a, b) => b.rating - a.rating,
      Lowest: (a, b) => a.rating - b.rating,
      Latest: latestFirst,
    },
    mark: ({ rating }) =>
      h("span.given", { class: isStars(service.stats.scale) && "starred" }, given(rating)),
  },
  events: {
    noun: "event",
    pagedBy: "time",
    sorts: { Latest: latestFirst, Earliest: (a, b) => latestFirst(b, a) },
    mark: ({ type, value, timestamp }) =>
      h(
        "div.happened",
        h("span.badge.plain", h("bdi", type), value !== 1 && ` × ${given(value)}`),
        ago(timestamp),
      ),
  },
};

const LISTS = {
  recommendations: { name: "New" },
  again: { name: "Buy again", meaning: "Bought and kept, the most due first" },
  recent: { name: "Viewed", meaning: "The latest first" },
  search: { name: "Search", meaning: "A search’s results, ranked for them" },
};
const RESULTS_RANKED = 50;

const options = {};

export function users({ signal, query }) {
  const userId = query.get("id");
  const errors = h("div.stack");
  const input = h("input.field", {
    value: userId,
    placeholder: "User id",
    "aria-label": "User id",
    required: true,
    autocapitalize: "off",
  });

  function lookUp(event) {
    event.preventDefault();
    location.hash = userHref(input.value);
  }

  const form = h(
    "form.row",
    { role: "search", onsubmit: lookUp },
    input,
    h("button.button.primary", "Look up"),
    actionButton(
      "button.button",
      {},
      "Someone else",
      errors,
      async () => (location.hash = userHref((await anyUser()) ?? "")),
    ),
  );
  const title = userId ? ["User ", h("bdi", userId)] : "Users";
  return [
    heading(title, "What they did, and the list they get for it.", form),
    errors,
    userId ? profile(userId, signal) : randomUser(signal),
  ];
}

function randomUser(signal) {
  const [box, load] = loading(async () => {
    const userId = await anyUser();
    if (userId === undefined)
      return h("div.card", empty("No users", "A user exists from their first rating or event on."));
    if (!signal.aborted) location.replace(userHref(userId));
  });
  load();
  return box;
}

function profile(userId, signal) {
  const [list, loadList] = theirList(userId);
  const [history, loadHistory] = loading(async () => {
    const histories = await Promise.all(Object.keys(KINDS).map((kind) => historyOf(userId, kind)));
    const filled = histories
      .filter(({ entries }) => entries.length)
      .sort((a, b) => b.entries.length - a.entries.length);
    if (!filled.length) {
      return card(
        { title: "Their history" },
        empty("Nothing under this id", "Ids are case-sensitive. An unknown user still gets a list."),
      );
    }
    const [similar, loadSimilar] = loading(() => similarUsersCard(userId));
    loadSimilar();
    return [filled.map(historyCard), similar];
  });

  watch(signal, () => service.stats.model_version, loadList);
  loadHistory();
  return h("div.columns.side", history, list);
}

function theirList(userId) {
  let [kind, candidates, keep_order] = ["recommendations", [], 0.5];
  const searchControls = h("div.stack");
  const search = searchField("", async () => {
    const query = { q: search.value.trim(), order: "relevance", limit: RESULTS_RANKED };
    candidates = query.q ? (await get("v1/items", query)).items.map((item) => item.item_id) : [];
    load();
  });
  const onchange = (event) => {
    keep_order = event.target.valueAsNumber;
    load();
  };
  const weight = h("input", { type: "range", min: 0, max: 1, step: 0.1, value: keep_order, onchange });
  const names = Object.entries(LISTS).map(([value, { name }]) => [value, name]);
  const choice = segments("List", names, kind, (chosen) => {
    kind = chosen;
    fill(searchControls, kind === "search" && [search, h("label.check", "Keep the search’s order", weight)]);
    load();
  });
  const [list, load] = listPanel({
    title: "Their list",
    options,
    kinds: [h("div.row", choice), searchControls],
    meaning: () => LISTS[kind].meaning,
    request: (query) =>
      kind === "search"
        ? { path: "v1/recommendations", body: { user_ids: [userId], candidates, keep_order, ...query } }
        : { path: path`v1/users/${userId}/${kind}`, query },
    describe: ({ personalized }) =>
      personalized || LISTS[kind].meaning
        ? "From their history as it stands now"
        : "Popular items, as their taste is unknown",
  });
  return [list, load];
}

async function historyOf(userId, kind) {
  const entries = [];
  let cursor = null;
  for (let pages = 0; pages < MOST_PAGES; pages++) {
    const page = await get(`v1/${kind}`, { user_id: userId, limit: 500, ...(cursor && { cursor }) });
    entries.push(...page[kind]);
    if (!(cursor = page.next_cursor)) break;
  }
  return { kind, entries, complete: !cursor };
}

function historyCard({ kind, entries, complete }) {
  const { noun, pagedBy, sorts, mark } = KINDS[kind];
  const items = new Map();
  let [sort, shown] = [Object.keys(sorts)[0], ROWS_SHOWN];

  async function row(entry) {
    const { item_id } = entry;
    if (!items.has(item_id)) items.set(item_id, await get(path`v1/items/${item_id}`));
    return itemRow(items.get(item_id), mark(entry));
  }

  const show = (newSort, newShown) => {
    [sort, shown] = [newSort, newShown];
    load();
  };
  const [rows, load] = loading(async () => [
    h("ul.rows", await Promise.all(entries.toSorted(sorts[sort]).slice(0, shown).map(row))),
    shown < entries.length &&
      h(
        "button.button.small",
        { type: "button", "data-focus": "more", onclick: () => show(sort, shown + 2 * ROWS_SHOWN) },
        "Show more",
      ),
  ]);
  load();

  return card(
    {
      title: `Their ${kind}`,
      lead: complete ? counted(entries.length, noun) : `The first ${count(entries.length)}, by ${pagedBy}`,
      actions: segments(
        `Sort ${kind}`,
        Object.keys(sorts).map((name) => [name, name]),
        sort,
        (name) => show(name, ROWS_SHOWN),
      ),
    },
    rows,
  );
}

async function similarUsersCard(userId) {
  const { users } = await get(path`v1/users/${userId}/similar`, { limit: 6 });
  return (
    users.length > 0 &&
    card(
      { title: "Users of similar taste" },
      h(
        "div.row",
        users.map((user) => h("a.chip", { href: userHref(user.user_id) }, h("bdi", user.user_id))),
      ),
    )
  );
}
