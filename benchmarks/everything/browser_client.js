// One round of calls of the JavaScript client. Its arguments are the service, the public key and the round.
// It prints the seconds of each call as a JSON object.

import { Spectrec } from "../../app/dashboard/static/client/spectrec.js";

const [url, key, round] = process.argv.slice(2);
const { user, item, bestseller, token } = JSON.parse(round);
const seconds = {};
let onChange = () => {};

// The client never throws, and a refusal must not pass for a quick answer.
console.warn = (_, error) => {
  throw error;
};
console.info = () => {};

async function time(name, call) {
  const started = performance.now();
  await call();
  seconds[name] = (performance.now() - started) / 1000;
}

await fetch(`${url}/healthz`); // Node loads its HTTP code at the first request
const client = new Spectrec({ url, key, item, timeout: 60_000 }, () => onChange());
await time("rows, without consent", () => client.rows(["similar", "trending"]));
await time("setConsent", () => new Promise((resolve) => ((onChange = resolve), client.setConsent(true))));
await time("track", () => client.track("cart", item));
await time("rows, for a visitor", () => client.rows(["personal", "similar", "trending"]));
client.setUser(user, token);
client.setPage({ item: bestseller, cart: [item], candidates: [item, bestseller] });
const everyKind = "personal similar together cart again recent trending bestsellers rank".split(" ");
let rows;
await time(
  "rows of every kind, after setUser and setPage",
  async () => (rows = await client.rows(everyKind)),
);
const [{ items, list_id }] = rows;
await time("track, a click", () => client.track("click", items[0].item_id, { list_id }));
console.log(JSON.stringify(seconds));
