// Calls to the service. Paths are relative, so the dashboard also works under a proxy's prefix.

const KEY = "spectrec-key";

/** A refusal, with the service's own explanation. Status 0 means that nothing answered. */
export class Problem extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

/** The key lasts as long as the tab. */
export const key = {
  get: () => sessionStorage.getItem(KEY),
  set: (value) => sessionStorage.setItem(KEY, value),
  forget: () => sessionStorage.removeItem(KEY),
};

export const get = async (path, query) => (await send("GET", withQuery(path, query))).json();
export const post = async (path, body) => (await send("POST", path, body)).json();
export const put = async (path, body) => (await send("PUT", path, body)).json();
export const download = async (path) => (await send("GET", path)).blob();

/** A template tag that percent-encodes the ids in a path. */
export function path(parts, ...ids) {
  return String.raw(parts, ...ids.map(encodeURIComponent));
}

/** Send a file as the body. Unlike fetch, XMLHttpRequest tells how much has gone. */
export function upload(path, query, file, onProgress) {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    request.open("POST", withQuery(path, query));
    request.responseType = "json";
    request.setRequestHeader("Content-Type", "application/octet-stream");
    if (key.get()) request.setRequestHeader("X-API-Key", key.get());
    request.upload.onprogress = (event) => onProgress(event.loaded / event.total);
    // A browser also fails so when the file was edited after it was chosen.
    request.onerror = () =>
      reject(new Problem(0, "It could not be sent. Check that the service is running, and choose it again."));
    request.onload = () =>
      request.status === 200 ? resolve(request.response) : reject(refusal(request.status, request.response));
    request.send(file);
  });
}

async function send(method, path, body) {
  const headers = {
    ...(key.get() && { "X-API-Key": key.get() }),
    ...(body && { "Content-Type": "application/json" }),
  };
  const response = await fetch(path, { method, headers, body: JSON.stringify(body) }).catch(() => {
    throw new Problem(0, "The service does not answer. Check that it is running.");
  });
  if (!response.ok) throw refusal(response.status, await response.json().catch(() => null));
  return response;
}

function withQuery(path, query) {
  return query ? `${path}?${new URLSearchParams(query)}` : path;
}

function refusal(status, problem) {
  return new Problem(status, problem?.detail ?? `The service answered with status ${status}.`);
}
