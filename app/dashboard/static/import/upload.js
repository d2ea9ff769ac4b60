// Importing a file: choosing it, its preview, the upload's progress and the result.

import { upload } from "../api.js";
import { fill, focusOn, h, refill, svg } from "../dom.js";
import { count, counted } from "../format.js";
import { notice } from "../parts/boxes.js";
import { progressBar } from "../parts/fits.js";
import { onLock, refresh, service } from "../service.js";
import { changesText, problemsTable } from "./outcome.js";
import { previewCard } from "./preview.js";

/** The preview, the progress or the outcome. It outlives the view, as an upload does. */
export const currentImport = h("div.stack");
onLock(() => fill(currentImport));

/** A file dropped anywhere is previewed, in place of any other. The browser would leave the page for it. */
export function acceptDrops() {
  const hasFiles = (event) => event.dataTransfer.types.includes("Files");
  addEventListener("dragover", (event) => hasFiles(event) && event.preventDefault());
  addEventListener("drop", (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    const isSending = currentImport.querySelector(".sending");
    if (event.dataTransfer.files.length && service.stats && !isSending) preview(event.dataTransfer.files[0]);
  });
}

/** A place to drop or choose a file, which is then previewed in `currentImport`. */
export function dropzone() {
  const input = h("input", {
    type: "file",
    "aria-label": "File to import",
    onchange: () => choose(input.files[0]),
  });
  const hover = (over) => zone.classList.toggle("over", over);
  const zone = h(
    "div.dropzone",
    { ondragenter: () => hover(true), ondragleave: () => hover(false), ondrop: () => hover(false) },
    svg(
      "svg",
      { viewBox: "0 0 24 24", "aria-hidden": "true" },
      svg("path", { d: "M12 15V4M7.5 8.5 12 4l4.5 4.5M4 15v5h16v-5" }),
    ),
    h("strong", "Choose or drop a file of events, ratings or items"),
    h("span.muted.small", "CSV, TSV, JSON, XML, Excel and more, compressed or not"),
    input,
  );

  function choose(file) {
    input.value = ""; // so that the same file, corrected, can be chosen again
    if (file) preview(file);
  }

  return zone;
}

function preview(file) {
  const [card, showFailure] = previewCard(file, { onImport: send, onCancel: cancel });

  function show(...content) {
    fill(currentImport, content);
    focusOn(currentImport);
  }

  function cancel() {
    fill(currentImport);
    document.querySelector(".dropzone input")?.focus();
  }

  async function send(path, query) {
    const [bar, setProgress] = progressBar();
    const sending = new AbortController();
    const stop = h("button.button.small", { type: "button", onclick: () => sending.abort() }, "Cancel");
    const onProgress = (share) => {
      setProgress(`${share < 1 ? "Sending" : "Checking and storing"} ${file.name}`, share);
      stop.hidden = share === 1; // the service would go on regardless
    };
    onProgress(0);
    show(h("section.card.sending", bar, stop));
    try {
      const answer = await upload(path, query, file, sending.signal, onProgress);
      const notes = answer.notes.map((note) => notice("warning", note));
      refill(
        currentImport,
        notice(answer.skipped ? "warning" : "good", resultText(file, answer)),
        notes,
        answer.skipped > 0 && h("section.card", problemsTable(answer)),
      );
    } catch (problem) {
      if (service.locked) return;
      const isInDoubt = problem.status === 0 && stop.hidden;
      const doubt = isInDoubt ? " It may still be stored: watch the totals above before you try again." : "";
      if (!sending.signal.aborted) showFailure(problem, doubt);
      refill(currentImport, card);
    }
    refresh();
  }

  location.hash = "#/data";
  show(card);
}

function resultText(file, answer) {
  const { kind, stored, repeated, outdated, skipped, format } = answer;
  return [
    h("strong", `Imported ${counted(stored, kind.slice(0, -1))} from `, h("bdi", file.name), ". "),
    changesText(answer),
    repeated > 0 && `${counted(repeated, "more row")} repeated an earlier one. `,
    outdated > 0 && `Older than a stored rating, and so without effect: ${count(outdated)}. `,
    skipped > 0 && `Skipped ${counted(skipped, "invalid row")}. `,
    h("span.detail.aside", format.description),
  ];
}
