// Cards for a shop's other rows: an item's companions and likeliest buyers, what is popular, and their quality.

import { get } from "../api.js";
import { h } from "../dom.js";
import { count, figure } from "../format.js";
import { service, watch } from "../service.js";
import { card, empty, loading, table } from "./boxes.js";
import { segments } from "./inputs.js";
import { itemRow } from "./items.js";
import { userHref } from "./sample.js";

const ITEMS_SHOWN = 5;
const USERS_SHOWN = 10;
const QUESTIONS = { together: "Bought together", cart: "The cart", again: "Buy again" };

export function togetherCard(itemPath, signal) {
  const [box] = fromModel(signal, () => itemRows(`${itemPath}/together`));
  return card({ title: "Bought together", lead: "What goes into the same order" }, box);
}

export function audienceCard(itemPath, signal) {
  const [box] = fromModel(signal, async () => {
    const { users } = await get(`${itemPath}/audience`, { limit: USERS_SHOWN });
    const chip = ({ user_id }) => h("a.chip", { href: userHref(user_id) }, h("bdi", user_id));
    return users.length ? h("div.row", users.map(chip)) : empty("Nobody", "Every user has it already.");
  });
  return card({ title: "Likeliest buyers", lead: "Of the users who have not bought it" }, box);
}

export function popularCard(signal) {
  let type = "";
  const [box, load] = fromModel(signal, () => itemRows("v1/trending", type ? { type } : {}));
  const choices = [
    ["", "Trending"],
    ["purchase", "Bestsellers"],
  ];
  const actions = segments("Popular by", choices, type, (chosen) => {
    type = chosen;
    load();
  });
  return card({ title: "Popular now", lead: "By the number of users", actions }, box);
}

/** How well a model answers the questions about orders, or nothing if it had too few to tell. */
export function basketsCard({ basket_quality: quality }) {
  const rows = Object.keys(QUESTIONS).filter((question) => quality?.[question]);
  const number = (name, cell) => ({ name, class: "number", cell: (question) => cell(quality[question]) });
  return (
    rows.length > 0 &&
    card(
      { title: "Rows from orders", lead: "NDCG@10 on orders that the model had not seen. Higher is better" },
      table(
        [
          { name: "Row", cell: (question) => QUESTIONS[question] },
          number("Model", (each) => h("strong", figure(each.ndcg_at_10))),
          number("Counting", (each) => figure(each.baseline_ndcg_at_10)),
          number("Lists", (each) => count(each.questions)),
        ],
        rows,
      ),
    )
  );
}

/** As `loading`, again for each new model. */
function fromModel(signal, make) {
  const [box, load] = loading(async () =>
    service.stats.model_version === null ? empty("No model yet", "It comes with the first fit.") : make(),
  );
  watch(signal, () => service.stats.model_version, load);
  return [box, load];
}

async function itemRows(path, query = {}) {
  const { items } = await get(path, { ...query, limit: ITEMS_SHOWN, include_attributes: true });
  if (!items.length) return empty("None", "Every other item is hidden or sold out.");
  return h(
    "ul.rows",
    items.map((each) => itemRow(each)),
  );
}
