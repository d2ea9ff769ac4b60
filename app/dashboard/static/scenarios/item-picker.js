// @ts-check
// Choosing a product by searching the catalogue.

import { get } from "../api.js";
import { h } from "../dom.js";
import { loading } from "../parts/boxes.js";
import { searchField } from "../parts/inputs.js";
import { itemRow, nameOf } from "../parts/items.js";

/** @typedef {{item_id: string, title?: string | null, categories: string[], group_id?: string}} Item */

const MATCHES_SHOWN = 4;

/**
 * @param {string} label Of the search field.
 * @param {string} verb Of each match's button.
 * @param {(item: Item) => void} onPick
 */
export function itemPicker(label, verb, onPick) {
  /** @param {Item} item */
  function match(item) {
    const onclick = () => {
      search.value = "";
      search.focus();
      load();
      onPick(item);
    };
    const attributes = { type: "button", "aria-label": `${verb} ${nameOf(item)}`, onclick };
    return itemRow(item, h("button.button.small", attributes, verb));
  }

  const [matches, load] = loading(async (/** @type {AbortSignal} */ signal) => {
    const q = search.value.trim();
    if (!q) return null;
    const { items } = await get("v1/items", { q, order: "relevance", limit: MATCHES_SHOWN }, signal);
    return items.length
      ? h("ul.rows", items.map(match))
      : h("p.detail", "No title, id or category holds that.");
  });
  const search = Object.assign(searchField("", load), { placeholder: label, ariaLabel: label });
  load();
  return h("div.rules", search, matches);
}
