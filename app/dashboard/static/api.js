// Calls to the service. Paths are relative, so the dashboard also works under a proxy's prefix.

const KEY = "spectrec-key";
// Seconds of silence after which a request is given up. A write may wait 15 for the database.
const TIMEOUT = 20;
// The service says nothing while it reads and stores a file.
const IMPORT_TIMEOUT = 60;
const IMPORT_TIMEOUT_PER_MB = 10;
const NO_ANSWER = "The service does not answer. Check that it is running.";

/** A refusal, with the service's own explanation. Status 0 means that nothing answered. */
class Problem extends Error {
  constructor(status, detail, errors = [], columns = []) {
    super(detail);
    Object.assign(this, { status, errors, columns });
  }

  /** Whether the same request may well succeed later. A status of 200 is a proxy's own page. */
  get isPassing() {
    return [0, 200, 429, 502, 503, 504].includes(this.status);
  }
}

const underWay = new Set();

/** Give up every request, so that no late answer brings data back. */
export function cancelAll() {
  for (const cancel of underWay) cancel();
}

/** The key lasts as long as the tab. */
export const key = {
  get: () => sessionStorage.getItem(KEY),
  set: (value) => sessionStorage.setItem(KEY, value),
  forget: () => sessionStorage.removeItem(KEY),
};

let maxLimit = Infinity;
export const setMaxLimit = (limit) => (maxLimit = limit);
/** The service refuses a `limit` over its own. `get` sees to that by itself. */
export const capped = (limit) => Math.min(limit, maxLimit);

export function get(path, query, signal) {
  return send("GET", withQuery(path, query?.limit ? { ...query, limit: capped(query.limit) } : query), {
    signal,
  });
}

export const post = (path, json, signal) => send("POST", path, { json, signal });
export const put = (path, json) => send("PUT", path, { json });
export const patch = (path, json) => send("PATCH", path, { json });
export const remove = (path) => send("DELETE", path, {});
export const download = (path) => send("GET", path, { responseType: "blob" });

/** Send a file as the body. `onProgress` gets the share that has gone. */
export function upload(path, query, file, signal, onProgress) {
  const timeout = IMPORT_TIMEOUT + IMPORT_TIMEOUT_PER_MB * Math.floor(file.size / 2 ** 20);
  return send("POST", withQuery(path, query), { file, signal, onProgress, timeout });
}

/** A template tag that percent-encodes the ids in a path. */
export function path(parts, ...ids) {
  return String.raw(parts, ...ids.map(encodeURIComponent));
}

/** An array in the query repeats its name. */
export function withQuery(path, query = {}) {
  const pairs = Object.entries(query).flatMap(([name, value]) => [value].flat().map((each) => [name, each]));
  return pairs.length ? `${path}?${new URLSearchParams(pairs)}` : path;
}

/** Unlike fetch, XMLHttpRequest tells how a transfer is going, so a slow one is told from a dead one. */
function send(method, url, { json, file, signal, onProgress, timeout = TIMEOUT, responseType = "json" }) {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const request = Object.assign(new XMLHttpRequest(), { responseType });
    let timer;

    function fail(detail) {
      reject(new Problem(0, detail));
      request.abort();
    }

    function restartTimer() {
      clearTimeout(timer);
      timer = setTimeout(fail, 1000 * timeout, `The service did not answer within ${timeout} seconds.`);
    }

    const cancel = () => fail("It was cancelled.");
    underWay.add(cancel);
    request.open(method, url);
    if (key.get()) request.setRequestHeader("X-API-Key", key.get());
    if (json) request.setRequestHeader("Content-Type", "application/json");
    if (file) {
      request.setRequestHeader("Content-Type", "application/octet-stream");
      request.upload.onprogress = (event) => {
        restartTimer();
        onProgress?.(event.loaded / event.total);
      };
    }
    request.onprogress = restartTimer;
    request.onloadend = () => {
      clearTimeout(timer);
      underWay.delete(cancel);
    };
    request.onload = () => resolve(answerOf(request));
    // A browser also fails so when the file was edited after it was chosen.
    request.onerror = () =>
      fail(
        file
          ? "The file could not be sent. Check that the service is running; if the file has changed, choose it again."
          : NO_ANSWER,
      );
    signal?.addEventListener("abort", cancel);
    restartTimer();
    request.send(file ?? JSON.stringify(json));
  });
}

async function answerOf({ status, response }) {
  if (status === 204 || (status < 300 && response)) return response;
  if (status < 300)
    throw new Problem(status, "The answer is not the service’s. A proxy may want you to sign in.");
  const problem = response instanceof Blob ? await new Response(response).json().catch(() => null) : response;
  throw new Problem(
    status,
    problem?.detail ??
      ([502, 503, 504].includes(status) ? NO_ANSWER : `The service answered with status ${status}.`),
    problem?.errors,
    problem?.columns,
  );
}
