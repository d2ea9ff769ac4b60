// Files in and out.

import { download, key } from "../api.js";
import { fill, h } from "../dom.js";
import { counted, holdings } from "../format.js";
import { card, heading, notice } from "../parts/boxes.js";
import { fitStatus } from "../parts/fits.js";
import { actionButton } from "../parts/inputs.js";
import { uploader } from "../parts/upload.js";
import { service, watch } from "../service.js";

export function data({ signal }) {
  const lead = h("span");
  watch(
    signal,
    () => service.stats,
    (stats) =>
      fill(
        lead,
        `${holdings(stats)}, from ${counted(stats.users, "user")} on ${counted(stats.items, "item")}. `,
        "A file adds to these, and is stored whole or not at all.",
      ),
  );

  return [
    heading("Data", lead),
    service.stats.demo &&
      notice("warning", [
        "Uploads would mix with the generated ratings. For your own, start ",
        h("code", "spectrec serve"),
        " without ",
        h("code", "--demo"),
        ".",
      ]),
    fitStatus(signal, { announce: true }),
    h(
      "div.columns",
      transfer(
        "ratings",
        "Ratings and events",
        "A user, an item, and any rating, event type or time",
        "user_id,item_id,rating,timestamp\nu1,dune,5,2024-03-01T20:15:00Z\nu2,dune,3.5,",
      ),
      transfer(
        "items",
        "Catalogue",
        "Optional: titles and categories for the items",
        "item_id,title,categories\ndune,Dune,Science fiction|Adventure\nemma,Emma,Romance",
      ),
    ),
  ];
}

function transfer(kind, title, lead, example) {
  const errors = h("div.stack");
  const exported = kind === "ratings" ? ["ratings", "events"] : [kind];
  const buttons = exported.map((each) => exportButton(each, errors));
  return card(
    { title, lead, actions: h("div.row", buttons) },
    errors,
    uploader(kind),
    h(
      "div",
      h("p.detail.caption", "For example, though other names and separators are recognised:"),
      h("pre", { tabindex: 0 }, example),
    ),
  );
}

/** A link streams straight to disk, but cannot carry a key; with one, the file goes through memory. */
function exportButton(kind, errors) {
  const [href, name, text] = [`v1/export/${kind}`, `${kind}.csv`, `Export ${kind}`];
  if (!key.get()) return h("a.button.small", { href, download: name }, text);
  return actionButton("button.button.small", {}, text, errors, async () => {
    const url = URL.createObjectURL(await download(href));
    h("a", { href: url, download: name }).click();
    URL.revokeObjectURL(url);
  });
}
