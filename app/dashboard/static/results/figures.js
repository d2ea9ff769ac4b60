// @ts-check
// The figures of scenarios: in all, by day and by scenario.

import { chart, sum } from "../charts/frame.js";
import { h, svg } from "../dom.js";
import { count, day, share } from "../format.js";
import { figures, table } from "../parts/boxes.js";

/**
 * @typedef {"lists" | "clicks" | "orders" | "revenue"} Figure
 * @typedef {Record<Figure, number>} Figures
 * @typedef {Figures & {scenario: string, note: string, by_day: (Figures & {date: string})[]}} Results
 */

/** @type {[Figure, string][]} */
export const FIGURES = [
  ["revenue", "Revenue"],
  ["orders", "Orders"],
  ["clicks", "Clicks"],
  ["lists", "Rows"],
];
const TONES = 5;

/** An amount in the shop's own currency, which the service does not know. @param {number} value */
export const money = (value) =>
  value.toLocaleString("en", { minimumFractionDigits: 2, maximumFractionDigits: 2 });

/** @param {Results[]} scenarios @param {Figure} figure */
export const total = (scenarios, figure) => sum(scenarios.map((each) => each[figure]));

/** @param {Figures} own */
const clickRate = ({ clicks, lists }) => (lists ? share(clicks / lists) : "–");

/** @param {Results[]} scenarios */
export function totalFigures(scenarios) {
  const [revenue, orders, clicks, lists] = FIGURES.map(([figure]) => total(scenarios, figure));
  return figures([
    ["Credited revenue", money(revenue), "after returns"],
    ["Orders", count(orders), "for each row that led to them"],
    ["Clicks", count(clicks), lists > 0 && `${clickRate({ revenue, orders, clicks, lists })} of the rows`],
    ["Rows shown", count(lists)],
  ]);
}

/** @param {Results[]} scenarios */
export function scenarioTable(scenarios) {
  /** @type {(name: string, cell: (row: Results) => unknown) => object} */
  const number = (name, cell) => ({ name, cell, class: "number" });
  /** @param {Results} row */
  const link = ({ scenario }) =>
    h(
      "a",
      { href: `#/scenarios?${new URLSearchParams({ name: scenario })}`, "data-focus": scenario },
      scenario,
    );
  const columns = [
    { name: "Scenario", cell: link },
    number("Revenue", (row) => money(row.revenue)),
    number("Orders", (row) => count(row.orders)),
    number("Clicks", (row) => count(row.clicks)),
    number("Rows", (row) => count(row.lists)),
    number("Click rate", clickRate),
  ];
  return table(columns, scenarios, { scrolls: true });
}

/** Bars by day, with a layer for each scenario. @param {Results[]} scenarios @param {Figure} figure */
export function dayChart(scenarios, figure) {
  const dates = scenarios[0].by_day.map(({ date }) => date);
  const own = scenarios.length > TONES ? scenarios.slice(0, TONES - 1) : scenarios;
  const layers = own.map((each) => ({ name: each.scenario, of: [each] }));
  if (own !== scenarios) layers.push({ name: "others", of: scenarios.slice(own.length) });
  const series = layers.map(({ name, of }, tone) => ({
    name,
    mark: `box tone-${tone}`,
    values: dates.map((_, index) => sum(of.map((each) => each.by_day[index][figure]))),
  }));
  /** @type {(index: number, below: number) => number} */
  const heightOf = (index, below) => sum(series.slice(0, below).map(({ values }) => values[index]));

  /** @param {{x: (index: number) => number, y: (value: number) => number, step: number, current: number}} plot */
  const marks = ({ x, y, step, current }) =>
    dates.map((_, index) =>
      svg(
        "g",
        { class: current !== null && index !== current && "faded" },
        series.map(({ mark }, layer) => {
          const [bottom, top, width] = [
            y(heightOf(index, layer)),
            y(heightOf(index, layer + 1)),
            0.76 * step,
          ];
          return svg("rect", { class: mark, x: x(index) - width / 2, y: top, width, height: bottom - top });
        }),
      ),
    );

  return chart({
    description: "Results by day and scenario. The arrow keys read one day after another.",
    places: dates.map((date) => day(date)),
    placeName: undefined,
    extent: [0, 4, ...dates.map((_, index) => heightOf(index, series.length))],
    format: figure === "revenue" ? money : count,
    levelFormat: (/** @type {number} */ level) => level.toLocaleString("en", { notation: "compact" }),
    series,
    legendTitle: (/** @type {number | null} */ current) =>
      current === null ? `The last ${dates.length} days` : day(dates[current], { withYear: true }),
    marks,
    selected: null,
    caption: "Days are in UTC. A return comes off the day of its purchase.",
  });
}
