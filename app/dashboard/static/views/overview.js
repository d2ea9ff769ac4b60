// How good the served model is, the evidence for that, and a taste of what it recommends.

import { get, path } from "../api.js";
import { gainOf, holdoutCard } from "../charts/holdout.js";
import { spectrumCard } from "../charts/spectrum.js";
import { fill, h } from "../dom.js";
import { ago, count, counted, duration, figure, given, percent } from "../format.js";
import { card, figures, heading, loading, notice } from "../parts/boxes.js";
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
    const charts = !served.fallback && h("div.columns", spectrumCard(spectrum), holdoutCard(models, served));
    return [verdict(served), status, totals, charts, sample];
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
  if (gain === null) return `Model ${model.version} is serving`;
  if (gain < 0.005) return "Predictions are no better than the baseline yet";
  const less = h("em", `${percent(gain, gain < 0.1 ? 1 : 0)} less error`);
  return ["Predictions have ", less, " than the baseline"];
}

function verdict(model) {
  const gain = gainOf(model);
  const tastes = model.rank ? `${counted(model.rank, "dimension")} of taste` : "no differences in taste";
  const lead = [
    model.fallback &&
      "No fit has passed the quality gate, so predictions are simple averages by user and item. ",
    `Model ${model.version} was fitted `,
    ago(model.created_at),
    ` in ${duration(model.fit_seconds)}`,
    model.fallback ? ". " : `, and found ${tastes}. `,
    model.pinned && "It is pinned. ",
    gain === null
      ? "There are too few ratings yet to measure its error."
      : `On ratings it had not seen, it is typically off by ${figure(model.holdout_rmse)}.`,
  ];
  return heading(title(model, gain), lead, h("a.button.primary", { href: "#/try" }, "Try it as a visitor"));
}

function state(stats) {
  const { scale, outliers } = stats;
  const each = (among) => among > 0 && `${counted(Math.round(stats.ratings / among), "rating")} on average`;
  return [
    figures([
      ["Ratings", count(stats.ratings), `on a scale of ${given(scale.min)} to ${given(scale.max)}`],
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

function modelRemark({ stale, worker_alive }) {
  if (!worker_alive) return "no worker is running";
  return stale ? "ratings changed since its fit" : "the worker is running";
}

async function sampleList() {
  const userId = await anyUser();
  if (userId === undefined) return null;
  const list = await get(path`v1/users/${userId}/recommendations`, { limit: 5, explain: true });
  return card(
    {
      title: ["The list for user ", h("bdi", userId)],
      lead: "Picked at random",
      actions: h("a.button.small", { href: userLink(userId) }, "See their ratings"),
    },
    ranking(list.items, "blend"),
  );
}
