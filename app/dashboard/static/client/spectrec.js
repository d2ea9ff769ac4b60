// @ts-check
// Spectrec's client for browsers and Node, and the element <spectrec-row>. Its manual is docs/site.md.

/** @typedef {string | number} Id */

/**
 * @typedef {object} Item
 * @property {string} item_id
 * @property {string | null} title
 * @property {string[]} categories
 * @property {Record<string, string | number | boolean | string[]>} attributes Those that the scenario shows.
 * @property {string} [group_id]
 * @property {boolean} [pinned]
 */

/**
 * @typedef {object} Row
 * @property {string} scenario
 * @property {string | null} title
 * @property {string} [list_id] Pass it to `track` with a click on one of the items.
 * @property {string} [variant] In an experiment: the one that this user is shown.
 * @property {Item[]} items
 * @property {string[]} [notes] Why the row is empty.
 */

/** @typedef {string | {scenario: string, limit?: number, category?: string | string[]}} RowRequest */

/**
 * @typedef {object} Page What a page is about.
 * @property {Id} [item] The product on it. Its view is recorded.
 * @property {Id[]} [cart] What is in the cart.
 * @property {Id[]} [candidates] What a `rank` row puts in order.
 */

/**
 * @typedef {object} Settings
 * @property {string} key The public key.
 * @property {string | URL} [url] The service. By default it is where this file came from.
 * @property {boolean} [consent] Whether it may keep a visitor's id and record events. By default it may not.
 * @property {Id} [user] The customer who is logged in. On a server, it may also be a visitor's id.
 * @property {string} [token] That customer's token, from your server.
 * @property {number} [timeout] Milliseconds after which rows stay empty; 3,000 by default.
 * @property {string} [currency] Of the prices, such as "EUR".
 * @property {(item: Item) => string} [link] An item's address, if it is not among the attributes.
 * @property {(item: Item) => string} [image] That of its picture, likewise.
 */

/** @typedef {Settings & Page} Options */

const COOKIE = "spectrec_visitor";
const COOKIE_SECONDS = 365 * 24 * 60 * 60;
const MAX_WAITING_EVENTS = 100;
const IMAGE_NAME = /image|img|^im(url|link|src)|thumb|picture|photo|poster|cover|bild/i;
const LINK_NAME = /url|link/i;
// In a layer, so that any rule of the page's own wins.
const STYLE = `@layer spectrec {
  spectrec-row { display: block }
  spectrec-row:empty { display: none }
  spectrec-row ul { display: flex; gap: 1rem; margin: 0; padding: 0 0 .5rem; list-style: none; overflow-x: auto }
  spectrec-row li { flex: 0 0 10rem; min-width: 0 }
  spectrec-row a { display: grid; gap: .25rem; color: inherit; text-decoration: none; overflow-wrap: anywhere }
  spectrec-row a[href]:hover .spectrec-title { text-decoration: underline }
  spectrec-row img { width: 100%; aspect-ratio: 1; object-fit: contain }
  spectrec-row .spectrec-price { font-weight: 600 }
}`;

/** No method throws when the service is slow or away, or refuses. The console has the cause. */
export class Spectrec {
  #settings;
  /** @type {Page} */
  #page = {};
  /** @type {string | null} */
  #visitor = null;
  /** @type {object[]} */
  #waiting = [];
  #onChange;

  /**
   * @param {Options} options
   * @param {() => void} [onChange] Called when the page's rows should be asked for again.
   */
  constructor(options, onChange = () => {}) {
    this.#settings = { ...options };
    this.#onChange = onChange;
    if (options.consent) this.#visitor = keepVisitor();
    this.setPage(options);
  }

  /** The id under which a visitor's events are stored, or null without consent. It is also in a cookie. */
  get visitorId() {
    return this.#visitor;
  }

