// Are the lists any good, is the data arriving, and how much of the catalogue gets shown?

import { get } from "../api.js";
import { activityCard } from "../charts/activity.js";
import { baselineOf, qualityCard } from "../charts/quality.js";
import { blendCard, coverageCard } from "../charts/shares.js";
import { fill, h } from "../dom.js";
import { ago, count, counted, given, percent } from "../format.js";
import { figures, heading, loading } from "../parts/boxes.js";
import { fitStatus } from "../parts/fits.js";
import { dataNotes, pinNote, silenceNote } from "../parts/notes.js";
import { basketsCard, popularCard } from "../parts/rows.js";
import { todoCard } from "../parts/todo.js";
import { modelsKept, service, watch } from "../service.js";
import { resultsLead } from "./results.js";

export function overview({ signal }) {
  const totals = h("div.stack");
  const [status, notes] = [fitStatus(signal), dataNotes(signal)];
  const silence = h("div.stack");
  const [todo, setLatest] = todoCard();
  const activity = activityCard(signal, ({ latest }) => {
    fill(silence, silenceNote(latest));
    setLatest(latest);
  });
  const coverage = coverageCard(signal);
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
      pinNote(models, h("a.button.small", { href: "#/models" }, "See the models")),
      silence,
      notes,
      totals,
      todo,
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
  watch(signal, modelsKept, load);
  return page;
}

function verdict({ fallback, version, list_quality: quality }) {
  if (fallback) return "The baseline is serving";
  if (!quality?.lift_range) return `Model ${version} is serving`;
  const lift = liftText(quality.lift_range);
  return {
    better: ["Lists hit ", h("em", `${lift} often`), " than the best simple list"],
    worse: `Lists hit ${lift} often than the best simple list`,
    same: "Lists hit about as often as the best simple list",
    unclear: "Too early to tell whether lists beat the best simple list",
  }[quality.comparison];
}

function liftText({ low, high }) {
  if (low > 0) return `${percent(low)} to ${percent(high)} more`;
  if (high < 0) return `${percent(-high)} to ${percent(-low)} less`;
  return `${percent(-low)} less to ${percent(high)} more`;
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
  const {
    hit_rate_at_10: own,
    baseline_hit_rate_at_10: simple,
    lift_range: lift,
    questions,
    split,
  } = quality;
  const isUnclear = quality.comparison === "unclear";
  return [
    `On ${count(questions)} ${split === "time" ? "recent" : "random"} choices that the model had not seen, `,
    `${percent(own, 1)} of its lists of ten held what the user chose. `,
    `A simple list of ${baselineOf(quality)} managed ${percent(simple, 1)}. `,
    !lift && "The next fit will show whether that is more than chance. ",
    lift && isUnclear && `Allowing for chance, its lists may hit from ${liftText(lift)} often. `,
  ];
}

function totalFigures(stats) {
  const [total, noun] = stats.events > stats.ratings ? [stats.events, "event"] : [stats.ratings, "rating"];
  const each = (among) => among > 0 && `${counted(Math.round(total / among), noun)} on average`;
  return figures([
    [noun === "event" ? "Events" : "Ratings", count(total), totalRemark(stats)],
    ["Users", count(stats.users), each(stats.users)],
    ["Items", count(stats.items), each(stats.items)],
    ["Model", stats.pinned_version ? "Pinned" : stats.stale ? "Behind" : "Up to date", modelRemark(stats)],
  ]);
}

function totalRemark({ ratings, events, scale }) {
  if (events > ratings) return `and ${ratings ? counted(ratings, "rating") : "no ratings"}`;
  if (events) return `and ${counted(events, "event")}`;
  return scale && `on a scale of ${given(scale.min)} to ${given(scale.max)}`;
}

function modelRemark({ stale, worker_alive, pinned_version }) {
  if (pinned_version) return "newer ones are not served";
  if (!worker_alive) return "no worker is running";
  return stale ? "lists follow new data meanwhile" : "the worker is running";
}
