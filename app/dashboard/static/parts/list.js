// A list with its options and rules, and the request that asks for it.

import { get, post } from "../api.js";
import { fill, h, refill } from "../dom.js";
import { onLock, service } from "../service.js";
import { card, empty, loading, notice } from "./boxes.js";
import { curlBox } from "./curl.js";
import { checkbox, segments } from "./inputs.js";
import { ORDERS, ranking } from "./ranking.js";
import { ruleEditor } from "./rules.js";

/** Options for a list that outlast a look at another page. */
export function keptOptions() {
  const options = {};
  onLock(() => Object.keys(options).forEach((name) => delete options[name]));
  return options;
}

/**
 * The cards, and a function that asks for the list again.
 * `options` are the API's list options, which the controls change in place. `request(options, signal)` resolves to
 * {path, query} or {path, body}. `describe(answer)` gives the subtitle. `action` is passed to `ranking`.
 * `kinds` stands above the rules, and `meaning()` may say what the order means in place of the usual.
 */
export function listPanel({ title, options, request, describe, action, kinds, meaning }) {
  const basis = h("span", { role: "status" }, "\u00a0");
  const command = h("div.stack");
  let listed;

  const [list, load] = loading(async (signal) => {
    if (!service.stats.scale) delete options.order;
    if (service.stats.model_version === null) return empty("No model yet", "Lists come with the first fit.");
    const asked = await request(
      { ...withoutDefaults(options), explain: true, include_attributes: true },
      signal,
    );
    refill(command, curlBox(asked));
    const answer = await (asked.body
      ? post(asked.path, asked.body, signal)
      : get(asked.path, asked.query, signal));
    const earlier = listed;
    listed = answer.items.map((entry) => entry.item_id);
    fill(basis, describe(answer));
    return [
      answer.notes?.map((note) => notice("warning", note)),
      listed.length
        ? ranking(answer.items, { order: options.order ?? "blend", earlier, action, meaning: meaning?.() })
        : nothingLeft(options, meaning?.()),
    ];
  });

  function set(name, value) {
    options[name] = value;
    load();
  }

  const cards = h(
    "div.stack",
    card(
      { title, lead: basis, actions: orderChoice(options, set) },
      kinds,
      ruleEditor(options, load),
      tuning(options, set),
      list,
    ),
    card({ title: "The request", lead: "Your own code gets this very list with it" }, command),
  );
  return [cards, load];
}

function withoutDefaults(options) {
  const isSet = ([, value]) => value && value !== "blend" && value.length !== 0;
  return Object.fromEntries(Object.entries(options).filter(isSet));
}

function nothingLeft({ filter }, isNarrow) {
  if (isNarrow && !filter?.length)
    return empty("Nothing here", "No item that is on offer belongs in this list.");
  return filter?.length
    ? empty("No item passes the filters", "Take one away to see more.")
    : empty("Nothing left to recommend", "Every item is seen already, or hidden.");
}

function orderChoice(options, set) {
  const orders = Object.entries(ORDERS).map(([order, { name }]) => [order, name]);
  return (
    service.stats.scale && segments("Order", orders, options.order ?? "blend", (order) => set("order", order))
  );
}

export function tuning(options, set) {
  const slider = (label, name) => {
    const onchange = (event) => set(name, event.target.valueAsNumber);
    return h(
      "label.check",
      label,
      h("input", { type: "range", min: 0, max: 1, step: 0.1, value: options[name] ?? 0, onchange }),
    );
  };
  return h(
    "div.row.tuning",
    slider("Variety", "diversity"),
    slider("Little-known items", "explore"),
    checkbox("Also what was seen", options.include_seen, (checked) => set("include_seen", checked)),
  );
}
