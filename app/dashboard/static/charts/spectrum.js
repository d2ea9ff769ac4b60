// The singular values of a model's errors, against those of pure noise.

import { h, svg } from "../dom.js";
import { percent } from "../format.js";
import { card, empty } from "../parts/boxes.js";
import { chart } from "./frame.js";

// The reference is itself a random draw, so a small distance from it means nothing.
const TOLERANCE = 0.05;

export function spectrumCard({ residual, reference }) {
  return card(
    { title: "Is any pattern left?", lead: "Residual spectrum against the noise reference" },
    residual.length > 1 && reference[0] > 0
      ? spectrumChart(residual, reference)
      : empty("No spectrum to show", "There are too few ratings, or the model explains them exactly."),
  );
}

function spectrumChart(residual, reference) {
  const [floor, ceiling] = [1 - TOLERANCE, 1 + TOLERANCE].map((factor) =>
    reference.map((value) => value * factor),
  );

  function marks({ x, y, step, current }) {
    const points = (values) => values.map((value, index) => `${x(index)},${y(value)}`);
    const radius = Math.max(1, Math.min(3.5, step / 3));
    return [
      svg("polygon.band", { points: [...points(ceiling), ...points(floor).reverse()].join(" ") }),
      svg("polyline.yardstick", { points: points(reference).join(" ") }),
      svg("circle.halo", { cx: x(current), cy: y(residual[current]), r: 8 }),
      residual.map((value, index) => svg("circle", { cx: x(index), cy: y(value), r: radius })),
    ];
  }

  const verdict = verdictOn(residual[0] / reference[0] - 1);
  return chart({
    description: `Singular values of the residuals and of pure noise. ${verdict}`,
    places: residual.map((_, index) => String(index + 1)),
    placeName: "Singular values, largest first",
    extent: [...residual, ...floor, ...ceiling],
    series: [
      { name: "Residual", mark: "dot", values: residual },
      { name: `Noise ±${percent(TOLERANCE)}`, mark: "swatch", values: reference },
    ],
    marks,
    selected: 0,
    caption: [
      h("strong", verdict),
      " Each dot is the strength of a pattern in the model’s errors. ",
      "Above the band of pure noise, the model has missed something; below it, it has fitted noise.",
    ],
  });
}

function verdictOn(excess) {
  if (Math.abs(excess) <= TOLERANCE) return "What is left looks like noise.";
  return `The first dot is ${percent(Math.abs(excess))} ${excess > 0 ? "above" : "below"} noise.`;
}
