// A list of recommendations, each with its interval and its reasons.

import { h } from "../dom.js";
import { given, predicted } from "../format.js";
import { service } from "../service.js";
import { empty } from "./boxes.js";
import { isStars, segments } from "./inputs.js";

const REASONS_SHOWN = 2;
const LEAST_WEIGHT = 0.3; // of the strongest reason's; a fainter one would only puzzle
const ORDERS = {
  blend: { name: "Best match", meaning: "Most likely to be picked and liked" },
  rating: { name: "Top rating", meaning: "Rated highest, however little known" },
};

/** <bdi> keeps a title written from right to left from reordering what stands around it. */
export const titleOf = (item) => h("bdi", item.title ?? item.item_id);
export const categoriesOf = (item) => item.categories.slice(0, 3).join(", ");

/** Entries that are not among the ids in `earlier`, if that is given, slide in. */
export function ranking(entries, order, earlier) {
  if (!entries.length) return empty("Nothing left to recommend", "Every item is seen already, or hidden.");
  // For a moment after a swap, the list and the stats may come from different models.
  const rated = service.stats.scale !== null && entries[0].rating !== null;
  return h(
    "div.ranking",
    { class: !rated && "unrated" },
    h(
      "div.ranking-key",
      { "aria-hidden": "true" },
      h("span", ORDERS[order].meaning),
      rated && h("span", "Predicted rating, 90% interval"),
    ),
    h(
      "ol",
      entries.map((entry) =>
        h(
          "li",
          { class: earlier && !earlier.includes(entry.item_id) && "new" },
          h(
            "div",
            h("span.title", titleOf(entry)),
            " ",
            h("span.detail.categories", categoriesOf(entry)),
            entry.because?.length > 0 && reasons(entry.because),
          ),
          rated && interval(entry),
        ),
      ),
    ),
  );
}

/** Controls that change `options`, the list options of the API, and then call `onChange`. */
export function rankingControls(options, onChange) {
  const set = (name, value) => {
    options[name] = value;
    onChange();
  };
  if (!service.stats.scale) options.order = "blend";
  const orders = Object.entries(ORDERS).map(([order, { name }]) => [order, name]);
  const variety = { type: "range", min: 0, max: 1, step: 0.1, value: options.diversity };
  return h(
    "div.row",
    h(
      "label.check",
      "Variety",
      h("input", { ...variety, onchange: (event) => set("diversity", event.target.valueAsNumber) }),
    ),
    service.stats.scale && segments("Order", orders, options.order, (order) => set("order", order)),
  );
}

function reasons(because) {
  const spell = ({ rating, type }) => {
    if (type !== null) return ["(", h("bdi", type), ")"];
    return isStars(service.stats.scale) ? `${given(rating)}★` : `(rated\u00a0${given(rating)})`;
  };
  const strong = because.filter(({ weight }) => weight >= LEAST_WEIGHT * because[0].weight);
  return h(
    "p.detail.because",
    "Because of ",
    strong
      .slice(0, REASONS_SHOWN)
      .map((reason, index) => [index > 0 && " and ", titleOf(reason), "\u00a0", spell(reason)]),
  );
}

function interval({ rating, low, high }) {
  const { scale } = service.stats;
  const place = (value) =>
    `${Math.min(1, Math.max(0, (value - scale.min) / (scale.max - scale.min || 1))) * 100}%`;
  return h(
    "div.interval",
    h("strong", h("span.unseen", "Predicted rating "), predicted(rating, scale)),
    h("div.track", { "--low": place(low), "--high": place(high), "--rating": place(rating) }),
    h("small", `${predicted(low, scale)} to ${predicted(high, scale)}`),
  );
}
