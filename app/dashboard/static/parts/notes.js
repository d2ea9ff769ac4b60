// What looks wrong with the stored data.

import { fill, h } from "../dom.js";
import { counted, given } from "../format.js";
import { service, watch } from "../service.js";
import { notice } from "./boxes.js";
import { itemHref } from "./items.js";
import { userHref } from "./sample.js";

const OUTLIERS_SHOWN = 3;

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
