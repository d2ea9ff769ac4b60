// The options of an import, and finding those that the service's messages suggest.

const READING = {
  separator: "Separator",
  encoding: "Encoding",
  header: "First row is a header",
  sheet: "Sheet",
  date_format: "Date format",
  decimal_mark: "Decimal mark",
};

/** `roles` get a column each, of which the first few are `required`. `more` are the other options. */
export const KINDS = {
  events: {
    name: "Events",
    roles: {
      user: "User",
      item: "Item",
      type: "Type",
      value: "Quantity",
      timestamp: "Time",
      event_id: "Event id",
      order_id: "Order",
      price: "Price",
      status: "Status",
    },
    required: 2,
    more: { type: "Type of rows without one", user: "One user for all rows", ...READING },
  },
  ratings: {
    name: "Ratings",
    roles: { user: "User", item: "Item", rating: "Rating", timestamp: "Time" },
    required: 3,
    more: { user: "One user for all rows", wide: "A column for each item", ...READING },
  },
  items: {
    name: "Catalogue",
    roles: {
      item: "Item",
      title: "Title",
      categories: "Categories",
      description: "Description",
      hidden: "Hidden",
      group_id: "Group",
      status: "Status",
      price: "Price",
      sale_price: "Sale price",
      brand: "Brand",
      in_stock: "In stock",
      stock: "Number in stock",
      link: "Link",
      image: "Picture",
    },
    required: 1,
    more: { attribute_columns: "Further attributes", ...READING },
  },
};

/** The options that take only a few values. */
export const CHOICES = {
  header: ["true", "false"],
  wide: ["true", "false"],
  decimal_mark: ["point", "comma"],
};

export function optionsOf(kind) {
  const { roles, more } = KINDS[kind];
  const flags = ["skip_invalid", ...(kind === "items" ? ["sync", "force"] : [])];
  return [...Object.keys(roles).map((role) => `${role}_column`), ...Object.keys(more), ...flags];
}

const OPTION = `(?:${[...new Set(Object.keys(KINDS).flatMap(optionsOf))].join("|")})=[\\w.~%,-]*[\\w~%-]`;
const QUERY = `${OPTION}(?:&${OPTION})*`;
const SUGGESTION = new RegExp(
  `/v1/import/(${Object.keys(KINDS).join("|")})(?: with (${QUERY}))?|(?<= )(${QUERY})`,
  "g",
);
const PLACEHOLDER = /=(COLUMN|NUMBER|NAME|PATTERN|TEXT)\b/;

const FLAG_LABELS = { skip_invalid: "Skip the invalid rows", force: "Hide them anyway" };

/** A message of the service, with this page's labels in place of its paths and queries. */
export function inOwnWords(message) {
  return message
    .replace(" Nothing was imported.", "")
    .replace(/Say which is which, as in \S+\./, "Choose them in the menus above.")
    .replace(/give their columns, as in \S+\./, "choose their columns in the menus above.")
    .replace(/send it to (?=\/v1\/import)/g, "read it as ")
    .replace(new RegExp(`\\b(?:([Pp])ass|add) (?=${OPTION})`, "g"), (_, p) =>
      p === "P" ? "Choose " : "choose ",
    )
    .replace(SUGGESTION, (_, kind, along, alone) => {
      const fields = [...new URLSearchParams(along ?? alone)].map(fieldText).join(" and ");
      return [kind && `“${KINDS[kind].name}”`, fields].filter(Boolean).join(" with ");
    });
}

function fieldText([option, value]) {
  if (option in FLAG_LABELS) return `“${FLAG_LABELS[option]}”`;
  const role = option.replace(/_column$/, "");
  const label = Object.values(KINDS)
    .map(({ roles, more }) => (role === option ? more[option] : roles[role] && `${roles[role]} column`))
    .find(Boolean);
  if (!label) return `“${option}”`;
  return PLACEHOLDER.test(`=${value}`) ? `a value for “${label}”` : `“${label}: ${value}”`;
}

/** The text of a button that takes a way out. */
export function labelOf({ kind, options }) {
  const flag = Object.keys(FLAG_LABELS).find((each) => options[each]);
  if (flag) return FLAG_LABELS[flag];
  const pairs = Object.entries(options).map(
    ([option, value]) => `${option.replace(/_column$/, "").replace("_", " ")}: ${value}`,
  );
  return kind ? `Read as ${KINDS[kind].name.toLowerCase()}` : `Use ${pairs.join(", ")}`;
}

/** The ways out that a message names, each {kind?, options}. The service writes them as a path or a query. */
export function suggestionsIn(message) {
  return [...message.matchAll(SUGGESTION)]
    .filter(([text]) => !PLACEHOLDER.test(text))
    .map(([, kind, along, alone]) => ({
      kind,
      options: Object.fromEntries(new URLSearchParams(along ?? alone)),
    }));
}
