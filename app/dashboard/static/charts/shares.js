// Two cards of horizontal bars: what the blend leans on, and how much of the catalogue gets shown.

import { get } from "../api.js";
import { h } from "../dom.js";
import { capitalized, count, counted, share } from "../format.js";
import { card, empty, loading } from "../parts/boxes.js";
import { itemLink } from "../parts/items.js";
import { onLock, service, watch } from "../service.js";

const SIGNALS = {
  "chosen together": "Items that the same people choose",
  "order of choices": "What people choose just before and after",
  "shared tastes": "Broad patterns in who chooses what",
  "item text": "Titles, categories and descriptions",
  "popularity and trends": "What many choose, lately or always",
  "predicted ratings": "How well the user would like the item",
};
const MOST_SHOWN = 4;
const CACHE_MS = 60_000; // measuring coverage costs the service a thousand lists

let measured;
onLock(() => (measured = undefined));

export function blendCard({ signal_shares }) {
  const bar = ([name, value]) => [
    [h("span.title", capitalized(name)), " ", h("span.detail.minor", SIGNALS[name])],
    value,
  ];
  return card(
    { title: "What do the lists lean on?", lead: "Each signal’s share of the influence on the top ten" },
    signal_shares
      ? bars(Object.entries(signal_shares).map(bar))
      : empty("Not measured", "With more data, each fit learns how far to trust each signal."),
  );
}

export function coverageCard(signal) {
  const [box, load] = loading(async () => {
    const { model_version, users } = service.stats;
    const isFresh = measured?.coverage.model_version === model_version && Date.now() < measured.until;
    if (!isFresh) measured = { coverage: await get("v1/coverage"), users, until: Date.now() + CACHE_MS };
    return coverageOf(measured.coverage, measured.coverage.users < measured.users);
  });
  watch(signal, () => service.stats.model_version, load);
  return card(
    { title: "How much of the catalogue gets shown?", lead: "Items that are in somebody’s top ten" },
    box,
  );
}

function coverageOf({ users, items, shown, most_shown }, isSample) {
  if (!shown)
    return empty("Nothing is shown", "The users have seen every item already, or the items are hidden.");
  const part = Math.min(1, shown / items);
  return [
    h(
      "div.coverage",
      h(
        "p",
        h("strong", isSample && part < 1 && part >= 0.001 && h("small", "at least "), share(part)),
        h(
          "span.detail",
          `${count(shown)} of ${counted(items, "item")}, in the lists of `,
          isSample ? `a sample of ${counted(users, "user")}` : `all ${counted(users, "user")}`,
        ),
      ),
      meter(part),
    ),
    h(
      "div",
      h("p.detail.caption", "Shown most, by the share of lists that hold them"),
      bars(most_shown.slice(0, MOST_SHOWN).map((item) => [itemLink(item), item.lists / users])),
    ),
  ];
}

/** Each entry is [label, share]. */
function bars(entries) {
  return h(
    "ul.bars",
    entries.map(([label, value]) => h("li", h("div", label), h("strong", share(value)), meter(value))),
  );
}

function meter(value) {
  return h("div.meter", { "--share": `${100 * value}%` });
}
