// Any user's ratings beside the list that they get.

import { get, path } from "../api.js";
import { fill, h } from "../dom.js";
import { count, counted, given } from "../format.js";
import { card, empty, heading, loading } from "../parts/boxes.js";
import { actionButton, isStars, segments } from "../parts/inputs.js";
import { categoriesOf, ranking, rankingControls, titleOf } from "../parts/ranking.js";
import { anyUser, userLink } from "../parts/sample.js";
import { service, watch } from "../service.js";

const RATINGS_SHOWN = 10;
const MOST_PAGES = 20;
const SORTS = {
  Highest: (a, b) => b.rating - a.rating,
  Lowest: (a, b) => a.rating - b.rating,
  Latest: (a, b) => new Date(b.timestamp) - new Date(a.timestamp),
};

const options = { order: "blend", diversity: 0 };

export function users({ signal, query }) {
  const userId = query.get("id");
  const errors = h("div.stack");
  const input = h("input.field", {
    value: userId,
    placeholder: "User id",
    "aria-label": "User id",
    required: true,
    autocapitalize: "off",
  });

  function lookUp(event) {
    event.preventDefault();
    location.hash = userLink(input.value);
  }

  const form = h(
    "form.row",
    { role: "search", onsubmit: lookUp },
    input,
    h("button.button.primary", "Look up"),
    actionButton(
      "button.button",
      {},
      "Someone else",
      errors,
      async () => (location.hash = userLink((await anyUser()) ?? "")),
    ),
  );
  const title = userId ? ["User ", h("bdi", userId)] : "Users";
  return [
    heading(title, "What they rated, and the list they get for it.", form),
    errors,
    userId ? profile(userId, signal) : somebody(signal),
  ];
}

function somebody(signal) {
  const [box, load] = loading(async () => {
    const userId = await anyUser();
    if (userId === undefined)
      return h("div.card", empty("No users", "A user exists from their first rating on."));
    if (!signal.aborted) location.replace(userLink(userId));
  });
  load();
  return box;
}

function profile(userId, signal) {
  const basis = h("span", "\u00a0");
  const [list, loadList] = loading(async () => {
    const { items, personalized } = await get(path`v1/users/${userId}/recommendations`, {
      ...options,
      explain: true,
    });
    fill(
      basis,
      personalized ? "From their ratings as they stand now" : "Popular items, as their taste is unknown",
    );
    return ranking(items, options.order);
  });
  const [history, loadHistory] = loading(async () => {
    const { ratings, complete } = await ratingsOf(userId);
    if (!ratings.length) {
      return card(
        { title: "Their ratings" },
        empty("No ratings under this id", "Ids are case-sensitive. An unknown user still gets a list."),
      );
    }
    return [ratingsCard(ratings, complete), await neighbours(userId)];
  });

  watch(signal, () => service.stats.model_version, loadList);
  loadHistory();
  return h(
    "div.columns.side",
    history,
    card({ title: "Their list", lead: basis, actions: rankingControls(options, loadList) }, list),
  );
}

async function ratingsOf(userId) {
  const ratings = [];
  let cursor = null;
  for (let pages = 0; pages < MOST_PAGES; pages++) {
    const page = await get("v1/ratings", { user_id: userId, limit: 500, ...(cursor && { cursor }) });
    ratings.push(...page.ratings);
    if (!(cursor = page.next_cursor)) break;
  }
  return { ratings, complete: !cursor };
}

function ratingsCard(ratings, complete) {
  const items = new Map();
  let [sort, shown] = ["Highest", RATINGS_SHOWN];

  async function row({ item_id, rating }) {
    if (!items.has(item_id)) items.set(item_id, await get(path`v1/items/${item_id}`));
    const item = items.get(item_id);
    return h(
      "li",
      h("div", h("div.title", titleOf(item)), h("div.detail", categoriesOf(item))),
      h("span.given", { class: isStars(service.stats.scale) && "starred" }, given(rating)),
    );
  }

  const show = (newSort, newShown) => {
    [sort, shown] = [newSort, newShown];
    load();
  };
  const [rows, load] = loading(async () => [
    h("ul.rows", await Promise.all(ratings.toSorted(SORTS[sort]).slice(0, shown).map(row))),
    shown < ratings.length &&
      h(
        "button.button.small",
        { type: "button", "data-focus": "more", onclick: () => show(sort, shown + 2 * RATINGS_SHOWN) },
        "Show more",
      ),
  ]);
  load();

  return card(
    {
      title: "Their ratings",
      lead: complete ? counted(ratings.length, "rating") : `The first ${count(ratings.length)}, by item id`,
      actions: segments(
        "Sort",
        Object.keys(SORTS).map((name) => [name, name]),
        sort,
        (name) => show(name, RATINGS_SHOWN),
      ),
    },
    rows,
  );
}

async function neighbours(userId) {
  const { users } = await get(path`v1/users/${userId}/similar`, { limit: 6 });
  return (
    users.length > 0 &&
    card(
      { title: "Users of similar taste" },
      h(
        "div.row",
        users.map((user) => h("a.chip", { href: userLink(user.user_id) }, h("bdi", user.user_id))),
      ),
    )
  );
}
