// View, buy or rate a few items and watch the list follow. All of it travels with each request, unstored.

import { get } from "../api.js";
import { fill, h, refill } from "../dom.js";
import { dataSize, given } from "../format.js";
import { card, empty, heading, loading } from "../parts/boxes.js";
import { ratingPicker, searchField } from "../parts/inputs.js";
import { itemRow, nameOf, titleOf } from "../parts/items.js";
import { keptOptions, listPanel } from "../parts/list.js";
import { popularItems } from "../parts/sample.js";
import { onLock, service, watch } from "../service.js";

const CHOICES_SHOWN = 5;
// A button sends the stored event type that matches `names`, since the model has learned that one's weight.
// Without a match it sends `type`, or is left out if that is null.
const ACTIONS = [
  { label: "View", type: "view", names: /^(page|item|product)?_?view(ed|_item)?$|^click$/ },
  { label: "Cart", type: null, names: /^(add(ed)?_?to_?)?(cart|basket)$/ },
  { label: "Buy", type: "purchase", names: /^(purchased?|buy|bought|order(ed)?|transaction)$/ },
];

// Outside the view, so that a look at another page does not lose them.
let steps = []; // oldest first, each {item, type} or {item, rating}
onLock(() => (steps = []));
const options = keptOptions();

export function visitor({ signal }) {
  const [page, load] = loading(async () => {
    const { events } = service.stats.events ? await get("v1/activity", { days: 1 }) : { events: {} };
    return shop(actionsFor(Object.keys(events)), signal);
  });
  load();
  const verbs = service.stats.scale ? "View, buy or rate" : "View or buy";
  return [
    heading("Try it as a visitor", `${verbs} a few things. The list follows at once, and nothing is stored.`),
    page,
  ];
}

function actionsFor(types) {
  const own = ({ label, type, names }) => ({ label, type: types.find((each) => names.test(each)) ?? type });
  return ACTIONS.map(own).filter(({ type }) => type);
}

function shop(actions, signal) {
  const [stepsBox, peek] = [h("div.stack"), h("p.peek", { hidden: true })];
  const [choices, showChoices] = choicesCard((item) => controls(item, actions, toggle), peek);

  const [list, loadList] = listPanel({
    title: "Your list",
    options,
    request: (chosen) => ({ path: "v1/recommendations", body: { ...stepsAsBody(), ...chosen } }),
    describe({ personalized, items }) {
      peek.hidden = !personalized || !items.length;
      fill(peek, items.length > 0 && ["First on your list: ", h("strong", titleOf(items[0]))]);
      return basisOf(personalized);
    },
    action: (item, place) => stepButton(item, actions[0], toggle, `place ${place}`),
  });

  /** Take a step, or take it back. A new rating replaces the item's old one. */
  function toggle(step) {
    const others = steps.filter((each) => !isSame(each, step));
    update("rating" in step || others.length === steps.length ? [...others, step] : others);
  }

  function update(newSteps) {
    steps = newSteps;
    showChoices();
    showSteps();
    loadList();
  }

  const showSteps = () => refill(stepsBox, stepsCard(update));
  showSteps();
  watch(signal, () => service.stats.model_version, loadList);
  return h("div.columns.side", h("div.stack", choices, stepsBox), list);
}

const isSame = (a, b) => a.item.item_id === b.item.item_id && a.type === b.type;

/** The steps as the API takes them. */
function stepsAsBody() {
  const entries = steps.map(({ item, ...rest }) => ({ item_id: item.item_id, ...rest }));
  const ratings = entries.filter((entry) => "rating" in entry);
  return { events: entries.filter((entry) => "type" in entry), ...(ratings.length && { ratings }) };
}

function basisOf(personalized) {
  if (!steps.length) return "Popular items, until you choose some";
  if (!personalized) return "Still popular items: your choices say nothing of your taste yet";
  const { events, ratings = [] } = stepsAsBody();
  if (events.some(({ type }) => ACTIONS[1].names.test(type))) return "What completes your cart";
  return `From your ${dataSize({ events: events.length, ratings: ratings.length })}`;
}

function controls(item, actions, toggle) {
  const { scale } = service.stats;
  const rated = steps.find((step) => isSame(step, { item }))?.rating;
  return h(
    "div.actions",
    actions.map((action) => stepButton(item, action, toggle, `${action.type} ${item.item_id}`)),
    scale && ratingPicker(`Rate ${nameOf(item)}`, scale, rated, (rating) => toggle({ item, rating })),
  );
}

function stepButton(item, { label, type }, toggle, focus) {
  const attributes = {
    type: "button",
    "aria-label": `${label} ${nameOf(item)}`,
    "aria-pressed": String(steps.some((step) => isSame(step, { item, type }))),
    "data-focus": focus,
    onclick: () => toggle({ item, type }),
  };
  return h("button.button.small", attributes, label);
}

/** The card of items to choose from, and a function that draws their controls again. */
function choicesCard(controlsOf, peek) {
  const rows = h("ul.rows.choices");
  let [offered, skipped] = [[], []];
  const showRows = () =>
    refill(
      rows,
      offered.map((item) => itemRow(item, controlsOf(item))),
    );

  const [box, load] = loading(async (signal) => {
    const q = search.value.trim();
    const query = { q, order: "relevance", limit: 2 * CHOICES_SHOWN };
    const met = steps.map(({ item }) => item.item_id);
    const page = q
      ? await get("v1/items", query, signal)
      : { items: await popularItems(CHOICES_SHOWN, [...skipped, ...met], signal) };
    offered = page.items;
    showRows();
    if (!q)
      return [
        rows,
        h(
          "button.button.small",
          { type: "button", "data-focus": "more", onclick: offerOthers },
          "Show me others",
        ),
      ];
    if (!offered.length)
      return empty("No such item", ["No title, id or category holds “", h("bdi", q), "”."]);
    return [rows, page.next_cursor && h("p.detail", "There are more. Type on to narrow them down.")];
  });
  const search = searchField("", load);

  function offerOthers() {
    skipped = offered.length < CHOICES_SHOWN ? [] : [...skipped, ...offered.map((item) => item.item_id)];
    load();
  }

  load();
  return [card({ title: "Browse" }, search, box, peek), showRows];
}

function stepsCard(update) {
  if (!steps.length) return card({ title: "What you did", lead: "Nothing yet" });
  const row = (step, place) => {
    const what = step.type ?? `rated ${given(step.rating)}`;
    const remove = {
      type: "button",
      "aria-label": `Take back ${what}: ${nameOf(step.item)}`,
      "data-focus": `step ${place}`,
      onclick: () => update(steps.filter((each) => each !== step)),
    };
    return itemRow(
      step.item,
      h("span.badge.plain", h("bdi", what)),
      h("button.button.small.quiet.square", remove, "×"),
    );
  };
  const clear = h("button.button.small.quiet", { type: "button", onclick: () => update([]) }, "Start again");
  return card(
    { title: "What you did", lead: "The latest first", actions: clear },
    h("ul.rows", steps.toReversed().map(row)),
  );
}
