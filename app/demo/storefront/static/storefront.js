// @ts-check
// All that the storefront's pages do in the browser: ask for consent, fill their rows, and record the cart.

import { connect } from "../spectrec.js";

const CONSENT = "demo-consent";

const spectrec = connect({
  ...JSON.parse(document.body.dataset.spectrec ?? "{}"), // the key, the user and token, the item or cart
  consent: localStorage.getItem(CONSENT) === "yes",
  currency: "USD",
  link: (item) => `product?id=${encodeURIComponent(item.item_id)}`,
  image: (item) => `picture?id=${encodeURIComponent(item.item_id)}`,
});

for (const form of document.querySelectorAll("form")) {
  const { event } = form.dataset;
  if (event) form.onsubmit = () => void spectrec.track(event, String(new FormData(form).get("item")));
}

const banner = /** @type {HTMLElement} */ (document.getElementById("consent"));
banner.hidden = localStorage.getItem(CONSENT) !== null;
document.getElementById("ask-again")?.addEventListener("click", () => (banner.hidden = false));
for (const button of banner.querySelectorAll("button")) {
  button.onclick = () => {
    localStorage.setItem(CONSENT, button.value);
    spectrec.setConsent(button.value === "yes");
    banner.hidden = true;
  };
}
