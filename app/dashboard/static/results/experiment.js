// @ts-check
// One experiment: its verdict, its groups with the range of each lift, and the ways to end it.

import { path, post, remove } from "../api.js";
import { h } from "../dom.js";
import { ago, count, percent, share } from "../format.js";
import { card, notice, table } from "../parts/boxes.js";
import { confirmButton } from "../parts/confirm.js";
import { money } from "./figures.js";

/**
 * @typedef {{low: number, estimate: number | null, high: number | null}} Range
 * @typedef {{name: string, users: number, buyers: number, revenue: number,
 *   lift: Record<"conversion" | "revenue_per_user", Range | null> | null}} Variant
 * @typedef {{name: string, scenario: string, status: string, started_at: string, stopped_at: string | null,
 *   kept: string | null, verdict: string, winner: string | null, void: boolean, note: string,
 *   variants: Variant[]}} Experiment
 */

const WIDEST = 1; // a range is drawn up to this lift

/** @param {number} lift */
const signed = (lift) => (lift < 0 ? "−" : "+") + percent(Math.abs(lift));

/** @param {Experiment} experiment @param {() => Promise<void>} reload */
export function experimentCard(experiment, reload) {
  const { name, scenario, started_at, stopped_at, kept, variants } = experiment;
  const errors = h("div.stack");
  const lead = [
    ["On ", h("bdi", scenario), ", started ", ago(started_at)],
    stopped_at && [" and stopped ", ago(stopped_at)],
    kept && [". It became ", h("bdi", kept)],
    ".",
  ];
  return card(
    { title: h("bdi", name), lead, actions: h("div.row", endings(experiment, errors, reload)) },
    errors,
    notice(experiment.void ? "warning" : experiment.winner ? "good" : "plain", experiment.verdict, null),
    variantTable(variants),
    liftRanges(variants),
    h("p.detail", experiment.note),
  );
}

/** @param {Experiment} experiment @param {HTMLElement} errors @param {() => Promise<void>} reload */
function endings({ name, scenario, status, winner, variants }, errors, reload) {
  /** @type {(style: string, text: string, warning: string, act: () => Promise<unknown>) => HTMLElement} */
  const button = (style, text, warning, act) =>
    confirmButton(style, { "data-focus": `${name} ${text}` }, text, errors, warning, () =>
      act().then(reload),
    );
  if (status !== "running")
    return button("button.button.quiet", "Delete", "Its results are deleted for good.", () =>
      remove(path`v1/experiments/${name}`),
    );
  const stop = (/** @type {string | null} */ keep) => () => post(path`v1/experiments/${name}/stop`, { keep });
  const unsure = winner ? "" : "There is no winner yet. ";
  return [
    variants.map((each) =>
      button(
        each.name === winner ? "button.button.primary" : "button.button",
        `Keep ${each.name}`,
        `${unsure}The experiment ends, and everyone gets “${each.name}” as ${scenario}.`,
        stop(each.name),
      ),
    ),
    button(
      "button.button.quiet",
      "Stop",
      `${unsure}It ends, and ${scenario} is as it was before.`,
      stop(null),
    ),
  ];
}

/** @param {Variant[]} variants */
function variantTable(variants) {
  /** @type {(name: string, cell: (row: Variant) => unknown) => object} */
  const number = (name, cell) => ({ name, cell, class: "number" });
  const columns = [
    {
      name: "Variant",
      cell: (/** @type {Variant} */ row) => [h("bdi", row.name), !row.lift && " (control)"],
    },
    number("Users", (row) => count(row.users)),
    number("Buyers", (row) => count(row.buyers)),
    number("Conversion", (row) => (row.users ? share(row.buyers / row.users) : "–")),
    number("Revenue", (row) => money(row.revenue)),
    number("Per user", (row) => (row.users ? money(row.revenue / row.users) : "–")),
  ];
  return table(columns, variants, { scrolls: true });
}

/** A bar for each range, on one scale with no difference in its middle. @param {Variant[]} variants */
function liftRanges(variants) {
  const rows = variants
    .flatMap(({ name, lift }) => [
      { label: [h("bdi", name), ": revenue per user"], range: lift?.revenue_per_user },
      { label: [h("bdi", name), ": conversion"], range: lift?.conversion },
    ])
    .flatMap(({ label, range }) => (range ? [{ label, ...range }] : []));
  const reach = Math.min(WIDEST, 1.1 * Math.max(...rows.flatMap(({ low, high }) => [-low, high ?? WIDEST])));
  const place = (/** @type {number} */ lift) => percent((1 + Math.max(-1, Math.min(1, lift / reach))) / 2, 1);
  const bars = rows.map(({ label, low, estimate, high }) =>
    h(
      "li",
      h("span", label),
      h("div.lift", {
        class: low > 0 ? "better" : high !== null && high < 0 && "worse",
        "--low": place(low),
        "--estimate": place(estimate ?? WIDEST),
        "--high": place(high ?? WIDEST),
      }),
      h("strong", high === null ? `${signed(low)} or more` : `${signed(low)} to ${signed(high)}`),
    ),
  );
  const caption =
    "The true difference from the control lies in each range. The middle line is no difference.";
  return rows.length > 0 && h("figure", h("ul.lifts", bars), h("figcaption.detail", caption));
}
