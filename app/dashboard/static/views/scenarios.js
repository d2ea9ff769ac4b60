// @ts-check
// The rows of a site: their rules and pins beside a live preview, and the lines that put one on a page.

import { get, path, put, remove } from "../api.js";
import { fill, h, refill } from "../dom.js";
import { card, heading, loading } from "../parts/boxes.js";
import { confirmButton } from "../parts/confirm.js";
import { actionButton } from "../parts/inputs.js";
import { scenarioForm } from "../scenarios/form.js";
import { previewCard } from "../scenarios/preview.js";
import { snippetCard } from "../scenarios/snippet.js";
import { onLock } from "../service.js";

/** @import { Scenario } from "../scenarios/form.js" */

/**
 * What is being edited, by name. It is outside the view, so that a look at another page loses nothing.
 * @type {Map<string, Scenario>}
 */
const drafts = new Map();
onLock(() => drafts.clear());

/** @param {string} name */
const scenarioHref = (name) => `#/scenarios?${new URLSearchParams({ name })}`;

/** @param {{signal: AbortSignal, query: URLSearchParams}} view */
export function scenarios({ signal, query }) {
  const [page, load] = loading(async () => {
    /** @type {{scenarios: ({name: string} & Scenario)[], public_key: string | null}} */
    const answer = await get("v1/scenarios");
    const stored = new Map(answer.scenarios.map(({ name, ...scenario }) => [name, scenario]));
    const name = query.get("name") || (stored.has("personal") ? "personal" : [...stored.keys()][0]);
    const chip = (/** @type {string} */ each) =>
      h("a.chip", { href: scenarioHref(each), "aria-current": each === name && "true" }, h("bdi", each));
    const names = new Set([...stored.keys(), ...(name ? [name] : [])]);
    return [
      h("div.row.scenario-names", [...names].map(chip)),
      name && editor(name, stored.get(name), answer.public_key, signal, load),
    ];
  });
  load();
  const lead = "Each is a row of your site. What you save here shows there at once.";
  return [heading("Scenarios", lead, newScenarioForm()), page];
}

function newScenarioForm() {
  const input = h("input.field", {
    required: true,
    maxlength: 255,
    autocapitalize: "off",
    placeholder: "Its name",
    "aria-label": "Name of a new scenario",
  });
  /** @param {Event} event */
  function open(event) {
    event.preventDefault();
    location.hash = scenarioHref(input.value.trim());
  }
  return h("form.row", { onsubmit: open }, input, h("button.button", "New scenario"));
}

/**
 * @param {string} name
 * @param {Scenario | undefined} stored
 * @param {string | null} publicKey
 * @param {AbortSignal} signal
 * @param {() => Promise<void>} reload
 */
function editor(name, stored, publicKey, signal, reload) {
  const draft = drafts.get(name) ?? structuredClone(stored) ?? { kind: "personal" };
  const [actions, errors, snippet] = [h("div.row"), h("div.stack"), h("div.stack")];
  const state = h("span", { role: "status" });
  const [preview, loadPreview] = previewCard(draft, signal);

  /** @param {() => Promise<unknown>} change */
  const andReload = (change) => async () => {
    await change();
    drafts.delete(name);
    await reload();
  };
  const address = path`v1/scenarios/${name}`;
  /** @type {(style: string, text: string, act: () => Promise<unknown>) => HTMLElement} */
  const button = (style, text, act) => actionButton(style, { "data-focus": text }, text, errors, act);
  const save = andReload(() => put(address, draft));
  const discard = andReload(async () => {});

  const warning = "Pages that show this row will show nothing in its place.";
  const erase = andReload(() => remove(address).then(() => (location.hash = "#/scenarios")));

  function showState() {
    const isChanged = drafts.has(name);
    fill(state, !stored ? "New, and not saved yet" : isChanged ? "Changed, and not saved yet" : "Saved");
    refill(snippet, snippetCard(name, draft.kind, publicKey));
    discardButton.hidden = !isChanged;
  }

  function changed() {
    drafts.set(name, draft);
    showState();
    loadPreview();
  }

  const discardButton = button("button.button", "Discard", discard);
  fill(
    actions,
    button("button.button.primary", "Save", save),
    discardButton,
    stored &&
      confirmButton("button.button.quiet", { "data-focus": "Delete" }, "Delete", errors, warning, erase),
  );
  showState();
  return h(
    "div.columns.top",
    card({ title: h("bdi", name), lead: state, actions }, errors, scenarioForm(draft, changed)),
    h("div.stack", preview, snippet),
  );
}
