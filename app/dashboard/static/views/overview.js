// How good the served model is, the evidence for that, and a taste of what it recommends.

import { get, path } from "../api.js";
import { gainOf, holdoutCard } from "../charts/holdout.js";
import { spectrumCard } from "../charts/spectrum.js";
import { fill, h } from "../dom.js";
import { ago, count, counted, duration, figure, given, percent } from "../format.js";
import { card, figures, heading, loading, notice, table } from "../parts/boxes.js";
import { fitStatus } from "../parts/fits.js";
import { ranking } from "../parts/ranking.js";
import { anyUser, userLink } from "../parts/sample.js";
import { service, watch } from "../service.js";

export function overview({ signal }) {
  const totals = h("div.stack");
  const status = fitStatus(signal);
  const [sample, loadSample] = loading(sampleList);
  const [page, load] = loading(async () => {
    const [served, { models }] = await Promise.all([get("v1/models/current"), get("v1/models")]);
    const spectrum = await get(`v1/models/${served.version}/spectrum`);
    const predicts = served.ratings > 0 && !served.fallback;
    const charts = predicts && h("div.columns", spectrumCard(spectrum), holdoutCard(models, served));
    const quality = served.list_quality && qualityCard(served.list_quality);
    return [verdict(served), status, totals, charts, quality, sample];
  });

  watch(
    signal,
    () => service.stats,
    (stats) => fill(totals, state(stats)),
  );
  watch(signal, () => [service.stats.model_version, service.fits[0]?.model_version], load);
  loadSample();
  return page;
}

function title(model, gain) {
  if (model.fallback) return "The baseline is serving";
  if (!model.ratings && model.list_quality) return listsTitle(model.list_quality);
  if (gain === null) return `Model ${model.version} is serving`;
  if (gain < 0.005) return "Predictions are no better than the baseline yet";
  const less = h("em", `${percent(gain, gain < 0.1 ? 1 : 0)} less error`);
  return ["Predictions have ", less, " than the baseline"];
}

function listsTitle({ ndcg_at_10, baseline_ndcg_at_10 }) {
  if (ndcg_at_10 <= 1.005 * baseline_ndcg_at_10) return "Lists are no better than the baseline yet";
  if (!baseline_ndcg_at_10) return "Lists are better than the baseline";
  const gain = ndcg_at_10 / baseline_ndcg_at_10 - 1;
  return ["Lists are ", h("em", `${percent(gain, gain < 0.1 ? 1 : 0)} better`), " than the baseline"];
}

function qualityCard(quality) {
  const hidden = quality.split === "time" ? "the latest choices" : "choices picked at random";
  return card(
    {
      title: "Do its lists hold what people choose?",
      lead: `${counted(quality.questions, "list")} of ten, tested on ${hidden}, which it had not seen`,
    },
    table(
      [
        { name: "List", class: "prose", cell: ([name]) => name },
        { name: "Hit rate", class: "number", cell: ([, hitRate]) => percent(hitRate, 1) },
        { name: "NDCG@10", class: "number", cell: ([, , ndcg]) => figure(ndcg) },
      ],
      [
        [h("strong", "This model"), quality.hit_rate_at_10, quality.ndcg_at_10],
        [
          `The best simple baseline: ${quality.baseline}`,
          quality.baseline_hit_rate_at_10,
          quality.baseline_ndcg_at_10,
        ],
      ],
    ),
  );
}

function accuracy(model) {
  if (!model.ratings) return "It learned from events alone, so it makes lists but predicts no ratings.";
  if (gainOf(model) === null) return "There are too few ratings yet to measure its error.";
  return `On ratings it had not seen, it is typically off by ${figure(model.holdout_rmse)}.`;
}

function verdict(model) {
  const gain = gainOf(model);
  const tastes = model.rank ? `${counted(model.rank, "dimension")} of taste` : "no differences in taste";
  const lead = [
    model.fallback &&
      (model.ratings
        ? "No fit has passed the quality gate, so predictions are simple averages by user and item. "
        : "No fit has passed the quality gate. "),
    `Model ${model.version} was fitted `,
    ago(model.created_at),
    ` in ${duration(model.fit_seconds)}`,
    model.fallback ? ". " : `, and found ${tastes}. `,
    model.pinned && "It is pinned. ",
    accuracy(model),
  ];
  return heading(title(model, gain), lead, h("a.button.primary", { href: "#/try" }, "Try it as a visitor"));
}

function state(stats) {
  const { outliers } = stats;
  const [total, noun] = stats.events > stats.ratings ? [stats.events, "event"] : [stats.ratings, "rating"];
  const each = (among) => among > 0 && `${counted(Math.round(total / among), noun)} on average`;
  return [
    figures([
      [noun === "event" ? "Events" : "Ratings", count(total), totalRemark(stats)],
      ["Users", count(stats.users), each(stats.users)],
      ["Items", count(stats.items), each(stats.items)],
      ["Model", stats.stale ? "Behind" : "Up to date", modelRemark(stats)],
    ]),
    stats.notes.map((note) => notice("warning", note)),
    outliers.examples.length > 0 &&
      notice("warning", [
        h("strong", `${counted(outliers.count, "rating")} outside the scale`),
        ", fitted as if at its nearer end: ",
        outliers.examples
          .slice(0, 3)
          .map(({ user_id, item_id, rating }, index) => [
            index > 0 && "; ",
            `${given(rating)} from user `,
            h("a", { href: userLink(user_id) }, h("bdi", user_id)),
            " for item ",
            h("bdi", item_id),
          ]),
        ".",
      ]),
  ];
}

function totalRemark({ ratings, events, scale }) {
  if (events > ratings) return `and ${ratings ? counted(ratings, "rating") : "no ratings"}`;
  if (events) return `and ${counted(events, "event")}`;
  return scale && `on a scale of ${given(scale.min)} to ${given(scale.max)}`;
}

function modelRemark({ stale, worker_alive }) {
  if (!worker_alive) return "no worker is running";
  return stale ? "the data changed since its fit" : "the worker is running";
}

async function sampleList() {
  const userId = await anyUser();
  if (userId === undefined) return null;
  const list = await get(path`v1/users/${userId}/recommendations`, { limit: 5, explain: true });
  return card(
    {
      title: ["The list for user ", h("bdi", userId)],
      lead: "Picked at random",
      actions: h("a.button.small", { href: userLink(userId) }, "See their history"),
    },
    ranking(list.items, "blend"),
  );
}
