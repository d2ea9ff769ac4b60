// The boxes that views are made of, and the three things a box may show instead: waiting, nothing, an error.

import { fill, h } from "../dom.js";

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

/** Each column is {name, cell(row), class?}. */
export function table(columns, rows) {
  const cells = (tag, content) => columns.map((column) => h(tag, { class: column.class }, content(column)));
  return h(
    "div.table",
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
        rows.map((row) =>
          h(
            "tr",
            cells("td", (column) => column.cell(row)),
          ),
        ),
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

/**
 * A box, and a function that fills it with what `produce` resolves to. The old content stays until then.
 * Calls take turns, so that answers cannot arrive out of order, and only the latest is shown.
 */
export function loading(produce) {
  const box = h("div.stack", skeleton());
  let latest = 0;
  let queue = Promise.resolve();

  async function take(turn) {
    if (turn !== latest) return;
    const retry = h("button.button.small", { type: "button", onclick: load }, "Try again");
    const content = await produce().catch((problem) => notice("error", problem.message, retry));
    if (turn !== latest) return;
    box.ariaBusy = null;
    refill(box, content);
  }

  function load() {
    const turn = ++latest;
    box.ariaBusy = "true";
    queue = queue.then(() => take(turn));
    return queue;
  }

  return [box, load];
}

/** Fill a box, handing the keyboard's focus on to the new element with the same data-focus, if any. */
function refill(box, content) {
  const focused = box.contains(document.activeElement) && document.activeElement.dataset.focus;
  fill(box, content);
  if (focused) box.querySelector(`[data-focus="${CSS.escape(focused)}"]`)?.focus();
}
