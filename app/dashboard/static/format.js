// Numbers and times, as people read them.

import { h } from "./dom.js";

const LOCALE = "en";
const UNITS = { day: 86_400, hour: 3600, minute: 60 };

export const count = (value) => value.toLocaleString(LOCALE);
export const counted = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;
/** "3 ratings", "5 events" or both, from the totals of the service or of a model. */
export const dataSize = ({ ratings, events }) =>
  [(ratings || !events) && counted(ratings, "rating"), events && counted(events, "event")]
    .filter(Boolean)
    .join(" and ");
export const percent = (share, decimals = 0) => `${(share * 100).toFixed(decimals)}%`;

/** A share with a decimal where it is small, and never rounded to nothing. */
export function share(value) {
  if (value > 0 && value < 0.001) return "under 0.1%";
  return percent(value, value > 0 && value < 0.1 ? 1 : 0);
}

/** "31 May" or "31 May 2024". The service's days are in UTC. */
export function day(date, { withYear = false } = {}) {
  const parts = { day: "numeric", month: "short", year: withYear ? "numeric" : undefined, timeZone: "UTC" };
  return new Date(date).toLocaleDateString("en-GB", parts);
}

export const daysSince = (time) => Math.floor((Date.now() - new Date(time)) / (1000 * UNITS.day));

/** A range such as "12% to 15%", with `format` for either end. */
export const range = ({ low, high }, format) => `${format(low)} to ${format(high)}`;

export const capitalized = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** A measured value to three significant digits, or a dash where there is none. */
export function figure(value) {
  if (value === null) return "–";
  const digits = { minimumSignificantDigits: 3, maximumSignificantDigits: 3 };
  return value.toLocaleString(LOCALE, { ...digits, notation: notationFor(value) });
}

/** A rating that somebody gave, without padding. */
export function given(value) {
  return value.toLocaleString(LOCALE, { maximumSignificantDigits: 7, notation: notationFor(value) });
}

/** A predicted rating, with as many decimals as the width of the scale calls for. */
export function predicted(value, scale) {
  const decimals = Math.max(0, Math.ceil(1.4 - Math.log10(scale.max - scale.min || 1)));
  return decimals > 4
    ? figure(value)
    : value.toLocaleString(LOCALE, {
        minimumFractionDigits: decimals,
        maximumFractionDigits: decimals,
        signDisplay: "negative",
      });
}

export function duration(seconds) {
  return seconds < 90 ? `${seconds.toFixed(1)} s` : `${Math.round(seconds / 60)} min`;
}

/** "5 minutes ago", kept up to date as time passes, or the date after a month. */
export function ago(timestamp) {
  return h("time", { datetime: timestamp, title: new Date(timestamp).toLocaleString() }, since(timestamp));
}

function since(timestamp) {
  const seconds = (Date.now() - new Date(timestamp)) / 1000;
  if (seconds >= 30 * UNITS.day) return day(timestamp, { withYear: true });
  const unit = Object.keys(UNITS).find((name) => seconds >= UNITS[name]);
  return unit ? `${counted(Math.floor(seconds / UNITS[unit]), unit)} ago` : "just now";
}

function notationFor(value) {
  if (value !== 0 && Math.abs(value) < 1e-3) return "scientific";
  return Math.abs(value) >= 1e7 ? "compact" : "standard";
}

setInterval(() => {
  for (const time of document.querySelectorAll("time")) time.textContent = since(time.dateTime);
}, 20_000);
