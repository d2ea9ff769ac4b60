// How good each version's lists were, beside the best simple list on the same test.

import { fill, h, svg } from "../dom.js";
import { counted, day, figure, percent, range } from "../format.js";
import { card, empty } from "../parts/boxes.js";
import { segments } from "../parts/inputs.js";
import { chart } from "./frame.js";

const MEASURES = {
  hit_rate_at_10: {
    name: "Hit rate",
    rangeName: "hit_rate_range",
    meaning: "The share of lists of ten that held what the user chose.",
    format: (value) => percent(value, 1),
    levelFormat: (level) => `${Number((100 * level).toFixed(2))}%`,
  },
  ndcg_at_10: {
    name: "NDCG",
    rangeName: "ndcg_range",
    meaning: "From 0 to 1: higher when what the user chose stood nearer the top of ten.",
    format: figure,
  },
};
const BASELINES = {
  popular: "the most popular items",
  trending: "what is popular lately",
  "chosen next": "what people usually choose next",
  "chosen together": "what people usually choose together",
};
const WIDEST_BAR = 96;
const LABELLED_BAR = 38;

/** What a simple list shows, in words. */
export const baselineOf = ({ baseline }) => BASELINES[baseline] ?? baseline;

export function qualityCard(models, shown) {
  const title = "How good are the lists?";
  const lead = "Each model beside the best simple list";
  const judged = models.filter((model) => model.list_quality).sort((a, b) => a.version - b.version);
  if (!judged.length) {
    return card(
      { title, lead },
      empty("Nothing to measure yet", "With more data, each fit sets some aside to test its lists on."),
    );
  }
  const box = h("div.stack");
  const show = (measure) => fill(box, qualityChart(judged, shown, measure));
  const choices = Object.entries(MEASURES).map(([measure, { name }]) => [measure, name]);
  show(choices[0][0]);
  return card({ title, lead, actions: segments("Measure", choices, choices[0][0], show) }, box);
}

function qualityChart(models, shown, measure) {
  const { meaning, format, levelFormat, rangeName } = MEASURES[measure];
  const valuesOf = (name) => models.map((model) => model.list_quality[name]);
  const ranges = valuesOf(rangeName); // a model of an earlier release has none
  const series = [
    { name: "Spectrec", mark: "box tone-0", values: valuesOf(measure) },
    { name: "Best simple list", mark: "box baseline", values: valuesOf(`baseline_${measure}`) },
  ];

  const marks = ({ x, y, step, current }) =>
    models.map((_, index) => {
      const width = Math.min(0.36 * step, WIDEST_BAR);
      return svg(
        "g",
        { class: index !== current && "faded" },
        series.map(({ mark, values }, side) => {
          const [left, top] = [x(index) + (side ? 0.04 : -1.04) * width, y(values[index])];
          const [middle, span] = [left + width / 2, !side && ranges[index]];
          const cap = (value) => `M${middle - 4} ${y(value)}h8`;
          return [
            svg("rect", { class: mark, x: left, y: top, width, height: y(0) - top }),
            span && svg("path.range", { d: `${cap(span.low)}m-4 0V${y(span.high)}${cap(span.high)}` }),
            width >= LABELLED_BAR &&
              svg("text.gap", { x: middle, y: (span ? y(span.high) : top) - 6 }, format(values[index])),
          ];
        }),
      );
    });

  const position = models.findIndex((model) => model.version === shown.version);
  return chart({
    description:
      "List quality of each model and of the best simple list. The arrow keys read one after another.",
    places: fitTimes(models),
    extent: [
      0,
      0.01,
      ...[...series.flatMap(({ values }) => values), ...ranges.map((span) => span?.high ?? 0)].map((value) =>
        Math.min(1 / 1.05, 1.05 * value),
      ),
    ],
    format,
    levelFormat,
    series,
    legendTitle: (current) => testOf(models[current], ranges[current] && range(ranges[current], format)),
    marks,
    selected: position < 0 ? models.length - 1 : position,
    caption: [
      h("strong", meaning),
      ranges.some(Boolean) && " The line spans the 95% range.",
      " Each model has a test of its own, so compare the two bars of a pair.",
    ],
  });
}

function testOf({ version, blend_kept_since, list_quality: { questions, baseline } }, span) {
  const kept = blend_kept_since ? ", measured at an earlier fit" : "";
  return `Model ${version} against “${baseline}”, on ${counted(questions, "list")}${kept}${span ? `: ${span}` : ""}`;
}

/** The time of day for the fits of the last 24 hours, and the date for older ones. */
function fitTimes(models) {
  return models.map(({ created_at }) => {
    const time = new Date(created_at);
    return Date.now() - time < 86_400_000
      ? time.toLocaleTimeString("en-GB", { timeStyle: "short" })
      : day(time);
  });
}
