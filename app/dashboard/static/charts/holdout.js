// The error of each version on ratings that were kept from it, beside the baseline's.

import { svg } from "../dom.js";
import { percent } from "../format.js";
import { card, empty } from "../parts/boxes.js";
import { chart } from "./frame.js";

/** The share by which a model's error is below the baseline's, or null if that was not measured. */
const gainOf = (model) => (model.baseline_rmse ? 1 - model.holdout_rmse / model.baseline_rmse : null);

export function holdoutCard(models, served) {
  const judged = models.filter((model) => gainOf(model) !== null).sort((a, b) => a.version - b.version);
  return card(
    { title: "How far off are its predictions?", lead: "Holdout error (RMSE) by version; lower is better" },
    judged.length
      ? holdoutChart(judged, served)
      : empty("Nothing to measure yet", "With more ratings, each fit sets a few aside to test itself on."),
  );
}

function holdoutChart(models, served) {
  const [errors, baselines] = ["holdout_rmse", "baseline_rmse"].map((name) =>
    models.map((model) => model[name]),
  );

  const marks = ({ x, y, step, current }) =>
    models.map((model, index) => {
      const width = Math.min(0.8 * step, 220);
      const [x1, x2] = [x(index) - width / 2, x(index) + width / 2];
      const [own, baseline, gain] = [y(errors[index]), y(baselines[index]), gainOf(model)];
      const [top, height] = [Math.min(own, baseline), Math.abs(own - baseline)];
      return svg(
        "g.version",
        { class: index === current && "current" },
        svg("rect", { class: gain < 0 ? "band" : "gain", x: x1, y: top, width, height }),
        svg("line.yardstick", { x1, x2, y1: baseline, y2: baseline }),
        svg("line.model", { x1, x2, y1: own, y2: own }),
        width > 46 &&
          height > 22 &&
          svg(
            "text.gap",
            { x: x(index), y: top + height / 2 + 4 },
            `${gain < 0 ? "+" : "−"}${percent(Math.abs(gain), 1)}`,
          ),
      );
    });

  const position = models.findIndex((model) => model.version === served.version);
  return chart({
    description: "Holdout error of each version and of its baseline. The table of versions has the figures.",
    places: models.map((model) => String(model.version)),
    placeName: "Model version",
    // The room keeps a small difference from looking like a large one.
    extent: [0.96 * Math.min(...errors, ...baselines), 1.02 * Math.max(...errors, ...baselines)],
    series: [
      { name: "Model", mark: "line", values: errors },
      { name: "Baseline", mark: "dashes", values: baselines },
    ],
    marks,
    selected: position < 0 ? models.length - 1 : position,
    caption:
      "Each fit is tested on ratings kept from it. The baseline knows only how generous each user is " +
      "and how well liked each item. A model that is clearly worse than that is never served.",
  });
}
