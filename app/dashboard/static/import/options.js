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
const PLACEHOLDER = /=(COLUMN|NAME|PATTERN)\b/;

/** The ways out that a message names, each {kind?, options}. The service writes them as a path or a query. */
export function suggestionsIn(message) {
  return [...message.matchAll(SUGGESTION)]
    .filter(([text]) => !PLACEHOLDER.test(text))
    .map(([, kind, along, alone]) => ({
      kind,
      options: Object.fromEntries(new URLSearchParams(along ?? alone)),
    }));
}
