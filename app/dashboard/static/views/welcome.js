// Stands in for every view that needs a model, until there is one.

import { key } from "../api.js";
import { fill, h } from "../dom.js";
import { counted } from "../format.js";
import { card, heading } from "../parts/boxes.js";
import { fitStatus, refitButton } from "../parts/fits.js";
import { uploader } from "../parts/upload.js";
import { pendingFit, service, watch } from "../service.js";

export function welcome({ signal }) {
  const top = h("div.stack");
  const errors = h("div.stack");
  watch(
    signal,
    () => [service.stats.ratings, Boolean(pendingFit())],
    ([ratings, fitting]) =>
      fill(
        top,
        ratings
          ? heading(
              fitting ? "Fitting the first model" : "Waiting for the first fit",
              `The service holds ${counted(ratings, "rating")}. This page changes as soon as there is a model.`,
              !fitting && refitButton("Fit now", errors),
            )
          : heading(
              "Begin with some ratings",
              "Who rated what, and how highly, is all that Spectrec needs. There is nothing to tune.",
            ),
      ),
  );

  const next = card({ title: "What happens next" }, steps());
  if (service.stats.ratings) return [top, errors, fitStatus(signal), next];

  // The Data view keeps the account of the upload in sight, and has the catalogue's upload beside it.
  const upload = uploader("ratings", () => signal.aborted || (location.hash = "#/data"));
  return [
    top,
    errors,
    fitStatus(signal),
    h(
      "div.columns",
      card({ title: "Upload a file", lead: "One row for each rating: a user, an item and a number" }, upload),
      next,
    ),
    card(
      { title: "Or send them from your own code" },
      h("pre", { tabindex: 0 }, curl()),
      h(
        "p.muted.small",
        "No ratings at hand? ",
        h("code", "spectrec serve --demo"),
        " starts the service on generated ones.",
      ),
    ),
  ];
}

function steps() {
  return h(
    "ol.steps",
    [
      [
        "A model is fitted",
        "The worker fits it and tests it on ratings kept aside. A new installation first spends a minute compiling.",
      ],
      [
        "Everyone gets a list",
        "With a predicted rating, an interval and reasons for each item. A new rating counts at once.",
      ],
      [
        "Titles make it readable",
        [
          "If you have titles and categories, add them at any time under ",
          h("a", { href: "#/data" }, "Data"),
          ".",
        ],
      ],
    ].map(([title, text]) => h("li", h("h3", title), h("p", text))),
  );
}

function curl() {
  return [
    `curl ${new URL("v1/ratings", location.href)} -H 'Content-Type: application/json'`,
    key.get() && '-H "X-API-Key: $SPECTREC_API_KEY"',
    `-d '[{"user_id": "u1", "item_id": "dune", "rating": 5}]'`,
  ]
    .filter(Boolean)
    .join(" \\\n  ");
}
