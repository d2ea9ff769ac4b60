// @ts-check
// A button for what cannot be undone.

import { fill, h } from "../dom.js";
import { notice } from "./boxes.js";
import { actionButton } from "./inputs.js";

/**
 * As `actionButton`, but a press only puts the `warning` in the box `errors`, with a button that does it.
 * @param {string} name
 * @param {Record<string, string>} attributes
 * @param {string} text
 * @param {HTMLElement} errors
 * @param {string} warning
 * @param {() => Promise<unknown>} act
 */
export function confirmButton(name, attributes, text, errors, warning, act) {
  const button = h(name, { type: "button", ...attributes, onclick: ask }, text);
  function cancel() {
    fill(errors);
    button.focus();
  }
  function ask() {
    const yes = actionButton("button.button.small.primary", {}, "Yes, do it", errors, act);
    const no = h("button.button.small", { type: "button", onclick: cancel }, "Cancel");
    fill(errors, notice("warning", warning, h("div.row", yes, no)));
    no.focus();
  }
  return button;
}
