// Finding something to show before the reader has asked for anything.

import { get, post } from "../api.js";

const anyOf = (values) => values[Math.floor(Math.random() * values.length)];

/** Well-liked popular items, of many kinds: what a visitor with no ratings is offered. */
export async function popularItems(limit, exclude = []) {
  return (await post("v1/recommendations", { ratings: [], limit, exclude, diversity: 0.5 })).items;
}

/** Somebody who rated a popular item, or undefined if nobody has rated anything. */
export async function anyUser() {
  const item = anyOf(await popularItems(30));
  const raters = async (query) => (await get("v1/ratings", { ...query, limit: 200 })).ratings;
  const ratings = item ? await raters({ item_id: item.item_id }) : [];
  return anyOf(ratings.length ? ratings : await raters({}))?.user_id;
}

export const userLink = (userId) => `#/users?${new URLSearchParams({ id: userId })}`;
