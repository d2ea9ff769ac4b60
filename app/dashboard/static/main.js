// Chooses the view for the address and the state of the service, and keeps the masthead up to date.

import { key } from "./api.js";
import { fill, h } from "./dom.js";
import { acceptDrops } from "./import/upload.js";
import { failure, skeleton } from "./parts/boxes.js";
import { lock, pendingFit, refresh, service, watch } from "./service.js";
import { data } from "./views/data.js";
import { items } from "./views/items.js";
import { locked } from "./views/locked.js";
import { models } from "./views/models.js";
import { overview } from "./views/overview.js";
import { results } from "./views/results.js";
import { scenarios } from "./views/scenarios.js";
import { users } from "./views/users.js";
import { visitor } from "./views/visitor.js";
import { welcome } from "./views/welcome.js";

const ROUTES = {
  "/": { view: overview, needsModel: true },
  "/try": { view: visitor, needsModel: true },
  "/scenarios": { view: scenarios },
  "/results": { view: results },
  "/items": { view: items },
  "/users": { view: users },
  "/models": { view: models },
  "/data": { view: data },
};

const $ = (id) => document.getElementById(id);
let shownView;
let leaving = new AbortController();

function address() {
  const [path, query] = location.hash.slice(1).split("?");
  return { path: Object.hasOwn(ROUTES, path) ? path : "/", query: new URLSearchParams(query) };
}

/** A view takes {signal, query} and returns its nodes. The signal aborts when it leaves the page. */
function chooseView() {
  if (service.locked) return locked;
  if (!service.stats) return skeleton;
  const { view, needsModel } = ROUTES[address().path];
  return needsModel && service.stats.model_version === null ? welcome : view;
}

function show() {
  leaving.abort();
  leaving = new AbortController();
  shownView = chooseView();
  const { path, query } = address();
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === `#${path}` ? "page" : null;
    if (link.ariaCurrent) document.title = `${link.textContent} · Spectrec`;
  }
  fill($("view"), outage(leaving.signal), shownView({ signal: leaving.signal, query }));
  $("view").querySelector("[autofocus]")?.focus();
}

function outage(signal) {
  const box = h("div.stack.outage");
  watch(
    signal,
    () => !service.locked && service.problem?.message,
    (message) => fill(box, message && failure(`${message} This page keeps trying.`, refresh)),
  );
  return box;
}

function health() {
  if (service.locked) return ["warning", "Locked"];
  if (service.problem) return ["error", "No answer"];
  if (!service.stats) return ["plain", ""];
  if (service.stats.compiling) return ["busy", "Compiling"];
  if (!service.stats.worker_alive) return ["warning", "No worker"];
  if (pendingFit()) return ["busy", "Fitting"];
  if (service.stats.model_version === null) return ["warning", "No model yet"];
  return ["good", `Serving model ${service.stats.model_version}`];
}

addEventListener("hashchange", () => {
  show();
  $("view").focus({ preventScroll: true });
  scrollTo(0, 0);
});
acceptDrops();
$("skip").addEventListener("click", () => $("view").focus());
$("forget-key").addEventListener("click", () => {
  history.replaceState(null, "", `#${address().path}`); // the query may name a customer
  lock();
  refresh(); // a service that needs no key opens again
});

watch(
  undefined,
  () => [address().path, chooseView().name],
  () => chooseView() === shownView || show(),
);
watch(undefined, health, ([tone, text]) =>
  Object.assign($("health"), { className: `health ${tone}`, textContent: text }),
);
watch(
  undefined,
  () => Boolean(service.stats?.demo),
  (demo) => ($("demo").hidden = !demo),
);
watch(
  undefined,
  () => Boolean(key.get()) && !service.locked,
  (keyed) => {
    $("forget-key").hidden = !keyed;
    $("storefront").hidden = keyed; // a service with a key has none
  },
);
refresh();
