// A list of recommendations, each with its reasons and any predicted rating.

import { h } from "../dom.js";
import { given, predicted } from "../format.js";
import { service } from "../service.js";
import { isStars } from "./inputs.js";
import { itemLink, summaryOf, titleOf, withPicture } from "./items.js";

const REASONS_SHOWN = 2;
const LEAST_WEIGHT = 0.3; // of the strongest reason's; a fainter one would only puzzle
export const ORDERS = {
  blend: { name: "Best match", meaning: "Most likely to be picked and liked" },
  rating: { name: "Top rating", meaning: "Rated highest, however little known" },
};

/** Entries that are not among the ids in `earlier` slide in. `action(entry, place)` adds a control to each. */
export function ranking(entries, { order, earlier, action, meaning }) {
  // For a moment after a swap, the list and the stats may come from different models.
  const rated = service.stats.scale !== null && entries[0].rating !== null;
  return h(
    "div.ranking",
    { class: rated ? "rated" : "unrated" },
    h(
      "div.ranking-key",
      { "aria-hidden": "true" },
      h("span", (order === "blend" && meaning) || ORDERS[order].meaning),
      rated && h("span", "Predicted rating, 90% interval"),
    ),
    h(
      "ol",
      entries.map((entry, place) =>
        h(
          "li",
          { class: earlier && !earlier.includes(entry.item_id) && "new" },
          withPicture(
            entry,
            itemLink(entry),
            " ",
            h("span.detail.summary", summaryOf(entry)),
            entry.because?.length > 0 && reasons(entry.because),
          ),
          rated && interval(entry),
          action?.(entry, place),
        ),
      ),
    ),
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
