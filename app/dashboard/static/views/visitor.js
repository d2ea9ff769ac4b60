// Rate a few items and watch the list follow. The ratings travel with each request and are never stored.
// If the model has no ratings, items are picked instead, and sent as events.

import { get, post } from "../api.js";
import { fill, h } from "../dom.js";
import { counted } from "../format.js";
import { card, empty, heading, loading, notice } from "../parts/boxes.js";
import { ratingPicker } from "../parts/inputs.js";
import { categoriesOf, ranking, rankingControls, titleOf } from "../parts/ranking.js";
import { popularItems } from "../parts/sample.js";
import { service, watch } from "../service.js";

const CHOICES_SHOWN = 6;
const TYPING_PAUSE_MS = 180;

// Outside the view, so that a look at another page does not lose them.
const rated = new Map();
const options = { order: "blend", diversity: 0 };

export function visitor({ signal }) {
  const { scale } = service.stats;
  const [verb, noun] = scale ? ["Rate", "rating"] : ["Pick", "pick"];
  const search = h("input.field", {
    type: "search",
    placeholder: "Search by title or id",
    "aria-label": "Search items",
  });
  const ownRatings = h("div.stack");
  const basis = h("span", { role: "status" });
  const peek = h("p.peek", { hidden: true });
  let passedOver = [];
  let suggested = [];
  let listed;
  let typing;

  const [choices, loadChoices] = loading(async () => {
    const q = search.value.trim();
    if (q) {
      const query = { q, order: "relevance", limit: 2 * CHOICES_SHOWN };
      const { items, next_cursor } = await get("v1/items", query);
      if (!items.length) return empty("No such item", ["No title or id holds “", h("bdi", q), "”."]);
      return [
        h(
          "ul.rows",
          items.map((item) => row(item)),
        ),
        next_cursor && h("p.detail", "There are more. Type on to narrow them down."),
      ];
    }
    suggested = await popularItems(CHOICES_SHOWN, [...passedOver, ...rated.keys()]);
    const more = { type: "button", "data-focus": "more", onclick: suggestOthers };
    return [
      h(
        "ul.rows",
        suggested.map((item) => row(item)),
      ),
      h("button.button.small", more, "Show me others"),
    ];
  });

  const [list, loadList] = loading(async () => {
    const chosen = [...rated.values()].map(({ item, rating }) => ({ item_id: item.item_id, rating }));
    const ratings = chosen.filter(({ rating }) => rating !== undefined);
    const events = chosen.filter(({ rating }) => rating === undefined);
    const body = { ...options, ratings, events, explain: true };
    const { items, personalized } = await post("v1/recommendations", body);
    const earlier = listed;
    listed = items.map((entry) => entry.item_id);
    fill(
      basis,
      personalized ? `From your ${counted(chosen.length, noun)}` : "Popular items, until you choose some",
    );
    peek.hidden = !personalized || !items.length;
    fill(peek, items.length > 0 && ["First on your list: ", h("strong", titleOf(items[0]))]);
    return [
      chosen.length > 0 &&
        !personalized &&
        notice("warning", "Nobody else has chosen these items, so they say nothing of your taste yet."),
      ranking(items, options.order, earlier),
    ];
  });

  function suggestOthers() {
    passedOver =
      suggested.length < CHOICES_SHOWN ? [] : [...passedOver, ...suggested.map((item) => item.item_id)];
    loadChoices();
  }

  function row(item, ...extras) {
    const name = item.title ?? item.item_id;
    const choose = (rating) => {
      rated.set(item.item_id, { item, rating });
      // Redraw the other card only: this one holds the keyboard's focus.
      if (ownRatings.contains(picker)) loadChoices();
      else showOwnRatings();
      loadList();
    };
    const pick = { type: "button", "aria-label": `Pick ${name}`, onclick: () => choose() };
    const picker = scale
      ? ratingPicker(`Rate ${name}`, scale, rated.get(item.item_id)?.rating, choose)
      : !extras.length && h("button.button.small", pick, "Pick");
    return h(
      "li",
      h("div", h("div.title", titleOf(item)), h("div.detail", categoriesOf(item))),
      picker,
      extras,
    );
  }

  function forget(itemIds) {
    for (const itemId of itemIds) rated.delete(itemId);
    showOwnRatings();
    loadChoices();
    loadList();
    search.focus({ preventScroll: true });
  }

  function showOwnRatings() {
    const remove = (item) =>
      h(
        "button.button.small.quiet.square",
        {
          type: "button",
          "aria-label": `Remove ${item.title ?? item.item_id}`,
          onclick: () => forget([item.item_id]),
        },
        "×",
      );
    const clear = h(
      "button.button.small.quiet",
      { type: "button", onclick: () => forget([...rated.keys()]) },
      "Clear",
    );
    fill(
      ownRatings,
      rated.size > 0 &&
        card(
          { title: `Your ${noun}s`, actions: clear },
          h(
            "ul.rows",
            [...rated.values()].reverse().map(({ item }) => row(item, remove(item))),
          ),
        ),
    );
  }

  search.addEventListener("input", () => {
    clearTimeout(typing);
    typing = setTimeout(loadChoices, TYPING_PAUSE_MS);
  });
  watch(signal, () => service.stats.model_version, loadList);
  loadChoices();
  showOwnRatings();

  return [
    heading(
      "Try it as a visitor",
      [
        scale ? "Rate a few things you love and a few you don’t." : "Pick a few things, as for a basket.",
        " The list follows at once, and nothing is stored.",
      ],
    ),
    h(
      "div.columns.side",
      h("div.stack", card({ title: `${verb} some items` }, search, choices, peek), ownRatings),
      card({ title: "Your list", lead: basis, actions: rankingControls(options, loadList) }, list),
    ),
  ];
}
