// One model in detail, the versions that are kept, which of them is served, and the fits that made them.

import { get, put } from "../api.js";
import { holdoutCard } from "../charts/holdout.js";
import { blendCard } from "../charts/shares.js";
import { spectrumCard } from "../charts/spectrum.js";
import { qualityCard } from "../charts/quality.js";
import { fill, h } from "../dom.js";
import { ago, count, counted, dataSize, duration, figure, percent, range, share } from "../format.js";
import { card, empty, figures, heading, loading, notice, table } from "../parts/boxes.js";
import { fitStatus, refitButton } from "../parts/fits.js";
import { pinNote } from "../parts/notes.js";
import { basketsCard } from "../parts/rows.js";
import { actionButton } from "../parts/inputs.js";
import { modelsKept, refresh, service, watch } from "../service.js";

const TONES = { queued: "plain", running: "good", succeeded: "good", rejected: "warning", failed: "error" };

export function models({ signal, query }) {
  const errors = h("div.stack");
  const fits = h("div.stack");
  const pinErrors = h("div.stack");
  const belowRows = new Map();
  let pressed; // the version under which they stand

  function pinButton({ version, pinned }) {
    const text = [pinned ? "Unpin" : "Pin", h("span.unseen", ` version ${version}`)];
    return actionButton(
      "button.button.small",
      { "data-focus": `pin-${version}` },
      text,
      pinErrors,
      async () => {
        pressed = version;
        belowRows.get(version).replaceChildren(pinErrors);
        await put("v1/models/current", { version: pinned ? null : version }).catch((problem) => {
          if (!problem.isPassing) load(); // the version may be gone
          throw problem;
        });
        await refresh();
      },
    );
  }

  function belowRow({ version }) {
    return belowRows.set(version, h("div", version === pressed && pinErrors)).get(version);
  }

  const [versions, load] = loading(async () => {
    const { models } = await get("v1/models");
    if (!models.length)
      return card(
        { title: "Versions" },
        empty("No model yet", "The first fit that succeeds makes version 1."),
      );
    const asked = models.find((model) => String(model.version) === query.get("version"));
    const shown = asked ?? models.find((model) => model.served) ?? models[0];
    return [
      pinNote(models),
      query.has("version") && !asked && notice("warning", "That version is no longer kept."),
      await details(shown, models),
      card(
        { title: "Versions", lead: "The newest is served unless you pin one" },
        versionsTable(models, pinButton, belowRow),
        !models.some((model) => model.version === pressed) && pinErrors,
      ),
    ];
  });

  watch(signal, modelsKept, load);
  // A request that got no answer may have gone through after all.
  watch(
    signal,
    () => service.stats.pinned_version,
    () => fill(pinErrors),
  );
  watch(
    signal,
    () => service.fits,
    (recent) =>
      fill(
        fits,
        recent.length
          ? fitsTable(recent)
          : empty("No fits yet", "The worker starts one by itself when data arrives."),
      ),
  );

  return [
    heading(
      "Models",
      "The worker refits by itself as the data changes, and tests each model before it is served.",
      refitButton("Refit now", errors),
    ),
    errors,
    fitStatus(signal),
    versions,
    card({ title: "Fits", lead: "The latest first" }, fits),
  ];
}

async function details(model, models) {
  const quality = model.list_quality;
  const predicts = model.ratings > 0 && !model.fallback;
  return [
    h("div.subheading", h("h2", `Model ${model.version}`), h("p", fitSummary(model))),
    figures([
      [
        "Hit rate of its lists",
        quality ? share(quality.hit_rate_at_10) : "–",
        quality ? hitRateRemark(quality) : "too little data",
      ],
      [
        "Rating error (RMSE)",
        figure(model.holdout_rmse),
        model.baseline_rmse === null
          ? `${model.ratings ? "too few" : "no"} ratings`
          : `baseline ${figure(model.baseline_rmse)}`,
      ],
      ["Dimensions of taste", count(model.rank), model.ratings ? `method: ${model.method}` : "in its events"],
      ["Fit time", duration(model.fit_seconds), ago(model.created_at)],
    ]),
    predicts &&
      h(
        "div.columns",
        holdoutCard(models, model),
        spectrumCard(await get(`v1/models/${model.version}/spectrum`)),
      ),
    h("div.columns", qualityCard(models, model), blendCard(model), basketsCard(model)),
  ];
}

function hitRateRemark({ hit_rate_range: span, baseline_hit_rate_at_10: simple }) {
  return [span && `likely ${range(span, share)}; `, `baseline ${share(simple)}`];
}

function fitSummary(model) {
  return [
    `Fitted on ${dataSize(model)}, from ${counted(model.users, "user")} on ${counted(model.items, "item")}. `,
    !model.ratings && "It makes lists, but predicts no ratings. ",
    model.fallback && ["It is the baseline. ", model.fallback],
  ];
}

function versionsTable(models, pinButton, below) {
  const isServed = (model) => model.version === service.stats.model_version;
  const version = (model) =>
    h(
      "span.row",
      h("a", { href: `#/models?version=${model.version}` }, h("strong", `Model ${model.version}`)),
      isServed(model) && h("span.badge", "Serving"),
      model.fallback && h("span.badge.warning", "Baseline"),
    );
  const [rated, tracked, judged] = ["ratings", "events", "list_quality"].map((name) =>
    models.some((model) => model[name]),
  );
  const ndcg = ({ list_quality: quality }) => [
    figure(quality?.ndcg_at_10 ?? null),
    quality?.ndcg_range && h("div.detail", range(quality.ndcg_range, figure)),
  ];
  return table(
    [
      { name: "Version", cell: version },
      { name: "Fitted", class: "minor", cell: (model) => ago(model.created_at) },
      rated && { name: "Method", class: "minor", cell: (model) => model.method },
      rated && { name: "Ratings", class: "number minor", cell: (model) => count(model.ratings) },
      tracked && { name: "Events", class: "number minor", cell: (model) => count(model.events) },
      { name: "Rank", class: "number minor", cell: (model) => count(model.rank) },
      rated && { name: "Noise level", class: "number minor", cell: (model) => figure(model.noise_level) },
      { name: "Fit time", class: "number minor", cell: (model) => duration(model.fit_seconds) },
      judged && { name: "Lists (NDCG@10)", class: rated ? "number minor" : "number", cell: ndcg },
      rated && { name: "Error", class: "number", cell: (model) => h("strong", figure(model.holdout_rmse)) },
      rated && { name: "Baseline", class: "number", cell: (model) => figure(model.baseline_rmse) },
      { name: h("span.unseen", "Pin"), class: "number", cell: pinButton },
    ].filter(Boolean),
    models,
    { below },
  );
}

function fitsTable(fits) {
  return table(
    [
      { name: "Fit", cell: (fit) => h("strong", String(fit.id)) },
      { name: "Status", cell: (fit) => h("span.badge", { class: TONES[fit.status] }, fit.status) },
      { name: "Queued", class: "minor", cell: (fit) => ago(fit.created_at) },
      { name: "By", class: "minor", cell: (fit) => (fit.automatic ? "the worker" : "request") },
      { name: "Outcome", class: "prose", cell: outcome },
    ],
    fits,
  );
}

function outcome(fit) {
  if (fit.status === "succeeded")
    return [`Model ${fit.model_version}. `, h("span.muted.minor", fit.verdict?.reason)];
  return fit.error ?? (fit.status === "running" ? `${percent(fit.progress)} done` : "Waiting for the worker");
}
