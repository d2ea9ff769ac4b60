// What an import changes, in words that suit both its preview and its result.

import { h } from "../dom.js";
import { capitalized, count, counted } from "../format.js";
import { table } from "../parts/boxes.js";

/** The invalid rows that the service names, and how many more there are. */
export function problemsTable({ problems, skipped }) {
  const columns = [
    { name: "Invalid row", cell: ({ place }) => capitalized(place) },
    { name: "Why", class: "prose", cell: ({ message }) => capitalized(message) },
  ];
  const more = skipped - problems.length;
  return h(
    "div.problems",
    table(columns, problems),
    more > 0 && h("p.detail", `And ${counted(more, "more row")}.`),
  );
}

export function changesText({ new: added, removed, hidden, left_out }) {
  return [
    `New: ${count(added)}. `,
    removed > 0 && `Stored earlier, and now removed: ${count(removed)}. `,
    hidden > 0 && `Hidden, since the file lacks them: ${count(hidden)}. `,
    Object.entries(left_out).map(([reason, rows]) => `Left out (${reason}): ${count(rows)}. `),
  ];
}
