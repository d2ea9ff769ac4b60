// @ts-check
// A user's ratings or events, in an order of the reader's choice.

import { get, path } from "../api.js";
import { fill, h } from "../dom.js";
import { ago, counted, given } from "../format.js";
import { service } from "../service.js";
import { card, loading } from "./boxes.js";
import { isStars, segments } from "./inputs.js";
import { itemRow } from "./items.js";

/** @typedef {{item_id: string, timestamp: string, rating: number, type: string, value: number}} Entry */
/** @typedef {{query?: object, compare?: (a: Entry, b: Entry) => number}} Sort */

const ROWS_SHOWN = 10;
const PAGE_SIZE = 500;

/**
 * The service sorts events, of which one user may have any number. Ratings are all read, and sorted here.
 * @type {Record<string, {noun: string, sorts: Record<string, Sort>, mark: (entry: Entry) => HTMLElement}>}
 */
const KINDS = {
  events: {
    noun: "event",
    sorts: { Latest: { query: { order: "latest" } }, Earliest: {} },
    mark: ({ type, value, timestamp }) =>
      h(
        "div.happened",
        h("span.badge.plain", h("bdi", type), value !== 1 && ` × ${given(value)}`),
        ago(timestamp),
      ),
  },
  ratings: {
    noun: "rating",
    sorts: {
      Highest: { compare: (a, b) => b.rating - a.rating },
      Lowest: { compare: (a, b) => a.rating - b.rating },
      Latest: { compare: (a, b) => Date.parse(b.timestamp) - Date.parse(a.timestamp) },
    },
    mark: ({ rating }) =>
      h(
        "span.given",
        { class: isStars(/** @type {any} */ (service.stats).scale) && "starred" },
        given(rating),
      ),
  },
};

/**
 * Which of "events" and "ratings" a user has.
 * @param {string} userId
 * @param {AbortSignal} signal
 */
export async function kindsOf(userId, signal) {
  const kinds = Object.keys(KINDS);
  const pages = await Promise.all(
    kinds.map((kind) => get(`v1/${kind}`, { user_id: userId, limit: 1 }, signal)),
  );
  return kinds.filter((kind, place) => pages[place][kind].length);
}

/**
 * @param {string} userId
 * @param {string} kind
 */
export function historyCard(userId, kind) {
  const { noun, sorts, mark } = KINDS[kind];
  const [items, lead] = [new Map(), h("span", "\u00a0")];
  let [sort, shown] = [Object.keys(sorts)[0], ROWS_SHOWN];

  /** @param {Entry} entry */
  async function row(entry) {
    const { item_id: id } = entry;
    if (!items.has(id)) items.set(id, await get(path`v1/items/${id}`));
    return itemRow(items.get(id), mark(entry));
  }

  /** @type {(newSort: string, newShown: number) => void} */
  const show = (newSort, newShown) => {
    [sort, shown] = [newSort, newShown];
    load();
  };
  const [rows, load] = loading(async (/** @type {AbortSignal} */ signal) => {
    const { query, compare } = sorts[sort];
    const { entries, isAll } = await read(
      kind,
      { ...query, user_id: userId },
      compare ? Infinity : shown,
      signal,
    );
    fill(lead, isAll ? counted(entries.length, noun) : `Over ${counted(entries.length, noun)}`);
    const more = { type: "button", "data-focus": "more", onclick: () => show(sort, shown + 2 * ROWS_SHOWN) };
    return [
      h("ul.rows", await Promise.all((compare ? entries.sort(compare) : entries).slice(0, shown).map(row))),
      (shown < entries.length || !isAll) && h("button.button.small", more, "Show more"),
    ];
  });
  load();

  const choices = Object.keys(sorts).map((name) => [name, name]);
  const actions = segments(`Sort ${kind}`, choices, sort, (/** @type {string} */ name) =>
    show(name, ROWS_SHOWN),
  );
  return card({ title: `Their ${kind}`, lead, actions }, rows);
}

/**
 * Whole pages, until they hold `least` entries.
 * @param {string} kind
 * @param {object} query
 * @param {number} least
 * @param {AbortSignal} signal
 */
async function read(kind, query, least, signal) {
  /** @type {Entry[]} */
  const entries = [];
  /** @type {string | null} */
  let cursor = null;
  do {
    /** @type {any} */
    const page = await get(`v1/${kind}`, { ...query, limit: PAGE_SIZE, ...(cursor && { cursor }) }, signal);
    entries.push(...page[kind]);
    cursor = page.next_cursor;
  } while (cursor && entries.length < least);
  return { entries, isAll: !cursor };
}
