// How an item is named, linked to and summed up, wherever it appears.

import { key, withQuery } from "../api.js";
import { h } from "../dom.js";
import { given } from "../format.js";
import { service } from "../service.js";

// A picture's attribute keeps the name of its column in the catalogue's file.
export const PICTURE_NAME =
  /^[\w -]*(image|img|thumbnail|picture|photo|poster)[\w -]*$|^(im|cover|bild)[_ ]?(url|link|src)?$/i;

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
  return h("li", withPicture(item, itemLink(item), h("div.detail", summaryOf(item))), extras);
}

/** Some content, beside the item's picture if it has one. */
export function withPicture(item, ...content) {
  const image = picture(item);
  return image ? h("div.pictured", image, h("div", content)) : h("div", content);
}

/** The item's picture, or null. It has no text of its own, as the title always stands beside it. */
export function picture(item) {
  const src = pictureAddress(item);
  const onerror = ({ target }) => target.replaceWith(h("span.picture"));
  return src
    ? h("img.picture", { alt: "", loading: "lazy", referrerpolicy: "no-referrer", onerror, src })
    : null;
}

function pictureAddress({ item_id, attributes = {} }) {
  const own = Object.entries(attributes)
    .flatMap(([name, value]) => (PICTURE_NAME.test(name) ? value : []))
    .map((value) => String(value).split(/\s*[,|]\s*(?=https?:)/i)[0]) // one cell may list several
    .find(isWebAddress);
  // The demo's storefront draws a picture for each product.
  return own ?? (service.stats?.demo && !key.get() && withQuery("shop/picture", { id: item_id }));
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
