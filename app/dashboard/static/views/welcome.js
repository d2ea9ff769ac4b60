// Stands in for every view that needs a model, until there is one.

import { key } from "../api.js";
import { fill, h } from "../dom.js";
import { holdings } from "../format.js";
import { card, heading } from "../parts/boxes.js";
import { fitStatus, refitButton } from "../parts/fits.js";
import { uploader } from "../parts/upload.js";
import { pendingFit, service, watch } from "../service.js";

const hasData = () => service.stats.ratings + service.stats.events > 0;

export function welcome({ signal }) {
  const top = h("div.stack");
  const errors = h("div.stack");
  watch(
    signal,
    () => [hasData() && holdings(service.stats), Boolean(pendingFit())],
    ([held, fitting]) =>
      fill(
        top,
        held
          ? heading(
              fitting ? "Fitting the first model" : "Waiting for the first fit",
              `The service holds ${held}. This page changes as soon as there is a model.`,
              !fitting && refitButton("Fit now", errors),
            )
          : heading(
              "Begin with some ratings or events",
              "Who viewed, bought or rated what is all that Spectrec needs. There is nothing to tune.",
            ),
      ),
  );

  const next = card({ title: "What happens next" }, steps());
  if (hasData()) return [top, errors, fitStatus(signal), next];

  // The Data view keeps the account of the upload in sight, and has the catalogue's upload beside it.
  const upload = uploader("ratings", () => signal.aborted || (location.hash = "#/data"));
  return [
    top,
    errors,
    fitStatus(signal),
    h(
      "div.columns",
      card({ title: "Upload a file", lead: "A user and an item in each row, and any rating" }, upload),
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
        "The worker fits it and tests it on data kept aside. A new installation first spends a minute compiling.",
      ],
      [
        "Everyone gets a list",
        "With reasons for each item, and a predicted rating if you have ratings. What a user does counts at once.",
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
