// @ts-check
// What a shop still has to do before its rows earn anything.

import { get } from "../api.js";
import { h } from "../dom.js";
import { daysSince } from "../format.js";
import { card, loading } from "./boxes.js";
import { SILENT_DAYS } from "./notes.js";

const ITEMS_SAMPLED = 20;
const STEPS = [
  {
    title: "A catalogue",
    text: "Titles, prices and pictures make rows readable, and let new products be recommended.",
    link: ["#/data", "Import your products"],
  },
  {
    title: "Live events",
    text: "Views and purchases that arrive as they happen keep every list current.",
    link: ["#/scenarios", "Get the lines for your site"],
  },
  {
    title: "A first row",
    text: "Put a row on a page of your site. Its clicks and orders are then counted.",
    link: ["#/scenarios", "Choose a row"],
  },
  {
    title: "A first experiment",
    text: "Show a row to half of your customers, to learn what it really adds.",
    link: ["#/results", "Start an experiment"],
  },
];

/**
 * A box that is empty once all is done, and a function that fills it given the time of the latest data.
 * @returns {[HTMLElement, (latest: string | null) => void]}
 */
export function todoCard() {
  let isLive = false;
  const [box, load] = loading(async (/** @type {AbortSignal} */ signal) => {
    /** @type {[{items: {title: string | null}[]}, {scenarios: unknown[]}, {experiments: unknown[]}]} */
    const [{ items }, { scenarios }, { experiments }] = await Promise.all([
      get("v1/trending", { limit: ITEMS_SAMPLED }, signal),
      get("v1/results", { days: 30 }, signal),
      get("v1/experiments", {}, signal),
    ]);
    const hasCatalogue = 2 * items.filter((item) => item.title).length > items.length;
    const done = [hasCatalogue, isLive, scenarios.length > 0, experiments.length > 0];
    const lead = `${done.filter(Boolean).length} of ${STEPS.length} are done`;
    const steps = STEPS.map((step, place) => stepOf(step, done[place]));
    return (
      done.includes(false) && card({ title: "Still to do", lead, actions: null }, h("ol.steps.across", steps))
    );
  });
  box.replaceChildren(); // most often nothing is left to do, so it keeps no room
  return [
    box,
    (latest) => {
      isLive = latest !== null && daysSince(latest) < SILENT_DAYS;
      load();
    },
  ];
}

/**
 * @param {(typeof STEPS)[number]} step
 * @param {boolean} isDone
 */
function stepOf({ title, text, link: [href, action] }, isDone) {
  return isDone
    ? h("li.done", h("h3", title), h("p", "Done"))
    : h("li", h("h3", title), h("p", text), h("p", h("a", { href }, action)));
}
