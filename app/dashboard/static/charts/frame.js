// What the charts share: axes, a legend, and reading place by place with the pointer or the arrow keys.

import { fill, h, svg } from "../dom.js";
import { figure } from "../format.js";

const MARGIN = { top: 8, right: 2, bottom: 38, left: 42 };
const LABEL_WIDTH = 34;

/**
 * `places` are the labels along the bottom, and `extent` the values that must fit on the other axis.
 * `marks({x, y, step, current})` draws the data, where x(index) is the middle of a place `step` pixels wide.
 * The legend gives each of `series`, {name, mark, values}, at the place `selected` or the one pointed at.
 */
export function chart({ description, places, placeName, extent, series, marks, selected, caption }) {
  const levels = roundLevels(Math.min(...extent), Math.max(...extent));
  const legend = h("div.legend", { "aria-live": "polite" });
  const plot = h("div.plot", { tabindex: 0, role: "img", "aria-label": description });
  const stepWidth = () => (plot.clientWidth - MARGIN.left - MARGIN.right) / places.length;
  let current = selected;

  function draw() {
    const { clientWidth: width, clientHeight: height } = plot;
    if (!width) return;
    const [right, bottom, step] = [width - MARGIN.right, height - MARGIN.bottom, stepWidth()];
    const x = (index) => MARGIN.left + (index + 0.5) * step;
    const y = (value) => bottom - ((value - levels[0]) / (levels.at(-1) - levels[0])) * (bottom - MARGIN.top);
    const stride = step >= LABEL_WIDTH ? 1 : roundUp(Math.max(5, LABEL_WIDTH / step));

    fill(
      plot,
      svg(
        "svg",
        { width, height },
        levels.map((level) => [
          svg("line.grid", { x1: MARGIN.left, x2: right, y1: y(level), y2: y(level) }),
          svg("text.level", { x: MARGIN.left - 8, y: y(level) + 4 }, levelLabel(level, levels)),
        ]),
        places.map(
          (place, index) =>
            (index === 0 || (index + 1) % stride === 0) &&
            svg("text", { x: x(index), y: bottom + 17 }, place),
        ),
        svg("text", { x: (MARGIN.left + right) / 2, y: height - 3 }, placeName),
        marks({ x, y, step, current }),
      ),
    );
  }

  function select(index) {
    current = Math.max(0, Math.min(places.length - 1, index));
    fill(
      legend,
      series.map(({ name, mark, values }) =>
        h("span", { class: mark }, name, h("strong", figure(values[current]))),
      ),
    );
    draw();
  }

  plot.addEventListener("pointermove", (event) => {
    const index = Math.floor((event.clientX - plot.getBoundingClientRect().left - MARGIN.left) / stepWidth());
    if (index !== current) select(index);
  });
  plot.addEventListener("mouseleave", () => select(selected));
  plot.addEventListener("keydown", (event) => {
    const move = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (move) select(current + move);
  });
  new ResizeObserver(draw).observe(plot);
  select(selected);
  return h("figure.chart", legend, plot, h("figcaption", caption));
}

/** About five round values that span the data with a little room. */
function roundLevels(least, most) {
  const room = (most - least) * 0.05 || most * 0.1 || 1;
  const [low, high] = [Math.max(0, least - room), most + room];
  const stride = roundUp((high - low) / 5);
  const first = Math.floor(low / stride);
  return Array.from({ length: Math.ceil(high / stride) - first + 1 }, (_, index) => (first + index) * stride);
}

/** The next of 1, 2, 5, 10, 20 and so on, in either direction. */
function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 2, 5, 10].find((multiple) => multiple * power >= value);
}

function levelLabel(level, levels) {
  const decimals = Math.max(0, -Math.floor(Math.log10(levels[1] - levels[0]) + 1e-9));
  return decimals > 4 || levels.at(-1) >= 1e5 ? figure(level) : level.toFixed(decimals);
}
