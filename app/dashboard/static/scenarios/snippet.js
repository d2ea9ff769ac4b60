// @ts-check
// The lines that put a scenario's row on a page.

import { card, notice } from "../parts/boxes.js";
import { copyBox } from "../parts/curl.js";

/** @type {Record<string, string>} */
const NEEDS = {
  similar: 'item: "THE_PRODUCT_ID"',
  together: 'item: "THE_PRODUCT_ID"',
  cart: 'cart: ["A_PRODUCT_ID"]',
  rank: 'candidates: ["A_PRODUCT_ID"]',
};

/**
 * @param {string} name
 * @param {string} kind
 * @param {string | null} publicKey
 */
export function snippetCard(name, kind, publicKey) {
  const attribute = name.replace(/[&"<]/g, (character) => `&#${character.charCodeAt(0)};`);
  const key = JSON.stringify(publicKey ?? "YOUR_PUBLIC_KEY").replaceAll("<", "\\u003c");
  const options = [`key: ${key}`, "consent: true", NEEDS[kind]].filter(Boolean).join(", ");
  const lines = [
    `<spectrec-row scenario="${attribute}"></spectrec-row>`,
    '<script type="module">',
    `  import { connect } from "${new URL("spectrec.js", location.href).href}";`,
    `  const spectrec = connect({ ${options} });`,
    "</script>",
  ];
  const lead =
    "A page needs the script once, for all its rows. Pass consent only for visitors who have given it.";
  return card(
    { title: "Put it on a page", lead, actions: null },
    !publicKey &&
      notice(
        "warning",
        "This needs a public key. Set SPECTREC_PUBLIC_KEY and SPECTREC_API_KEY, and restart.",
      ),
    copyBox(lines.join("\n"), "Copy the snippet"),
  );
}
