// The state of the service, asked for every few seconds and shared by every view.

import { cancelAll, get, key, setMaxLimit } from "./api.js";

const IDLE_MS = 2500;
const FITTING_MS = 500;
const SLOW_MS = 5000;
const FITS_SHOWN = 8;

/**
 * `stats` and `fits` are the last that were read; `problem` is why the latest reading failed, if it did.
 * While it is `locked`, nothing is kept. Only a reading that succeeds unlocks it.
 */
export const service = { stats: null, fits: [], problem: null, locked: false };

const changes = new EventTarget();
let timer;
let reading = null;

export const pendingFit = () => service.fits.findLast((fit) => ["queued", "running"].includes(fit.status));

/** For `watch`: it changes whenever the list of models does, whoever changed it. */
export const modelsKept = () => [
  service.stats.model_version,
  service.stats.pinned_version,
  service.fits.map((fit) => fit.model_version).filter(Boolean),
];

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

/** Call `react` after each reading that succeeds. */
export const onAnswer = (react) => changes.addEventListener("answer", react);

/** Whatever outlives a view is forgotten here. */
export const onLock = (forget) => changes.addEventListener("lock", forget);

/** Forget the key and all that was read with it. It needs no answer from the service. */
export function lock(problem = null) {
  clearTimeout(timer);
  reading = null;
  key.forget();
  cancelAll();
  changes.dispatchEvent(new Event("lock"));
  update({ stats: null, fits: [], problem, locked: true });
}

/** Read the state now rather than at the next turn. A later call takes this one's place. */
export async function refresh() {
  clearTimeout(timer);
  reading?.abort();
  const own = (reading = new AbortController());
  timer = setTimeout(update, SLOW_MS, { problem: new Error("The service is slow to answer.") });
  const state = await read(own.signal);
  if (reading !== own) return;
  clearTimeout(timer);
  reading = null;
  if ([401, 403].includes(state.problem?.status)) return lock(state.problem);
  update(state);
  if (!state.problem) changes.dispatchEvent(new Event("answer"));
  if (!service.locked && !document.hidden) timer = setTimeout(refresh, pendingFit() ? FITTING_MS : IDLE_MS);
}

/** Another request has failed, so find out at once whether the service is away or the key is no longer good. */
export function recheck() {
  if (!reading && !service.locked) refresh();
}

function update(state) {
  Object.assign(service, state);
  changes.dispatchEvent(new Event("change"));
}

async function read(signal) {
  try {
    // Fits first: when one shows as succeeded, the stats that follow know its model.
    // After a restart, the service may allow another limit.
    const { fits } = await get(
      "v1/fits",
      service.stats && !service.problem ? { limit: FITS_SHOWN } : {},
      signal,
    );
    const stats = await get("v1/stats", {}, signal);
    setMaxLimit(stats.max_limit);
    return { fits: fits.slice(0, FITS_SHOWN), stats, problem: null, locked: false };
  } catch (problem) {
    return { problem };
  }
}

document.addEventListener("visibilitychange", () => document.hidden || recheck());
