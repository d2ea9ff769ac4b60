// Events and ratings by day and type, of the whole service or of one item.

import { get } from "../api.js";
import { h, svg } from "../dom.js";
import { ago, count, day, daysSince } from "../format.js";
import { card, empty, loading, notice } from "../parts/boxes.js";
import { segments } from "../parts/inputs.js";
import { service, watch } from "../service.js";
import { chart, sum } from "./frame.js";

const YEAR = 364; // whole weeks, since a year is drawn by the week
const SPANS = [
  [30, "30 days"],
  [90, "90 days"],
  [YEAR, "Year"],
];
const DAY_MS = 86_400_000;
const TYPES_SHOWN = 5; // there is a colour for each
const RELOAD_MS = 15_000;

/** The service's activity, which follows new data until the signal aborts. `onLoad` gets each answer. */
export function activityCard(signal, onLoad) {
  const [box, load] = activityPanel("Is the data arriving?", "v1/activity", onLoad);
  let [loadedAt, timer] = [-Infinity, undefined];
  const loadNow = () => {
    loadedAt = performance.now();
    if (!signal.aborted) load();
  };
  watch(
    signal,
    () => [service.stats.events, service.stats.ratings],
    () => {
      clearTimeout(timer);
      timer = setTimeout(loadNow, Math.max(0, loadedAt + RELOAD_MS - performance.now()));
    },
  );
  return box;
}

/** A card, and a function that fills it from `path`. `onLoad` gets each answer. */
export function activityPanel(title, path, onLoad) {
  let days = SPANS[0][0];
  const [box, load] = loading(async (signal) => {
    const activity = await get(path, { days }, signal);
    onLoad?.(activity);
    if (activity.latest)
      return [
        daysSince(activity.days.at(-1).date) >= days &&
          notice(
            "warning",
            `Nothing in the last ${days} days. The chart shows earlier ones, up to the latest data.`,
          ),
        activityChart(activity),
      ];
    return activity.ratings || Object.keys(activity.events).length
      ? empty("Nothing has a date", "Rows that were imported without one belong to no day.")
      : empty("No events or ratings", "They appear here as they arrive.");
  });
  const actions = segments("Days shown", SPANS, days, (chosen) => {
    days = chosen;
    load();
  });
  return [card({ title, lead: "Events and ratings by day, in UTC", actions }, box), load];
}

function activityChart(activity) {
  const days = upToToday(activity.days);
  const periods = inGroupsOf(days.length === YEAR ? 7 : 1, days);
  const series = seriesOf(activity).map(({ name, mark, countOf }) => ({
    name,
    mark: `box ${mark}`,
    values: periods.map((period) => sum(period.map(countOf))),
  }));
  const heightOf = (index, layers) => sum(series.slice(0, layers).map(({ values }) => values[index]));

  const marks = ({ x, y, step, current }) =>
    periods.map((_, index) =>
      svg(
        "g",
        { class: current !== null && index !== current && "faded" },
        series.map(({ mark, values }, layer) => {
          const [bottom, top] = [y(heightOf(index, layer)), y(heightOf(index, layer + 1))];
          const [width, height] = [0.76 * step, Math.max(1, bottom - top)];
          return (
            values[index] > 0 &&
            svg("rect", { class: mark, x: x(index) - width / 2, y: bottom - height, width, height })
          );
        }),
      ),
    );

  return chart({
    description: "Events and ratings by day. The arrow keys read one day after another.",
    places: periods.map((period) => day(period[0].date)),
    extent: [0, 4, ...periods.map((_, index) => heightOf(index, series.length))],
    format: count,
    levelFormat: (level) => level.toLocaleString("en", { notation: "compact", maximumFractionDigits: 1 }),
    series,
    legendTitle: (current) => spanOf(current === null ? days : periods[current]),
    marks,
    selected: null,
    caption: [
      h("strong", "Latest: ", ago(activity.latest), "."),
      " Each counts on the day of its timestamp, whenever it was sent or imported.",
    ],
  });
}

/** Pad with empty days up to today. The API's days end with the latest data, which would hide an outage. */
function upToToday(days) {
  const last = Date.parse(days.at(-1).date);
  const idleDays = daysSince(last);
  if (idleDays <= 0 || idleDays >= days.length) return days;
  const blank = (_, index) => ({ date: last + (index + 1) * DAY_MS, events: {}, ratings: 0 });
  return [...days, ...Array.from({ length: idleDays }, blank)].slice(idleDays);
}

function seriesOf({ events, ratings }) {
  const types = Object.keys(events).sort((a, b) => events[b] - events[a]);
  const named = types.length > TYPES_SHOWN ? types.slice(0, TYPES_SHOWN - 1) : types;
  const counter = (isCounted) => (each) =>
    sum(Object.entries(each.events).map(([type, number]) => (isCounted(type) ? number : 0)));
  return [
    ...named.map((name, index) => ({
      name,
      mark: `tone-${index}`,
      countOf: counter((type) => type === name),
    })),
    named !== types && {
      name: "other types",
      mark: `tone-${named.length}`,
      countOf: counter((type) => !named.includes(type)),
    },
    ratings > 0 && { name: "ratings", mark: "warm", countOf: (each) => each.ratings },
  ].filter(Boolean);
}

function inGroupsOf(size, values) {
  return Array.from({ length: values.length / size }, (_, index) =>
    values.slice(index * size, (index + 1) * size),
  );
}

function spanOf(days) {
  const [first, last] = [days[0], days.at(-1)].map(({ date }) => day(date, { withYear: true }));
  return first === last ? last : `${first} to ${last}`;
}
