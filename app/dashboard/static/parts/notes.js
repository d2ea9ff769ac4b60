// What looks wrong: with the stored data, with its arrival, and with the model that is served.

import { fill, h } from "../dom.js";
import { ago, counted, day, daysSince, given } from "../format.js";
import { service, watch } from "../service.js";
import { notice } from "./boxes.js";
import { itemHref } from "./items.js";
import { userHref } from "./sample.js";

const OUTLIERS_SHOWN = 3;
export const SILENT_DAYS = 3; // a small shop may see nobody over a weekend

export function dataNotes(signal) {
  const box = h("div.stack");
  watch(
    signal,
    () => [service.stats.notes, service.stats.outliers],
    ([notes, outliers]) =>
      fill(
        box,
        notes.map((note) => notice("warning", note)),
        outliers.examples.length > 0 && notice("warning", outlierNote(outliers)),
      ),
  );
  return box;
}

/** `latest` is the time of the latest event or rating, or null. */
export function silenceNote(latest) {
  return (
    latest &&
    daysSince(latest) >= SILENT_DAYS &&
    notice("warning", [
      h("strong", `No data has come for ${counted(daysSince(latest), "day")}.`),
      ` The latest is from ${day(latest, { withYear: true })}, so lists know nothing newer. `,
      "Check that your site sends events.",
    ])
  );
}

/** `models` are those that are kept, the newest first. */
export function pinNote(models, action) {
  const pinned = models.find((model) => model.pinned);
  return (
    pinned &&
    notice(
      "warning",
      [
        h("strong", `Model ${pinned.version} is pinned.`),
        [" It was fitted ", daysSince(pinned.created_at) >= 30 && "on ", ago(pinned.created_at), ". "],
        pinned === models[0] ? "New models" : `Model ${models[0].version} is newer, but`,
        " will not be served until you unpin it.",
      ],
      action,
    )
  );
}

function outlierNote({ count, examples }) {
  return [
    h("strong", `${counted(count, "rating")} outside the scale`),
    ", fitted as if at its nearer end: ",
    examples
      .slice(0, OUTLIERS_SHOWN)
      .map(({ user_id, item_id, rating }, index) => [
        index > 0 && "; ",
        `${given(rating)} from user `,
        h("a", { href: userHref(user_id) }, h("bdi", user_id)),
        " for item ",
        h("a", { href: itemHref(item_id) }, h("bdi", item_id)),
      ]),
    ".",
  ];
}
