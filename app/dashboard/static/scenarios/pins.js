// @ts-check
// Adding, moving, dating and removing a scenario's pins.

import { get, path } from "../api.js";
import { fill, h, refill } from "../dom.js";
import { itemLink } from "../parts/items.js";
import { itemPicker } from "./item-picker.js";

/** @import { Scenario } from "./form.js" */
/** @typedef {{item_id: string, position: number, from?: string, until?: string}} Pin */

/**
 * @param {Scenario} draft
 * @param {() => void} onChange
 */
export function pinEditor(draft, onChange) {
  const list = h("ul.pins");
  /** @type {() => Pin[]} */
  const pins = () => draft.pins ?? [];

  /** @param {Pin[]} changed */
  function update(changed) {
    draft.pins = changed;
    refill(list, changed.map(row));
    onChange();
  }

  /** @param {import("./item-picker.js").Item} item */
  function add({ item_id }) {
    let position = 1;
    while (pins().some((pin) => pin.position === position)) position++;
    update([...pins(), { item_id, position }]);
  }

  /** @param {Pin} pin */
  function row(pin) {
    /** @type {(label: string, attributes: object, change: (text: string) => object) => HTMLElement} */
    function field(label, attributes, change) {
      const onchange = () => {
        Object.assign(pin, change(control.value));
        onChange();
      };
      const control = h("input.field", { ...attributes, onchange });
      return h("label.labelled", label, control);
    }
    /** @type {(label: string, name: "from" | "until") => HTMLElement} */
    const moment = (label, name) =>
      field(label, { type: "datetime-local", value: toLocalTime(pin[name]) }, (text) => ({
        [name]: text ? new Date(text).toISOString() : undefined,
      }));

    const name = h("div", h("bdi", pin.item_id));
    // A group's id has no item of its own, and keeps standing for itself.
    get(path`v1/items/${pin.item_id}`).then(
      (item) => fill(name, itemLink(item)),
      () => {},
    );
    const onclick = () => update(pins().filter((each) => each !== pin));
    return h(
      "li",
      name,
      h(
        "button.button.small.quiet.square",
        { type: "button", "aria-label": `Unpin ${pin.item_id}`, onclick },
        "×",
      ),
      h(
        "div.row",
        field("Place", { type: "number", min: 1, value: pin.position }, (text) => ({
          position: Number(text),
        })),
        moment("From", "from"),
        moment("Until", "until"),
      ),
    );
  }

  fill(list, pins().map(row));
  return [list, itemPicker("Search for a product to pin", "Pin", add)];
}

/** @param {string} [timestamp] */
function toLocalTime(timestamp) {
  if (!timestamp) return undefined;
  const moment = new Date(timestamp);
  return new Date(moment.getTime() - 60_000 * moment.getTimezoneOffset()).toISOString().slice(0, 16);
}
