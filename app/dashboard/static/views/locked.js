// Stands in for every view until the service has accepted a key.

import { key } from "../api.js";
import { fill, h } from "../dom.js";
import { notice } from "../parts/boxes.js";
import { refresh, service } from "../service.js";

const REFUSALS = {
  401: "The service does not know that key.",
  403: "That is a read key. The dashboard shows users’ histories, so it needs the full one.",
};

export function locked() {
  const errors = h("div.stack");
  // The pattern is what a header can carry.
  const input = h("input.field", { type: "password", required: true, autofocus: true, pattern: "[ -~]+" });
  let latest;

  async function unlock(event) {
    event.preventDefault();
    latest = event;
    fill(errors, h("p.detail", { role: "status" }, "Checking the key…"));
    key.set(input.value.trim());
    await refresh();
    if (!service.locked || latest !== event) return;
    key.forget();
    const { status, message } = service.problem;
    fill(errors, notice("error", REFUSALS[status] ?? `The key could not be checked. ${message}`));
    input.select();
  }

  return h(
    "form.card.narrow",
    { onsubmit: unlock },
    h("h1", "This service needs a key"),
    h(
      "p.muted",
      "Enter the value of ",
      h("code", "SPECTREC_API_KEY"),
      ". It is kept until you close this tab.",
    ),
    h("label.labelled", "API key", input),
    errors,
    h("button.button.primary", "Unlock"),
  );
}
