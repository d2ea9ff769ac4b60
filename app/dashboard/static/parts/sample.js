// Finding something to show before the reader has asked for anything.

import { capped, get, post } from "../api.js";
import { service } from "../service.js";

const anyOf = (values) => values[Math.floor(Math.random() * values.length)];

/** Well-liked popular items, of many kinds: what a visitor with no history is offered. */
export async function popularItems(limit, exclude = [], signal) {
  const body = { ratings: [], limit: capped(limit), exclude, diversity: 0.5, include_attributes: true };
  return (await post("v1/recommendations", body, signal)).items;
}

/** Somebody who chose a popular item, or undefined if there is nobody. */
export async function anyUser() {
  const item = service.stats.model_version !== null && anyOf(await popularItems(30));
  const kind = service.stats.events > service.stats.ratings ? "events" : "ratings";
  const read = async (query) => (await get(`v1/${kind}`, { ...query, limit: 200 }))[kind];
  const entries = item ? await read({ item_id: item.item_id }) : [];
  return anyOf(entries.length ? entries : await read({}))?.user_id;
}

export const userHref = (userId) => `#/users?${new URLSearchParams({ id: userId })}`;
