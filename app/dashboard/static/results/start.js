// @ts-check
// The form that starts an experiment: a scenario against showing nothing, or against another's settings.

import { get, post } from "../api.js";
import { h } from "../dom.js";
import { percent } from "../format.js";
import { card, loading } from "../parts/boxes.js";
import { actionButton } from "../parts/inputs.js";

/** @typedef {{name: string} & Record<string, unknown>} Scenario */

const NOTHING = ""; // no scenario has this name
const SHARES = [0.5, 0.2, 0.1];

/** @param {() => Promise<void>} onStart */
export function startCard(onStart) {
  const [box, load] = loading(async () => startForm((await get("v1/scenarios")).scenarios, onStart));
  load();
  const lead = "To try other settings, save them as a new scenario first, and choose that one here.";
  return card({ title: "Start an experiment", lead, actions: null }, box);
}

/** @param {Scenario[]} scenarios @param {() => Promise<void>} onStart */
function startForm(scenarios, onStart) {
  /** @type {(label: string, control: HTMLElement) => HTMLElement} */
  const labelled = (label, control) => h("label.labelled", label, control);
  /** @type {(text: (name: string) => string) => HTMLElement[]} */
  const options = (text) => scenarios.map(({ name }) => h("option", { value: name }, text(name)));
  const tested = h("select.field", options(String));
  tested.value = scenarios.some(({ name }) => name === "personal") ? "personal" : tested.value;
  const other = h(
    "select.field",
    h("option", { value: NOTHING }, "Showing nothing"),
    options((name) => `The settings of ${name}`),
  );
  const share = h(
    "select.field",
    SHARES.map((value) => h("option", { value }, `${percent(value)} of the users`)),
  );
  const title = h("input.field", { maxlength: 255, placeholder: "Optional" });
  const errors = h("div.stack");

  async function start() {
    const [base, rival] = [tested, other].map(({ value }) => scenarios.find(({ name }) => name === value));
    if (!base) throw new Error("There is no scenario to try. Create one first.");
    if (base === rival) throw new Error("Choose something else to compare it with.");
    const current = { name: base.name, share: 1 - Number(share.value), changes: {} };
    const tried = {
      name: rival?.name ?? "no row",
      share: Number(share.value),
      changes: changes(base, rival),
    };
    const today = new Date().toISOString().slice(0, 10);
    const name = title.value.trim() || `${base.name} or ${tried.name}, ${today}`;
    // Against nothing, the lift should say what the row adds.
    const variants = rival ? [current, tried] : [tried, current];
    await post("v1/experiments", { name, scenario: base.name, variants });
    title.value = "";
    await onStart();
  }

  return [
    h(
      "div.experiment-form",
      labelled("Scenario", tested),
      labelled("Compared with", other),
      labelled("Which goes to", share),
      labelled("Name", title),
      actionButton("button.button.primary", {}, "Start", errors, start),
    ),
    errors,
  ];
}

/** What turns one scenario into another. @param {Scenario} base @param {Scenario | undefined} rival */
function changes(base, rival) {
  if (!rival) return { kind: "none" };
  const fields = Object.keys({ ...base, ...rival }).filter((field) => field !== "name");
  return Object.fromEntries(fields.map((field) => [field, rival[field] ?? null]));
}
