export type Id = string | number;
export type Item = {
    item_id: string;
    title: string | null;
    categories: string[];
    /**
     * Those that the scenario shows.
     */
    attributes: Record<string, string | number | boolean | string[]>;
    group_id?: string;
    pinned?: boolean;
};
export type Row = {
    scenario: string;
    title: string | null;
    /**
     * Pass it to `track` with a click on one of the items.
     */
    list_id?: string;
    /**
     * In an experiment: the one that this user is shown.
     */
    variant?: string;
    items: Item[];
    /**
     * Why the row is empty.
     */
    notes?: string[];
};
export type RowRequest = string | {
    scenario: string;
    limit?: number;
    category?: string | string[];
};
export type Page = {
    /**
     * The product on it. Its view is recorded.
     */
    item?: Id;
    /**
     * What is in the cart.
     */
    cart?: Id[];
    /**
     * What a `rank` row puts in order.
     */
    candidates?: Id[];
};
export type Settings = {
    /**
     * The public key.
     */
    key: string;
    /**
     * The service. By default it is where this file came from.
     */
    url?: string | URL;
    /**
     * Whether it may keep a visitor's id and record events. By default it may not.
     */
    consent?: boolean;
    /**
     * The customer who is logged in. On a server, it may also be a visitor's id.
     */
    user?: Id;
    /**
     * That customer's token, from your server.
     */
    token?: string;
    /**
     * Milliseconds after which rows stay empty; 3,000 by default.
     */
    timeout?: number;
    /**
     * Of the prices, such as "EUR".
     */
    currency?: string;
    /**
     * An item's address, if it is not among the attributes.
     */
    link?: (item: Item) => string;
    /**
     * That of its picture, likewise.
     */
    image?: (item: Item) => string;
};
export type Options = Settings & Page;
/** No method throws when the service is slow or away, or refuses. The console has the cause. */
export declare class Spectrec {
    #private;
    /**
     * @param {Options} options
     * @param {() => void} [onChange] Called when the page's rows should be asked for again.
     */
    constructor(options: Options, onChange?: () => void);
    /** The id under which a visitor's events are stored, or null without consent. It is also in a cookie. */
    get visitorId(): string | null;
    /**
     * With consent, the events that have waited for it are sent. Taking it back deletes the cookie.
     * @param {boolean} consent
     */
    setConsent(consent: boolean): void;
    /**
     * Say who has logged in, or with no arguments that they have logged out.
     * @param {Id} [user]
     * @param {string} [token]
     */
    setUser(user?: Id, token?: string): void;
    /**
     * Say what the page is now about, on a site that changes pages without loading them.
     * @param {Page} page
     */
    setPage({ item, cart, candidates }: Page): void;
    /**
     * Record an event, even if the page is about to unload.
     * @param {string} type Such as "view", "click", "cart" or "remove_from_cart".
     * @param {Id} item
     * @param {{list_id?: string, value?: number}} [more]
     * @returns {Promise<void>}
     */
    track(type: string, item: Id, more?: {
        list_id?: string;
        value?: number;
    }): Promise<void>;
    /**
     * Get all of a page's rows in one request, which also carries its events.
     * @param {RowRequest[]} rows
     * @returns {Promise<Row[]>} One for each that was asked for.
     */
    rows(rows: RowRequest[]): Promise<Row[]>;
}
/**
 * Fill every <spectrec-row scenario="…"> of this page, now and later. Call it once.
 * A row may also have the attributes `limit` and `category`. Once filled, it fires the event "spectrec-row".
 * @param {Options} options
 * @returns {Spectrec}
 */
export declare function connect(options: Options): Spectrec;
