// One item: what the catalogue says of it, what people do with it, its similar items, and hiding it.

import { get, patch, path } from "../api.js";
import { activityPanel } from "../charts/activity.js";
import { fill, h } from "../dom.js";
import { count, counted, figure } from "../format.js";
import { card, empty, heading, loading, notice } from "../parts/boxes.js";
import { actionButton } from "../parts/inputs.js";
import { attributeValue, itemRow, picture, titleOf } from "../parts/items.js";
import { audienceCard, togetherCard } from "../parts/rows.js";
import { service, watch } from "../service.js";

const SIMILAR_SHOWN = 8;

export function item(itemId, signal, backHref) {
  const itemPath = path`v1/items/${itemId}`;
  const [page, load] = loading(async () => {
    const found = await get(itemPath).catch((problem) => {
      if (problem.status !== 404) throw problem;
    });
    if (!found) return unknown(itemId);
    const totals = h("span");
    const [activity, loadActivity] = activityPanel("Activity", `${itemPath}/activity`, (answer) =>
      fill(totals, totalsOf(answer)),
    );
    loadActivity();
    return [
      itemHeading(found, itemPath, totals),
      h(
        "div.columns.top",
        h("div.stack", detailsCard(found), activity, audienceCard(itemPath, signal)),
        h("div.stack", similarCard(itemPath, signal), togetherCard(itemPath, signal)),
      ),
    ];
  });
  load();
  return [h("p.back", h("a", { href: backHref }, "← All items")), page];
}

function unknown(itemId) {
  return heading("No such item", ["No item has the id “", h("bdi", itemId), "”. Ids are case-sensitive."]);
}

function itemHeading(found, itemPath, totals) {
  const errors = h("div.stack");
  let known = found; // null while it is in doubt
  let wanted;

  const [box, load] = loading(async () => {
    known ??= await get(itemPath);
    const { hidden } = known;
    if (hidden === wanted) fill(errors);
    const text = hidden ? "Show in lists" : "Hide from lists";
    return [
      heading(
        titleOf(known),
        totals,
        actionButton("button.button", { "data-focus": "hide" }, text, errors, () => setHidden(!hidden)),
      ),
      errors,
      hidden &&
        notice("warning", [h("strong", "Hidden."), " It is in no list, but keeps its events and ratings."]),
    ];
  });

  /** A change that gets no answer may have gone through after all, so the item is then read again. */
  async function setHidden(hidden) {
    [known, wanted] = [null, hidden];
    try {
      known = await patch(itemPath, { hidden });
    } finally {
      load();
    }
  }

  load();
  return box;
}

function totalsOf({ events, ratings, mean_rating }) {
  const parts = Object.entries(events).map(([type, number]) => [
    `${count(number)}\u00a0×\u00a0`,
    h("bdi", type),
  ]);
  if (ratings)
    parts.push(`${counted(ratings, "rating").replace(" ", "\u00a0")}, ${figure(mean_rating)} on average`);
  if (!parts.length) return "It has no events or ratings yet.";
  return ["In all, ", parts.map((part, index) => [index > 0 && " · ", part])];
}

function detailsCard(found) {
  const { item_id, group_id, categories, description, attributes } = found;
  const fact = (name, value) => h("div", h("dt", h("bdi", name)), h("dd", value));
  return card(
    { title: "In the catalogue" },
    picture(found),
    description && h("p.description", { dir: "auto", tabindex: 0 }, description),
    h(
      "dl.facts",
      fact("id", h("bdi", item_id)),
      group_id && fact("variant of", h("bdi", group_id)),
      categories.length > 0 && fact("category", h("bdi", categories.join(", "))),
      Object.entries(attributes).map(([name, value]) => fact(name, attributeValue(value))),
    ),
  );
}

function similarCard(itemPath, signal) {
  const [box, load] = loading(async () => {
    if (service.stats.model_version === null)
      return empty("No model yet", "Similar items come with the first fit.");
    const { items } = await get(`${itemPath}/similar`, { limit: SIMILAR_SHOWN, include_attributes: true });
    if (!items.length)
      return empty("None yet", "No fit has seen this item, and its text is like no other’s.");
    const similarity = ({ score }) =>
      h("span.detail.score", h("span.unseen", "Similarity "), score.toFixed(2));
    return h(
      "ul.rows",
      items.map((each) => itemRow(each, similarity(each))),
    );
  });
  watch(signal, () => service.stats.model_version, load);
  return card(
    { title: "Similar items", lead: "Most alike first, by who chooses them and by their text" },
    box,
  );
}
