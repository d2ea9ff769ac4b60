// Files in and out.

import { fill, h } from "../dom.js";
import { counted, dataSize } from "../format.js";
import { card, heading, notice } from "../parts/boxes.js";
import { exportButton } from "../parts/download.js";
import { eventTypesCard } from "../parts/event-types.js";
import { fitStatus } from "../parts/fits.js";
import { currentImport, dropzone } from "../import/upload.js";
import { service, watch } from "../service.js";

const EXAMPLES = [
  [
    "events",
    "Events",
    "Who viewed or bought what",
    "user_id,item_id,type,timestamp\nann,dune,view,2024-03-01\nann,dune,purchase,2024-03-02",
  ],
  ["ratings", "Ratings", "On any scale", "user_id,item_id,rating\nann,dune,5\nbob,dune,3.5"],
  [
    "items",
    "Catalogue",
    "Optional: titles and attributes",
    "item_id,title,categories,price\ndune,Dune,Sci-Fi|Epic,9.50\nemma,Emma,Romance,7",
  ],
];

export function data({ signal }) {
  const lead = h("span");
  watch(
    signal,
    () => service.stats,
    (stats) =>
      fill(
        lead,
        stats.items > 0
          ? `${dataSize(stats)}, from ${counted(stats.users, "user")} on ${counted(stats.items, "item")}. `
          : "Nothing is stored yet. ",
        "You see a preview of a file first, and then it is stored whole or not at all.",
      ),
  );

  return [
    heading("Data", lead),
    service.stats.demo &&
      notice("warning", [
        "An import would mix with the generated shop. For your own data, start ",
        h("code", "spectrec serve"),
        " without ",
        h("code", "--demo"),
        ".",
      ]),
    fitStatus(signal, { announce: true }),
    h("div.stack.import", currentImport, h("section.card.drop", dropzone())),
    eventTypesCard(signal),
    h("div.columns.three", EXAMPLES.map(kindCard)),
  ];
}

function kindCard([kind, title, lead, example]) {
  const errors = h("div.stack");
  return card(
    { title, lead, actions: exportButton({ kind }, errors) },
    errors,
    h("pre", { tabindex: 0 }, example),
  );
}
