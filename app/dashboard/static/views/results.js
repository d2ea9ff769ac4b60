// @ts-check
// What the rows of a site earn, and the experiments that tell what they add.

import { get } from "../api.js";
import { h } from "../dom.js";
import { counted } from "../format.js";
import { card, empty, heading, loading } from "../parts/boxes.js";
import { exportButton } from "../parts/download.js";
import { segments } from "../parts/inputs.js";
import { experimentCard } from "../results/experiment.js";
import { dayChart, FIGURES, money, scenarioTable, total, totalFigures } from "../results/figures.js";
import { startCard } from "../results/start.js";
import { service } from "../service.js";

/** @import { Experiment } from "../results/experiment.js" */
/** @import { Figure, Results } from "../results/figures.js" */

const SPANS = [7, 30, 90].map((days) => [days, `${days} days`]);
const RELOAD_MS = 5000;
const generated = () => /** @type {any} */ (service.stats).demo && " The demo’s past results are generated.";

/** @param {{signal: AbortSignal}} view */
export function results({ signal }) {
  let days = 30;
  /** @type {Figure} */
  let figure = "revenue";
  const [earned, loadEarned] = loading(async (/** @type {AbortSignal} */ loadSignal) => {
    /** @type {Results[]} */
    const scenarios = (await get("v1/results", { days }, loadSignal)).scenarios;
    if (!scenarios.length) return h("section.card", noResults(days));
    const actions = segments("Figure shown", FIGURES, figure, (/** @type {Figure} */ chosen) => {
      figure = chosen;
      loadEarned();
    });
    return [
      totalFigures(scenarios),
      h(
        "div.columns.top",
        card({ title: "By day", lead: null, actions }, dayChart(scenarios, figure)),
        card({ title: "By scenario", lead: scenarios[0].note, actions: null }, scenarioTable(scenarios)),
      ),
    ];
  });
  const [experiments, loadExperiments] = loading(async (/** @type {AbortSignal} */ loadSignal) => {
    /** @type {Experiment[]} */
    const found = (await get("v1/experiments", {}, loadSignal)).experiments;
    return found.map((each) => experimentCard(each, loadExperiments));
  });

  function reload() {
    // A chart that is being read, or a question that waits for its answer, must not be drawn anew.
    if (!earned.querySelector(".plot:is(:hover, :focus)")) loadEarned();
    if (!experiments.querySelector(".notice .button")) loadExperiments();
  }
  const timer = setInterval(() => document.hidden || reload(), RELOAD_MS);
  signal.addEventListener("abort", () => clearInterval(timer));
  reload();

  const errors = h("div.stack");
  const span = segments("Days shown", SPANS, days, (/** @type {number} */ chosen) => {
    days = chosen;
    loadEarned();
  });
  const lead = [
    "A purchase is credited to the last click on its product in the seven days before.",
    generated(),
  ];
  return [
    heading("Results", lead, h("div.row", span, exportButton({ kind: "results" }, errors))),
    errors,
    earned,
    h("div.subheading", h("h2", "Experiments"), h("p", "They measure what a row really adds to your sales.")),
    experiments,
    startCard(loadExperiments),
  ];
}

/** The top of the overview, or nothing while no row has been shown. @param {Results[]} scenarios */
export function resultsLead(scenarios) {
  if (!scenarios.length) return null;
  const [revenue, orders, clicks] = FIGURES.map(([figure]) => total(scenarios, figure));
  const amount = revenue
    ? `${money(revenue)} in sales`
    : counted(orders || clicks, orders ? "order" : "click");
  const title = ["Your rows led to ", h("em", amount), ` in ${scenarios[0].by_day.length} days`];
  const link = h("a.button.primary", { href: "#/results" }, "See the results");
  return [heading(title, [scenarios[0].note, generated()], link), totalFigures(scenarios)];
}

/** @param {number} days */
function noResults(days) {
  return empty(`No row was shown in the last ${days} days`, [
    "Results appear once your site shows a ",
    h("a", { href: "#/scenarios" }, "scenario"),
    ", and sends clicks and purchases.",
  ]);
}
