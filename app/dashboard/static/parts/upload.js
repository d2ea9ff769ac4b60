// A place to drop a file of ratings, events or items, and the service's account of what it made of it.

import { upload } from "../api.js";
import { fill, h, svg } from "../dom.js";
import { count, counted } from "../format.js";
import { refresh } from "../service.js";
import { notice } from "./boxes.js";
import { progressBar } from "./fits.js";

// Fields go by the names that the service's refusals use. An outcome outlives the view that started it.
const KINDS = {
  ratings: {
    holds: "ratings or events",
    fields: [
      "user_column",
      "user",
      "item_column",
      "rating_column",
      "timestamp_column",
      "date_format",
      "decimal_mark",
      "wide",
    ],
    outcome: h("div.stack"),
  },
  items: {
    holds: "items",
    fields: ["item_column", "title_column", "categories_column", "hidden_column", "attribute_columns"],
    outcome: h("div.stack"),
  },
};

/** `kind` is "ratings" or "items". */
export function uploader(kind, onImported) {
  const { holds, fields, outcome } = KINDS[kind];
  const input = h("input", { type: "file", "aria-label": `File of ${kind}`, onchange: choose });
  const options = h(
    "form",
    { onsubmit: (event) => event.preventDefault() },
    h(
      "div.fields",
      [...fields, "separator", "encoding", "header", "sheet"].map((name) =>
        h("label.labelled", name, h("input.field", { name, placeholder: "Detected", autocapitalize: "off" })),
      ),
    ),
    h(
      "label.check",
      h("input", { type: "checkbox", name: "skip_invalid", value: "true" }),
      "Skip invalid rows (skip_invalid)",
    ),
  );
  const details = h("details", h("summary", "Options"), options);
  const hover = (over) => () => zone.classList.toggle("over", over);
  const zone = h(
    "div.dropzone",
    { ondragenter: hover(true), ondragleave: hover(false), ondrop: hover(false) },
    svg(
      "svg",
      { viewBox: "0 0 24 24", "aria-hidden": "true" },
      svg("path", { d: "M12 15V4M7.5 8.5 12 4l4.5 4.5M4 15v5h16v-5" }),
    ),
    h("strong", `Choose or drop a file of ${holds}`),
    h("span.muted.small", "CSV, TSV, JSON, Excel and more, compressed or not"),
    input,
  );

  function choose() {
    const [file] = input.files;
    input.value = ""; // so that the same file, corrected, can be chosen again
    if (file) send(file);
  }

  async function send(file) {
    const [bar, setProgress] = progressBar();
    const onProgress = (share) =>
      setProgress(`${share < 1 ? "Sending" : "Checking and storing"} ${file.name}`, share);
    onProgress(0);
    fill(outcome, bar);
    try {
      const query = [...new FormData(options)].filter(([, value]) => value);
      if (kind === "ratings") query.push(["or_events", "true"]);
      const answer = await upload(`v1/import/${kind}`, query, file, onProgress);
      const notes = answer.notes.map((note) => notice("warning", note));
      fill(outcome, [notice(answer.skipped ? "warning" : "good", account(file, answer)), notes]);
      onImported?.();
    } catch (problem) {
      details.open ||= problem.status === 422;
      const retry = h("button.button.small", { type: "button", onclick: () => send(file) }, "Try again");
      fill(outcome, notice("error", [h("strong", h("bdi", file.name), ": "), problem.message], retry));
    }
    refresh();
  }

  return [zone, outcome, details];
}

function account(file, { kind, stored, repeated, outdated, skipped, problems, format }) {
  return [
    h("strong", `Imported ${counted(stored, kind.slice(0, -1))} from `, h("bdi", file.name), ". "),
    repeated > 0 && `${counted(repeated, "more row")} repeated an earlier one. `,
    outdated > 0 && `Older than a stored rating, and so without effect: ${count(outdated)}. `,
    skipped > 0 &&
      `Skipped ${counted(skipped, "invalid row")}, the first at ${problems[0].place}: ${problems[0].message}. `,
    h("span.detail.aside", [format.description, ...format.notes].join(" ")),
  ];
}
