// Any user's ratings and events beside the list that they get.

import { get, path, remove } from "../api.js";
import { fill, focusOn, h } from "../dom.js";
import { card, empty, heading, loading, notice } from "../parts/boxes.js";
import { confirmButton } from "../parts/confirm.js";
import { exportButton } from "../parts/download.js";
import { historyCard, kindsOf } from "../parts/history.js";
import { actionButton, searchField, segments } from "../parts/inputs.js";
import { keptOptions, listPanel } from "../parts/list.js";
import { anyUser, userHref } from "../parts/sample.js";
import { refresh, service, watch } from "../service.js";

const LISTS = {
  recommendations: { name: "New" },
  again: { name: "Buy again", meaning: "Bought and kept, the most due first" },
  recent: { name: "Viewed", meaning: "The latest first" },
  search: { name: "Search", meaning: "A search’s results, ranked for them" },
};
const RESULTS_RANKED = 50;

const options = keptOptions();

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
    show(input.value);
  }

  const form = h(
    "form.row",
    { role: "search", onsubmit: lookUp },
    input,
    h("button.button.primary", "Look up"),
    actionButton("button.button", {}, "Someone else", errors, async () => show((await anyUser()) ?? "")),
  );
  const title = userId ? ["User ", h("bdi", userId)] : "Users";
  return [
    heading(title, "What they did, and the list they get for it.", form),
    errors,
    userId ? profile(userId, signal) : randomUser(signal),
  ];
}

/** The user who is on screen is read again, though the address stays the same. */
function show(userId) {
  if (location.hash === userHref(userId)) dispatchEvent(new Event("hashchange"));
  else location.hash = userHref(userId);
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
  const outcome = h("div.stack");
  let isErased = false;

  const [history, loadHistory] = loading(async (loadSignal) => {
    const kinds = await kindsOf(userId, loadSignal);
    if (kinds.length) {
      const [similar, loadSimilar] = loading(() => similarUsersCard(userId));
      loadSimilar();
      return [kinds.map((kind) => historyCard(userId, kind)), dataCard(userId, kinds, onErased), similar];
    }
    const meant = !isErased && (await meantBy(userId, loadSignal));
    if (meant && !signal.aborted) return location.replace(userHref(meant));
    return card(
      { title: "Their history" },
      empty("Nothing under this id", "Ids are case-sensitive. An unknown user still gets a list."),
    );
  });

  function onErased() {
    isErased = true;
    fill(
      outcome,
      notice("good", [h("strong", "Erased."), " The service no longer holds this user’s history."]),
    );
    focusOn(outcome);
    outcome.scrollIntoView({ block: "nearest" });
    for (const load of [loadHistory, loadList, refresh]) load();
  }

  watch(signal, () => service.stats.model_version, loadList);
  loadHistory();
  return [outcome, h("div.columns.side", history, list)];
}

/** A pasted id often has a space at its end, and imports store e-mail addresses in lower case. */
async function meantBy(typed, signal) {
  const trimmed = typed.trim();
  for (const id of new Set([trimmed, trimmed.includes("@") ? trimmed.toLowerCase() : trimmed])) {
    if (id && id !== typed && (await kindsOf(id, signal)).length) return id;
  }
}

function theirList(userId) {
  let [kind, keep_order] = ["recommendations", 0.5];
  const searchControls = h("div.stack");
  const search = searchField("", () => load());
  const results = async (signal) => {
    const query = { q: search.value.trim(), order: "relevance", limit: RESULTS_RANKED };
    return query.q ? (await get("v1/items", query, signal)).items.map((item) => item.item_id) : [];
  };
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
    request: async (query, signal) =>
      kind === "search"
        ? {
            path: "v1/recommendations",
            body: { user_ids: [userId], candidates: await results(signal), keep_order, ...query },
          }
        : { path: path`v1/users/${userId}/${kind}`, query },
    describe: ({ personalized }) =>
      personalized || LISTS[kind].meaning
        ? "From their history as it stands now"
        : "Popular items, as their taste is unknown",
  });
  return [list, load];
}

/** For a customer who asks for a copy of their data, or for its erasure. */
function dataCard(userId, kinds, onErased) {
  const errors = h("div.stack");
  const download = (kind) =>
    exportButton({ kind, query: { user_id: userId }, text: `Download ${kind}` }, errors);
  const question = `Erase this user with all their ${kinds.join(" and ")}? This cannot be undone.`;
  const erase = confirmButton("button.button.small", {}, "Erase", errors, question, async () => {
    await remove(path`v1/users/${userId}`);
    onErased();
  });
  return card(
    { title: "Their data", lead: "If they ask for a copy, or to be forgotten" },
    h("div.row", kinds.map(download), erase),
    errors,
  );
}

async function similarUsersCard(userId) {
  if (service.stats.model_version === null) return null;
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
