// The boxes that views are made of, and the three things a box may show instead: waiting, nothing, an error.

import { h, refill } from "../dom.js";
import { onAnswer, recheck } from "../service.js";

// The boxes whose failure may pass, each with the function that tries again.
const retries = new WeakMap();
onAnswer(() => document.querySelectorAll(".waiting").forEach((box) => retries.get(box)()));

export function heading(title, lead, ...actions) {
  return h("div.heading", h("div", h("h1", title), h("p", lead)), actions);
}

export function card({ title, lead, actions }, ...body) {
  return h("section.card", h("header", h("div", h("h2", title), lead && h("p", lead)), actions), body);
}

/** A band of large figures, each [name, value, remark]. */
export function figures(entries) {
  return h(
    "dl.figures",
    entries.map(([name, value, remark]) =>
      h("div", h("dt", name), h("dd", value), remark && h("dd", remark)),
    ),
  );
}

/**
 * Each column is {name, cell(row), class?}. One that `scrolls` sideways can be reached by keyboard.
 * `below(row)` may give a box that spans the table under a row, such as for the errors of its controls.
 * @param {any[]} columns
 * @param {any[]} rows
 * @param {{scrolls?: boolean, below?: Function}} [options]
 */
export function table(columns, rows, { scrolls = false, below } = {}) {
  const cells = (tag, content) => columns.map((column) => h(tag, { class: column.class }, content(column)));
  const spanning = (box) => box && h("tr.below", h("td", { colspan: columns.length }, box));
  return h(
    "div.table",
    { tabindex: scrolls && 0 },
    h(
      "table",
      h(
        "thead",
        h(
          "tr",
          cells("th", (column) => column.name),
        ),
      ),
      h(
        "tbody",
        rows.map((row) => [
          h(
            "tr",
            cells("td", (column) => column.cell(row)),
          ),
          spanning(below?.(row)),
        ]),
      ),
    ),
  );
}

/** `tone` is "good", "warning" or "error". */
export function notice(tone, message, action) {
  return h(`div.notice.${tone}`, { role: tone === "error" ? "alert" : "status" }, h("p", message), action);
}

export function empty(title, explanation) {
  return h("div.empty", h("h3", title), h("p", explanation));
}

export function skeleton() {
  return h("div.skeleton", { role: "img", "aria-label": "Loading" }, h("div"), h("div"), h("div"));
}

/** The cause of a failure, and a button that calls `retry`. */
export function failure(message, retry) {
  return notice("error", message, h("button.button.small", { type: "button", onclick: retry }, "Try again"));
}

/**
 * A box, and a function that fills it with what `produce(signal)` resolves to. The old content stays until
 * then. A later call aborts the signal of an earlier one, so answers cannot arrive out of order.
 * A failure is shown in the box. If it may pass, the box tries again whenever the service answers.
 */
export function loading(produce) {
  const box = h("div.stack", skeleton());
  let current, shownFailure;

  async function attempt({ byItself }) {
    current?.abort();
    const { signal } = (current = new AbortController());
    box.ariaBusy = "true";
    const { content, problem } = await produce(signal).then(
      (content) => ({ content }),
      (problem) => ({ problem }),
    );
    if (signal.aborted) return;
    box.ariaBusy = null;
    box.classList.toggle("waiting", Boolean(problem?.isPassing));
    // A screen reader would announce the same failure at every attempt.
    if (!problem || !byItself || problem.message !== shownFailure)
      refill(box, problem ? failure(problem.message, load) : content);
    shownFailure = problem?.message;
    if (problem && !byItself) recheck();
  }

  const load = () => attempt({ byItself: false });
  retries.set(box, () => box.ariaBusy || attempt({ byItself: true }));
  return [box, load];
}
