// How an item is named, linked to and summed up, wherever it appears.

import { h } from "../dom.js";
import { given } from "../format.js";

/** <bdi> keeps a title written from right to left from reordering what stands around it. */
export const titleOf = (item) => h("bdi", nameOf(item));
export const nameOf = (item) => item.title ?? item.item_id;
export const itemHref = (itemId) => `#/items?${new URLSearchParams({ id: itemId })}`;
export const itemLink = (item) => h("a.title", { href: itemHref(item.item_id) }, titleOf(item));

/** The categories, and the attributes that an import gives fixed names. */
export function summaryOf({ categories, attributes: { brand, price, in_stock } = {}, title }) {
  const facts = [
    categories.slice(0, 3).join(", "),
    brand !== undefined && !title?.includes(brand) && attributeText(brand),
    price !== undefined &&
      `${categories.length ? "" : "Price "}${typeof price === "number" ? price.toFixed(2) : attributeText(price)}`,
    in_stock === false && "out of stock",
  ];
  return facts.filter(Boolean).map((fact, index) => [index > 0 && " · ", h("bdi", fact)]);
}

/** An entry of `ul.rows`, with controls or marks at its end. */
export function itemRow(item, ...extras) {
  return h("li", h("div", itemLink(item), h("div.detail", summaryOf(item))), extras);
}

/** An attribute's value as text, or as a link if it is a web address. */
export function attributeValue(value) {
  if (Array.isArray(value)) return value.map((each, index) => [index > 0 && ", ", attributeValue(each)]);
  const text = h("bdi", String(value));
  return isWebAddress(value)
    ? h("a", { href: value, target: "_blank", rel: "noopener noreferrer" }, text)
    : text;
}

/** Any other scheme, such as javascript: or data:, could run a stranger's code. */
function isWebAddress(value) {
  return typeof value === "string" && /^https?:\/\/\S+$/i.test(value) && URL.canParse(value);
}

function attributeText(value) {
  return typeof value === "number" ? given(value) : [value].flat().join(", ");
}
