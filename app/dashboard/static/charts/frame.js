// What the charts share: axes, a legend, and reading place by place with the pointer or the arrow keys.

import { fill, h, svg } from "../dom.js";
import { figure } from "../format.js";

const MARGIN = { top: 8, right: 2, bottom: 22, left: 42 };
const AXIS_NAME_HEIGHT = 16;
const NUMBER_WIDTH = 34;
const DATE_WIDTH = 64;

/**
 * `places` are the labels along the bottom: numbers under a `placeName`, and without one, dates or times.
 * `extent` are the values that must fit on the other axis, and `format` writes one.
 * `marks({x, y, step, current})` draws the data, where x(index) is the middle of a place `step` pixels wide.
 * The legend gives `legendTitle(current)` and each of `series`, {name, mark, values}, at the place that is
 * pointed at, or else at `selected`. If that is null, it gives their sums.
 */
export function chart({
  description,
  places,
  placeName,
  extent,
  format = figure,
  levelFormat,
  series,
  legendTitle,
  marks,
  selected,
  caption,
}) {
  const levels = roundLevels(Math.min(...extent), Math.max(...extent));
  const below = MARGIN.bottom + (placeName ? AXIS_NAME_HEIGHT : 0);
  const legend = h("div.legend", { "aria-live": "polite" });
  const plot = h("div.plot", {
    tabindex: 0,
    role: "img",
    "aria-label": description,
    "data-focus": description,
  });
  const stepWidth = () => (plot.clientWidth - MARGIN.left - MARGIN.right) / places.length;
  let current = selected;

  function draw() {
    const { clientWidth: width, clientHeight: height } = plot;
    if (!width) return;
    const [right, bottom, step] = [width - MARGIN.right, height - below, stepWidth()];
    const x = (index) => MARGIN.left + (index + 0.5) * step;
    const y = (value) => bottom - ((value - levels[0]) / (levels.at(-1) - levels[0])) * (bottom - MARGIN.top);
    const stride = step >= NUMBER_WIDTH ? 1 : roundUp(Math.max(5, NUMBER_WIDTH / step));
    const isLabelled = (index) =>
      placeName
        ? index === 0 || (index + 1) % stride === 0
        : (places.length - 1 - index) % Math.ceil(DATE_WIDTH / step) === 0;

    fill(
      plot,
      svg(
        "svg",
        { width, height },
        levels.map((level) => [
          svg("line.grid", { x1: MARGIN.left, x2: right, y1: y(level), y2: y(level) }),
          svg(
            "text.level",
            { x: MARGIN.left - 8, y: y(level) + 4 },
            (levelFormat ?? levelLabel)(level, levels),
          ),
        ]),
        places.map(
          (place, index) =>
            isLabelled(index) &&
            svg(
              "text",
              { x: placeName ? x(index) : Math.min(x(index), width - DATE_WIDTH / 3), y: bottom + 17 },
              place,
            ),
        ),
        placeName && svg("text", { x: (MARGIN.left + right) / 2, y: height - 3 }, placeName),
        marks({ x, y, step, current }),
      ),
    );
  }

  function select(index) {
    current = index === null ? null : Math.max(0, Math.min(places.length - 1, index));
    // A legend that lost a line would move the plot under the pointer.
    legend.style.minHeight = index === selected ? "" : `${legend.offsetHeight}px`;
    const valueOf = (values) => (current === null ? sum(values) : values[current]);
    fill(
      legend,
      legendTitle && h("p", legendTitle(current)),
      series.map(({ name, mark, values }) =>
        h("span", { class: mark }, h("bdi", name), h("strong", format(valueOf(values)))),
      ),
    );
    draw();
  }

  function point(event) {
    const index = Math.floor((event.clientX - plot.getBoundingClientRect().left - MARGIN.left) / stepWidth());
    if (index !== current) select(index);
  }

  plot.addEventListener("pointermove", point);
  plot.addEventListener("pointerdown", point);
  plot.addEventListener("blur", () => select(selected));
  plot.addEventListener("mouseleave", () => select(selected));
  plot.addEventListener("keydown", (event) => {
    const move = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (move) select(current === null ? places.length - 1 : current + move);
  });
  new ResizeObserver(draw).observe(plot);
  select(selected);
  return h("figure.chart", legend, plot, caption && h("figcaption", caption));
}

export const sum = (values) => values.reduce((total, value) => total + value, 0);

/** About five round values that span the data with a little room. */
function roundLevels(least, most) {
  const room = (most - least) * 0.05 || most * 0.1 || 1;
  const [low, high] = [Math.max(0, least - room), most + room];
  const stride = roundUp((high - low) / 5);
  const first = Math.floor(low / stride);
  return Array.from({ length: Math.ceil(high / stride) - first + 1 }, (_, index) => (first + index) * stride);
}

/** Round up to 1, 2 or 5 times a power of ten. */
function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 2, 5, 10].find((multiple) => multiple * power >= value);
}

function levelLabel(level, levels) {
  const decimals = Math.max(0, -Math.floor(Math.log10(levels[1] - levels[0]) + 1e-9));
  return decimals > 4 || levels.at(-1) >= 1e5 ? figure(level) : level.toFixed(decimals);
}
