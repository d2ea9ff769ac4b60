// Stands in for every view that needs a model, until there is one.

import { activityCard } from "../charts/activity.js";
import { fill, h } from "../dom.js";
import { dataSize } from "../format.js";
import { card, heading } from "../parts/boxes.js";
import { curlBox } from "../parts/curl.js";
import { fitStatus, refitButton } from "../parts/fits.js";
import { dataNotes } from "../parts/notes.js";
import { dropzone } from "../import/upload.js";
import { pendingFit, service, watch } from "../service.js";

const hasData = () => service.stats.ratings + service.stats.events > 0;

export function welcome({ signal }) {
  const top = h("div.stack");
  const errors = h("div.stack");
  watch(
    signal,
    () => [hasData() && dataSize(service.stats), Boolean(pendingFit()), service.stats.compiling],
    ([held, fitting, compiling]) =>
      fill(
        top,
        held
          ? heading(
              compiling
                ? "Compiling, for up to a minute"
                : fitting
                  ? "Fitting the first model"
                  : "Waiting for the first fit",
              `The service holds ${held}. This page changes as soon as there is a model.`,
              !fitting && !compiling && refitButton("Fit now", errors),
            )
          : heading(
              "Begin with some events or ratings",
              "Who viewed, bought or rated what is all that Spectrec needs. There is nothing to tune.",
            ),
      ),
  );

  const next = card({ title: "What happens next" }, steps());
  if (hasData())
    return [top, errors, fitStatus(signal), dataNotes(signal), h("div.columns", activityCard(signal), next)];

  return [
    top,
    errors,
    fitStatus(signal),
    h(
      "div.columns",
      card(
        { title: "Upload a file", lead: "A user and an item in each row. You see a preview first." },
        dropzone(),
      ),
      next,
    ),
    card(
      { title: "Or send them from your own code" },
      curlBox({ path: "v1/events", body: { user_id: "ann", item_id: "dune", type: "view" } }),
      h(
        "p.muted.small",
        "No data at hand? ",
        h("code", "spectrec serve --demo"),
        " starts the service on a generated shop.",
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
          "If you have titles, categories or prices, add them at any time under ",
          h("a", { href: "#/data" }, "Data"),
          ".",
        ],
      ],
    ].map(([title, text]) => h("li", h("h3", title), h("p", text))),
  );
}