  /**
   * With consent, the events that have waited for it are sent. Taking it back deletes the cookie.
   * @param {boolean} consent
   */
  setConsent(consent) {
    const before = this.#visitor;
    this.#visitor = consent ? (before ?? keepVisitor()) : null;
    if (!consent) {
      this.#waiting = [];
      writeCookie("", 0);
    }
    // A row's list_id holds for one user, so the rows are asked for again under the new id.
    if (this.#visitor !== before) this.#sendWaiting().then(this.#onChange);
  }

  /**
   * Say who has logged in, or with no arguments that they have logged out.
   * @param {Id} [user]
   * @param {string} [token]
   */
  setUser(user, token) {
    Object.assign(this.#settings, { user, token });
    this.#onChange();
  }

  /**
   * Say what the page is now about, on a site that changes pages without loading them.
   * @param {Page} page
   */
  setPage({ item, cart, candidates }) {
    if (isGiven(item) && item !== this.#page.item) this.#keep({ item_id: item, type: "view" });
    this.#page = { item, cart, candidates };
    this.#onChange();
  }

  /**
   * Record an event, even if the page is about to unload.
   * @param {string} type Such as "view", "click", "cart" or "remove_from_cart".
   * @param {Id} item
   * @param {{list_id?: string, value?: number}} [more]
   * @returns {Promise<void>}
   */
  async track(type, item, more) {
    this.#keep({ ...more, item_id: item, type });
    await this.#sendWaiting();
  }

  /**
   * Get all of a page's rows in one request, which also carries its events.
   * @param {RowRequest[]} rows
   * @returns {Promise<Row[]>} One for each that was asked for.
   */
  async rows(rows) {
    if (!rows.length) return this.#sendWaiting().then(() => []);
    const { item, cart, candidates } = this.#page;
    const answered = await this.#post({ item_id: isGiven(item) ? item : null, cart, candidates, rows });
    const nameOf = (/** @type {RowRequest} */ row) => (typeof row === "string" ? row : row.scenario);
    return answered ?? rows.map((row) => ({ scenario: nameOf(row), title: null, items: [] }));
  }

  /** @param {object} event */
  #keep(event) {
    this.#waiting = [...this.#waiting, { ...event, event_id: randomText() }].slice(-MAX_WAITING_EVENTS);
  }

  // As a page without rows: the browser already has permission to post there, and so needs no preflight.
  async #sendWaiting() {
    if (this.#visitor && this.#waiting.length) await this.#post({ rows: [] }, true);
  }

  /**
   * @param {object} body
   * @returns {Promise<Row[] | undefined>}
   */
  async #post(body, keepalive = false) {
    const { key, url = new URL(".", import.meta.url), user, token, timeout = 3000 } = this.#settings;
    const events = this.#visitor ? this.#waiting.splice(0) : [];
    try {
      const response = await fetch(`${String(url).replace(/\/$/, "")}/v1/page`, {
        method: "POST",
        headers: { "X-API-Key": key, ...(token && { "X-User-Token": token }) },
        body: JSON.stringify({ user_id: isGiven(user) ? user : this.#visitor, events, ...body }),
        signal: AbortSignal.timeout(timeout),
        keepalive,
      });
      const answer = await response.json();
      if (!response.ok) throw new Error(answer.detail);
      for (const { scenario = "events", notes = [] } of [answer, ...answer.rows]) {
        for (const note of notes) console.info(`Spectrec, ${scenario}: ${note}`);
      }
      return answer.rows;
    } catch (error) {
      console.warn("Spectrec:", error);
      return undefined;
    }
  }
}

/**
 * Fill every <spectrec-row scenario="…"> of this page, now and later. Call it once.
 * A row may also have the attributes `limit` and `category`. Once filled, it fires the event "spectrec-row".
 * @param {Options} options
 * @returns {Spectrec}
 */
export function connect(options) {
  let isScheduled = false;
  let latest = 0;

  // All rows are asked for together, since that is what keeps a product from standing in two.
  function schedule() {
    if (!isScheduled) queueMicrotask(load);
    isScheduled = true;
  }

  async function load() {
    isScheduled = false;
    const request = ++latest;
    const elements = [...document.querySelectorAll("spectrec-row[scenario]")];
    const rows = await client.rows(elements.map(requestOf));
    if (request !== latest) return;
    elements.forEach((element, place) => {
      const { variant } = rows[place];
      if (variant) element.setAttribute("variant", variant);
      else element.removeAttribute("variant");
      element.replaceChildren(...render(rows[place], client, options));
      element.dispatchEvent(new CustomEvent("spectrec-row", { detail: rows[place], bubbles: true }));
    });
  }

  const client = new Spectrec(options, schedule);
  const sheet = new CSSStyleSheet();
  sheet.replaceSync(STYLE);
  document.adoptedStyleSheets = [...document.adoptedStyleSheets, sheet];
  customElements.define(
    "spectrec-row",
    class extends HTMLElement {
      static observedAttributes = ["scenario", "limit", "category"];
      connectedCallback() {
        schedule();
      }
      attributeChangedCallback() {
        if (this.isConnected) schedule();
      }
    },
  );
  return client;
}

/** @param {Element} element */
function requestOf(element) {
  const limit = Math.trunc(Number(element.getAttribute("limit")));
  return {
    scenario: element.getAttribute("scenario") || "personal",
    limit: limit > 0 ? limit : undefined,
    category: element.getAttribute("category") || undefined,
  };
}

/**
 * @param {Row} row
 * @param {Spectrec} client
 * @param {Settings} settings
 */
function render({ title, items, list_id }, client, settings) {
  if (!items.length) return [];
  const list = create("ul", "spectrec-items");
  for (const item of items) {
    const card = renderItem(item, settings);
    /** @param {MouseEvent} event */
    const report = (event) => event.button < 2 && client.track("click", item.item_id, { list_id });
    if (card.href) card.onclick = card.onauxclick = report;
    const entry = list.appendChild(create("li", "spectrec-item"));
    entry.dataset.item = item.item_id;
    entry.append(card);
  }
  if (!list.querySelector("[href]"))
    console.info("Spectrec: these items have no address. Pass `link` to connect.");
  return title ? [create("h2", "spectrec-heading", title), list] : [list];
}

/**
 * @param {Item} item
 * @param {Settings} settings
 */
function renderItem(item, { link, image, currency }) {
  const { price, url } = item.attributes;
  /** @param {(name: string) => boolean} suits */
  const attribute = (suits) => Object.entries(item.attributes).find(([name]) => suits(name))?.[1];
  const href = webAddress(
    link ? link(item) : (url ?? attribute((name) => LINK_NAME.test(name) && !IMAGE_NAME.test(name))),
  );
  const src = webAddress(image ? image(item) : attribute((name) => IMAGE_NAME.test(name)));
  const card = Object.assign(create("a", "spectrec-link"), href && { href });
  if (src) card.append(Object.assign(create("img", "spectrec-image"), { loading: "lazy", alt: "", src }));
  card.append(create("bdi", "spectrec-title", item.title ?? item.item_id));
  if (isGiven(price)) {
    const format = currency
      ? { style: /** @type {const} */ ("currency"), currency }
      : { minimumFractionDigits: 2 };
    const text = typeof price === "number" ? price.toLocaleString(undefined, format) : String(price);
    card.append(create("span", "spectrec-price", text));
  }
  return card;
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string} className
 * @returns {HTMLElementTagNameMap[Tag]}
 */
function create(tag, className, textContent = "") {
  return Object.assign(document.createElement(tag), { className, textContent });
}

/**
 * Any scheme but http and https, such as javascript:, could run a stranger's code.
 * @param {unknown} value
 */
function webAddress(value) {
  const [text] = [value].flat();
  if (typeof text !== "string" || !text) return undefined;
  const { protocol, href } = Object.assign(document.createElement("a"), { href: text });
  return ["http:", "https:"].includes(protocol) ? href : undefined;
}

/**
 * A template often writes an empty text for what is missing.
 * @param {unknown} value
 */
function isGiven(value) {
  return value !== undefined && value !== null && value !== "";
}

/** The id is in a cookie so that the shop's server can read it, at a login or a guest's purchase. */
function keepVisitor() {
  const kept = globalThis.document?.cookie.match(`(?:^|; )${COOKIE}=(visitor:[\\w-]{20,200})(?:;|$)`)?.[1];
  const visitor = kept ?? `visitor:${randomText()}`;
  writeCookie(visitor, COOKIE_SECONDS);
  return visitor;
}

/**
 * @param {string} value
 * @param {number} seconds
 */
function writeCookie(value, seconds) {
  if (!globalThis.document) return;
  const secure = location.protocol === "https:" ? "; Secure" : "";
  document.cookie = `${COOKIE}=${value}; Max-Age=${seconds}; Path=/; SameSite=Lax${secure}`;
}

function randomText() {
  const bytes = crypto.getRandomValues(new Uint8Array(16));
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
}
