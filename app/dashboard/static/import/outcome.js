// What an import changes, in words that suit both its preview and its result.

import { count } from "../format.js";

export function changesText({ new: added, removed, hidden, left_out }) {
  return [
    `New: ${count(added)}. `,
    removed > 0 && `Stored earlier, and now removed: ${count(removed)}. `,
    hidden > 0 && `Hidden, since the file lacks them: ${count(hidden)}. `,
    Object.entries(left_out).map(([reason, rows]) => `Left out (${reason}): ${count(rows)}. `),
  ];
}
