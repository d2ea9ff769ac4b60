// Are the lists any good, is the data arriving, and how much of the catalogue gets shown?

import { get } from "../api.js";
import { activityCard } from "../charts/activity.js";
import { baselineOf, qualityCard } from "../charts/quality.js";
import { blendCard, coverageCard } from "../charts/shares.js";
import { fill, h } from "../dom.js";
import { ago, count, counted, given, percent } from "../format.js";
import { figures, heading, loading } from "../parts/boxes.js";
import { fitStatus } from "../parts/fits.js";
import { dataNotes } from "../parts/notes.js";
import { basketsCard, popularCard } from "../parts/rows.js";
import { service, watch } from "../service.js";
import { resultsLead } from "./results.js";

const LEAST_GAIN = 0.02; // a smaller difference is called none
const STANDARD_ERRORS = 2; // within which a difference may be chance

export function overview({ signal }) {
  const totals = h("div.stack");
  const [status, notes] = [fitStatus(signal), dataNotes(signal)];
  const [activity, coverage] = [activityCard(signal), coverageCard(signal)];
  const popular = popularCard(signal);
  const [page, load] = loading(async () => {
    const asked = ["v1/models/current", "v1/models", "v1/results"].map((each) => get(each));
    const [served, { models }, { scenarios }] = await Promise.all(asked);
    const tryIt = h("a.button.primary", { href: "#/try" }, "Try it as a visitor");
    return [
      resultsLead(scenarios),
      scenarios.length
        ? h("div.subheading", h("h2", verdict(served)), h("p", evidence(served)))
        : heading(verdict(served), evidence(served), tryIt),
      status,
      notes,
      totals,
      h(
        "div.columns",
        qualityCard(models, served),
        activity,
        coverage,
        blendCard(served),
        popular,
        basketsCard(served),
      ),
    ];
  });

  watch(
    signal,
    () => service.stats,
    (stats) => fill(totals, totalFigures(stats)),
  );
  watch(signal, () => [service.stats.model_version, service.fits[0]?.model_version], load);
  return page;
}

function verdict({ fallback, version, list_quality: quality }) {
  if (fallback) return "The baseline is serving";
  if (!quality) return `Model ${version} is serving`;
  const { hit_rate_at_10: own, baseline_hit_rate_at_10: simple } = quality;
  const ending = " than the best simple list";
  if (Math.abs(own - simple) <= LEAST_GAIN * simple)
    return "Lists hit about as often as the best simple list";
  if (own < simple) return `Lists hit ${percent(1 - own / simple)} less often${ending}`;
  return ["Lists hit ", h("em", simple ? `${percent(own / simple - 1)} more often` : "more often"), ending];
}

function evidence({ fallback, pinned, version, created_at, list_quality: quality }) {
  return [
    fallback && "No fit has passed the quality gate yet. ",
    quality ? qualityText(quality) : "There is too little data yet to measure how good its lists are. ",
    h("a", { href: "#/models" }, `Model ${version}`),
    " (fitted ",
    ago(created_at),
    pinned ? ") is pinned." : ") is serving.",
    service.stats.demo && " Generated data says nothing of how a real shop would do.",
  ];
}

function qualityText(quality) {
  const { hit_rate_at_10: own, baseline_hit_rate_at_10: simple, questions, split } = quality;
  const error = Math.sqrt((own * (1 - own) + simple * (1 - simple)) / questions);
  const gap = Math.abs(own - simple);
  return [
    `On ${split === "time" ? "recent" : "random"} choices that the model had not seen, `,
    `${percent(own, 1)} of its lists of ten held what the user chose. `,
    `A simple list of ${baselineOf(quality)} managed ${percent(simple, 1)}. `,
    gap > LEAST_GAIN * simple &&
      gap < STANDARD_ERRORS * error &&
      `Over ${counted(questions, "list")}, that gap may be chance. `,
  ];
}

function totalFigures(stats) {
  const [total, noun] = stats.events > stats.ratings ? [stats.events, "event"] : [stats.ratings, "rating"];
  const each = (among) => among > 0 && `${counted(Math.round(total / among), noun)} on average`;
  return figures([
    [noun === "event" ? "Events" : "Ratings", count(total), totalRemark(stats)],
    ["Users", count(stats.users), each(stats.users)],
    ["Items", count(stats.items), each(stats.items)],
    ["Model", stats.stale ? "Behind" : "Up to date", modelRemark(stats)],
  ]);
}

function totalRemark({ ratings, events, scale }) {
  if (events > ratings) return `and ${ratings ? counted(ratings, "rating") : "no ratings"}`;
  if (events) return `and ${counted(events, "event")}`;
  return scale && `on a scale of ${given(scale.min)} to ${given(scale.max)}`;
}

function modelRemark({ stale, worker_alive }) {
  if (!worker_alive) return "no worker is running";
  return stale ? "lists follow new data meanwhile" : "the worker is running";
}
