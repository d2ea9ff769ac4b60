// @ts-check
// Saving an export as a file.

import { download, key, withQuery } from "../api.js";
import { h } from "../dom.js";
import { actionButton } from "./inputs.js";

/**
 * A link streams straight to disk, but cannot carry a key; with one, the file goes through memory.
 * @param {{kind: string, query?: Record<string, string>, text?: string}} what
 * @param {HTMLElement} errors
 */
export function exportButton({ kind, query, text }, errors) {
  const label = !text && `Export ${kind}`;
  const [href, name] = [withQuery(`v1/export/${kind}`, query), `${kind}.csv`];
  if (!key.get()) return h("a.button.small", { href, download: name, "aria-label": label }, text ?? "Export");
  return actionButton("button.button.small", { "aria-label": label }, text ?? "Export", errors, async () => {
    const url = URL.createObjectURL(await download(href));
    h("a", { href: url, download: name }).click();
    URL.revokeObjectURL(url);
  });
}
