// @ts-check
// A scenario as it is being edited, for any customer, product, cart or search. Nothing is stored.

import { get, post } from "../api.js";
import { h, refill } from "../dom.js";
import { card, empty, loading, notice } from "../parts/boxes.js";
import { actionButton, searchField } from "../parts/inputs.js";
import { attributeValue, itemLink, nameOf, withPicture } from "../parts/items.js";
import { anyUser } from "../parts/sample.js";
import { onLock, service, watch } from "../service.js";
import { itemPicker } from "./item-picker.js";

/** @import { Scenario } from "./form.js" */
/** @import { Item } from "./item-picker.js" */

const FOR_EVERYONE = ["similar", "together", "trending", "bestsellers", "none"];
const ABOUT_A_PRODUCT = ["similar", "together"];
const RESULTS_RANKED = 20;

/** Whom and what the preview is for. It lasts from one scenario to the next. */
const context = { user: "", search: "", products: /** @type {Item[]} */ ([]) };
onLock(() => Object.assign(context, { user: "", search: "", products: [] }));

/**
 * The card, and a function that asks for the row again.
 * @param {Scenario} draft
 * @param {AbortSignal} signal
 * @returns {[HTMLElement, () => void]}
 */
export function previewCard(draft, signal) {
  const [box, load] = loading(async (/** @type {AbortSignal} */ loadSignal) => {
    const page = await pageFor(draft, loadSignal);
    try {
      const { rows } = await post("v1/page", page, loadSignal);
      return shown(rows[0]);
    } catch (/** @type {any} */ problem) {
      if (problem.status !== 422) throw problem;
      const [{ place, message }] = problem.errors;
      return notice("error", `${place.replace(/^body\.rows\[0\]\.?/, "") || "The row"}: ${message}.`);
    } finally {
      showProducts();
    }
  });

  const chosen = h("div.row.chips");
  const [customer, search] = [customerControls(load), searchControl(load)];
  const picker = itemPicker("Search for a product", "Choose", (item) =>
    choose(draft.kind === "cart" ? [...context.products, item] : [item]),
  );
  const products = h("div.rules", picker, chosen);

  /** @param {Item[]} items */
  function choose(items) {
    context.products = items;
    load();
  }

  function showProducts() {
    const chip = (/** @type {Item} */ item) => {
      const onclick = () => choose(context.products.filter((each) => each !== item));
      return h("button.chip", { type: "button", "aria-pressed": "true", onclick }, h("bdi", nameOf(item)));
    };
    refill(chosen, (draft.kind === "cart" ? context.products : context.products.slice(-1)).map(chip));
  }

  function update() {
    customer.hidden = FOR_EVERYONE.includes(draft.kind) && !draft.exclude_type?.length;
    products.hidden = !needsProduct(draft);
    search.hidden = draft.kind !== "rank";
    load();
  }

  watch(signal, modelVersion, update);
  const header = { title: "Preview", lead: "With your changes, saved or not", actions: null };
  return [card(header, customer, products, search, box), update];
}

const modelVersion = () => /** @type {any} */ (service.stats).model_version;
const needsProduct = (/** @type {Scenario} */ { kind }) => ABOUT_A_PRODUCT.includes(kind) || kind === "cart";

/**
 * @param {Scenario} draft
 * @param {AbortSignal} signal
 */
async function pageFor(draft, signal) {
  if (needsProduct(draft) && !context.products.length) {
    context.products = (
      await post("v1/page", { rows: [{ kind: "personal", limit: 1 }] }, signal)
    ).rows[0].items;
  }
  const idsOf = (/** @type {Item[]} */ items) => items.map((item) => item.item_id);
  const query = { limit: RESULTS_RANKED, ...(context.search && { q: context.search, order: "relevance" }) };
  return {
    user_id: context.user || null,
    item_id: ABOUT_A_PRODUCT.includes(draft.kind) ? idsOf(context.products).at(-1) : null,
    cart: draft.kind === "cart" ? idsOf(context.products) : null,
    candidates: draft.kind === "rank" ? idsOf((await get("v1/items", query, signal)).items) : null,
    rows: [{ ...draft, include_attributes: false }],
  };
}

/** @param {() => void} onChange */
function customerControls(onChange) {
  const errors = h("div.stack");
  const input = searchField(context.user, () => setUser(input.value));
  Object.assign(input, { placeholder: "A stranger, or a customer’s id", ariaLabel: "Customer" });

  /** @param {string} user */
  function setUser(user) {
    input.value = context.user = user;
    onChange();
  }

  const another = actionButton("button.button", {}, "Any customer", errors, async () =>
    setUser((await anyUser()) ?? ""),
  );
  return h("div.rules", h("div.row", input, another), errors);
}

/** @param {() => void} onChange */
function searchControl(onChange) {
  const input = searchField(context.search, () => {
    context.search = input.value.trim();
    onChange();
  });
  return Object.assign(input, { placeholder: "What they search for", ariaLabel: "What they search for" });
}

/** @param {{title: string | null, notes?: string[], items: (Item & {pinned?: boolean, attributes: object})[]}} row */
function shown({ title, notes = [], items }) {
  const fact = (/** @type {[string, unknown]} */ [name, value]) =>
    h("span", h("bdi", name), " ", attributeValue(value));
  const entry = (/** @type {(typeof items)[number]} */ item) =>
    h(
      "li",
      withPicture(item, itemLink(item), h("div.detail.facts", Object.entries(item.attributes).map(fact))),
      item.pinned && h("span.badge", "Pinned"),
    );
  return [
    notes.map((note) => notice("warning", note)),
    items.length
      ? h("div.previewed", title && h("h3", h("bdi", title)), h("ol.rows", items.map(entry)))
      : empty("An empty row", "Your site shows nothing in its place. Try another customer, or fewer rules."),
  ];
}
