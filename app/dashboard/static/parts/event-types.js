// @ts-check
// What each type of event means to the model, and correcting it.

import { get, path, put } from "../api.js";
import { fill, h } from "../dom.js";
import { capitalized, count } from "../format.js";
import { service, watch } from "../service.js";
import { card, loading, notice, table } from "./boxes.js";
import { actionButton } from "./inputs.js";

/** @type {Record<string, string>} */
const EFFECTS = {
  impression: "It was only shown, which changes no list",
  view: "Shows interest",
  intent: "Shows more interest, as a cart or a wish list does",
  undo: "Takes back an earlier intent",
  purchase: "Counts most, and makes bestsellers and revenue",
  return: "Comes off what was bought",
  dislike: "Counts against the item",
};

/** @typedef {{name: string, events: number, meaning: string}} EventType */

/** @param {AbortSignal} signal */
export function eventTypesCard(signal) {
  const [box, load] = loading(async (/** @type {AbortSignal} */ loadSignal) => {
    /** @type {{types: EventType[]}} */
    const { types } = await get("v1/event-types", {}, loadSignal);
    const lead = "Each meaning is guessed from the type’s name. Correct any that is wrong";
    const rows = types.toSorted((a, b) => b.events - a.events).map(rowOf);
    return rows.length > 0 && card({ title: "What your events mean", lead, actions: null }, typesTable(rows));
  });
  const isInUse = () => box.matches(":focus-within") || box.querySelector("tbody .button:not([hidden])");
  watch(
    signal,
    () => /** @type {any} */ (service.stats).events,
    () => isInUse() || load(),
  );
  return box;
}

/** @param {ReturnType<typeof rowOf>[]} rows */
function typesTable(rows) {
  /** @typedef {(typeof rows)[number]} Row */
  const columns = [
    { name: "Type", class: "wraps", cell: (/** @type {Row} */ row) => h("bdi.title", row.type.name) },
    { name: "Events", class: "number", cell: (/** @type {Row} */ row) => count(row.type.events) },
    { name: "Meaning", cell: (/** @type {Row} */ row) => row.controls },
    { name: "Effect", class: "wraps detail minor", cell: (/** @type {Row} */ row) => row.effect },
  ];
  return h("div.meanings", table(columns, rows, { below: (/** @type {Row} */ row) => row.outcome }));
}

/**
 * A choice is saved by a button, since the arrow keys pass through every meaning on their way.
 * @param {EventType} type
 */
function rowOf(type) {
  const [effect, outcome] = [h("span"), h("div.stack")];
  const choices = Object.keys(EFFECTS).map((value) =>
    h("option", { value, selected: value === type.meaning }, capitalized(value)),
  );
  const select = h("select.field", { "aria-label": `Meaning of ${type.name}`, onchange: show }, choices);
  const label = { "aria-label": `Save the meaning of ${type.name}` };
  const save = actionButton("button.button.primary", label, "Save", outcome, async () => {
    ({ meaning: type.meaning } = await put(path`v1/event-types/${type.name}`, { meaning: select.value }));
    select.focus();
    show();
    fill(outcome, notice("good", "Saved. Lists follow with the next fit."));
  });

  function show() {
    fill(effect, EFFECTS[select.value]);
    fill(outcome);
    save.hidden = select.value === type.meaning;
  }

  show();
  return { type, effect, outcome, controls: h("div.row", select, save) };
}
