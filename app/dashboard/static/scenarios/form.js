// @ts-check
// The controls for one scenario. They change it in place, and keep any field that they do not know.

import { h, refill } from "../dom.js";
import { checkbox } from "../parts/inputs.js";
import { tuning } from "../parts/list.js";
import { ruleEditor } from "../parts/rules.js";
import { pinEditor } from "./pins.js";

/** @typedef {{kind: string} & Record<string, any>} Scenario As the API takes it. */

const KINDS = {
  personal: "Picks for the customer",
  again: "What they buy again",
  recent: "What they have viewed",
  similar: "Products like the page’s",
  together: "Bought with the page’s product",
  cart: "What completes the cart",
  trending: "Popular now",
  bestsellers: "Bestsellers",
  rank: "Search results, ranked",
  none: "Nothing",
};
// The kinds that take an option, where some do not. A change of kind drops it.
const ONLY_FOR = {
  type: ["trending", "bestsellers"],
  keep_order: ["rank"],
  ...Object.fromEntries(
    ["order", "exclude_type", "explain"].map((name) => [
      name,
      Object.keys(KINDS).filter((each) => each !== "similar"),
    ]),
  ),
};

/**
 * @param {Scenario} draft
 * @param {() => void} onChange
 */
export function scenarioForm(draft, onChange) {
  const byKind = h("div.stack");

  /** @type {(name: string, value: unknown) => void} */
  function set(name, value) {
    if (value === "" || value === false) delete draft[name];
    else draft[name] = value;
    onChange();
  }

  /** @param {string} kind */
  function setKind(kind) {
    for (const [name, kinds] of Object.entries(ONLY_FOR)) if (!kinds.includes(kind)) delete draft[name];
    set("kind", kind);
    showByKind();
  }

  function showByKind() {
    const order = { type: "range", min: 0, max: 1, step: 0.1, value: draft.keep_order ?? 0 };
    refill(
      byKind,
      draft.kind === "rank" &&
        h(
          "label.check",
          "Weight of the search’s own order",
          input("input", order, (text) => set("keep_order", Number(text))),
        ),
    );
  }

  /** @type {(name: string, separator: string, placeholder: string) => HTMLElement} */
  const names = (name, separator, placeholder) =>
    input(
      "input.field",
      { value: draft[name]?.join(separator), placeholder, autocapitalize: "off" },
      (text) => {
        const listed = text.split(separator.trim()).flatMap((each) => each.trim() || []);
        set(name, listed.length > 0 && listed);
      },
    );
  const kinds = Object.entries(KINDS).map(([value, text]) =>
    h("option", { value, selected: value === draft.kind }, text),
  );
  const limit = { type: "number", min: 1, value: draft.limit, placeholder: "10" };

  showByKind();
  return [
    h(
      "div.scenario-fields",
      labelled("Shows", input("select.field", {}, setKind, kinds)),
      labelled(
        "Products",
        input("input.field", limit, (text) => set("limit", text && Number(text))),
      ),
      labelled(
        "Title",
        input("input.field", { value: draft.title }, (text) => set("title", text)),
      ),
      labelled("Only these categories", names("category", " | ", "All, or such as Camping | Coffee")),
      labelled("Attributes that anyone may see", names("show", ", ", "The price, the link and the image")),
    ),
    h("h3", "Rules"),
    ruleEditor(draft, onChange),
    tuning(draft, set),
    checkbox("Also sold-out products", draft.include_sold_out, (/** @type {boolean} */ checked) =>
      set("include_sold_out", checked),
    ),
    byKind,
    h("h3", "Pins"),
    pinEditor(draft, onChange),
  ];
}

/** @type {(text: string, control: HTMLElement) => HTMLElement} */
const labelled = (text, control) => h("label.labelled", h("span", text), control);

/** @type {(name: string, attributes: object, onInput: (text: string) => void, ...children: unknown[]) => HTMLElement} */
function input(name, attributes, onInput, ...children) {
  const control = h(name, { ...attributes, oninput: () => onInput(control.value) }, children);
  return control;
}
