// The state of the service, asked for every few seconds and shared by every view.

import { get } from "./api.js";

const IDLE_MS = 2500;
const FITTING_MS = 500;
const FITS_SHOWN = 8;

/** `stats` and `fits` are the last that were read; `problem` is why the latest reading failed, if it did. */
export const service = { stats: null, fits: [], problem: null };

const changes = new EventTarget();
let timer;
let latest = 0;

export const pendingFit = () => service.fits.findLast((fit) => ["queued", "running"].includes(fit.status));
export const isLockedOut = () => [401, 403].includes(service.problem?.status);

/** Call `react` now, and again whenever what `select` returns has changed, until the signal aborts. */
export function watch(signal, select, react) {
  let seen;
  const check = () => {
    const value = select();
    const text = JSON.stringify([value]);
    if (text === seen) return;
    seen = text;
    react(value);
  };
  changes.addEventListener("change", check, { signal });
  check();
}

/** Read the state now rather than at the next turn. */
export async function refresh() {
  clearTimeout(timer);
  const turn = ++latest;
  const state = await read();
  if (turn !== latest) return;
  Object.assign(service, state);
  changes.dispatchEvent(new Event("change"));
  if (!isLockedOut() && !document.hidden) timer = setTimeout(refresh, pendingFit() ? FITTING_MS : IDLE_MS);
}

async function read() {
  try {
    // Fits first: when one shows as succeeded, the stats that follow know its model.
    const { fits } = await get("v1/fits", { limit: FITS_SHOWN });
    return { fits, stats: await get("v1/stats"), problem: null };
  } catch (problem) {
    return { problem };
  }
}

document.addEventListener("visibilitychange", () => document.hidden || refresh());
