// A request as a command to copy.

import { key, withQuery } from "../api.js";
import { fill, h } from "../dom.js";

const COPIED_MS = 2000;

/** A request is {path, query} for a GET, or {path, body} for a POST. */
export function curlBox(request) {
  return copyBox(curl(request), "Copy the command");
}

export function copyBox(text, buttonLabel) {
  const command = h("pre", text);
  const label = h("span", { role: "status" }, "Copy");

  async function copy() {
    try {
      await navigator.clipboard.writeText(command.textContent);
      fill(label, "Copied");
    } catch {
      // Over plain HTTP, a page of another machine has no clipboard.
      getSelection().selectAllChildren(command);
      fill(label, document.execCommand("copy") ? "Copied" : "Selected");
    }
    setTimeout(fill, COPIED_MS, label, "Copy");
  }

  const attributes = {
    type: "button",
    "aria-label": buttonLabel,
    "data-focus": "copy",
    onclick: copy,
  };
  return h("div.command", h("button.button.small", attributes, label), command);
}

function curl({ path, query, body }) {
  return [
    `curl ${quote(new URL(withQuery(path, query), location.href).href)}`,
    key.get() && '-H "X-API-Key: $SPECTREC_API_KEY"', // never the key itself: commands get passed around
    body && "-H 'Content-Type: application/json'",
    body && `-d ${quote(fieldByLine(body))}`,
  ]
    .filter(Boolean)
    .join(" \\\n  ");
}

function fieldByLine(body) {
  const lines = Object.entries(body).map(([name, value]) => `    "${name}": ${JSON.stringify(value)}`);
  return `{\n${lines.join(",\n")}\n  }`;
}

/** Between single quotes, a POSIX shell takes everything literally but another single quote. */
function quote(text) {
  return `'${text.replaceAll("'", "'\\''")}'`;
}
