// The fields in which a reader corrects how a file is read. Each calls `change({option: value})`.

import { h } from "../dom.js";
import { checkbox } from "../parts/inputs.js";
import { PICTURE_NAME } from "../parts/items.js";
import { CHOICES, KINDS } from "./options.js";

/** A field for each role. `format` is how the file was last read. */
export function columnFields(kind, format, options, change) {
  const { roles, required } = KINDS[kind];
  const names = [...new Set([...Object.values(format.columns), ...format.ignored])];

  return h(
    "fieldset.fields",
    { "aria-label": "Columns" },
    Object.entries(roles).map(([role, label], place) => {
      const option = `${role}_column`;
      // A wide table has items and ratings in all its columns, and one person's file has no users.
      if (format.wide ? !(role in format.columns) : role === "user" && options.user) return null;
      const columns = names.map((name) => [valueFor(name), name]);
      const name = format.columns[role] ?? format.columns[attributeFor(role, format)];
      const found = name && valueFor(name);
      // After a refusal the format is an older one, whose guess may since have gone to another role.
      const guess = Object.values(options).includes(found) && options[option] !== found ? undefined : found;
      const isOffered = options[option] === "none" || columns.some(([value]) => value === options[option]);
      const chosen = isOffered ? options[option] : guess;
      const blank = place < required ? ["", "Choose…"] : ["none", "None"];
      const choices = place < required && chosen ? columns : [blank, ...columns];
      return field(`${label} column`, option, chosen, change, { choices });
    }),
  );
}

/** A checkbox for each column of a catalogue that could be kept as an attribute. */
export function attributeFields(format, options, change) {
  const asked = namesIn(options.attribute_columns ?? "");
  const kept = Object.entries(format.columns).flatMap(([role, name]) =>
    role.startsWith("attributes.") ? name : [],
  );
  const box = (name) => {
    const own = valueFor(name);
    const others = asked.filter((each) => each !== own);
    const label = checkbox(h("bdi", name), kept.includes(name) || asked.includes(own), (checked) =>
      change({ attribute_columns: (checked ? [...others, own] : others).map(quoted).join(",") }),
    );
    label.control.dataset.focus = `attribute ${name}`;
    return label;
  };
  // The usual ones, such as the price, have menus of their own.
  const usual = Object.keys(KINDS.items.roles).map((role) => attributeFor(role, format));
  const inMenus = usual.map((role) => format.columns[role]).filter((name) => !asked.includes(name));
  const names = [...new Set([...kept, ...format.ignored])].filter((name) => !inMenus.includes(name)).sort();
  return names.length > 0 && h("fieldset.row", h("legend.labelled", "Keep as attributes"), names.map(box));
}

/** Unticking it also withdraws any leave to hide most of the catalogue. */
export function syncField(options, change) {
  const text = "This is the whole catalogue: hide the items that it lacks, and let empty cells clear fields";
  const label = checkbox(text, Boolean(options.sync), (checked) =>
    change({ sync: checked ? "true" : "", force: "" }),
  );
  label.control.dataset.focus = "sync";
  return label;
}

/** The options that are seldom needed. */
export function moreFields(kind, options, change) {
  const fields = Object.entries(KINDS[kind].more).map(([option, label]) => {
    const choices = CHOICES[option] && [["", "Detected"], ...CHOICES[option].map((value) => [value, value])];
    return field(label, option, options[option], change, { choices });
  });
  const skip = checkbox("Skip invalid rows", Boolean(options.skip_invalid), (checked) =>
    change({ skip_invalid: checked ? "true" : "" }),
  );
  skip.control.dataset.focus = "skip_invalid";
  return [h("div.fields", fields), skip];
}

function field(label, option, value, change, { choices }) {
  const attributes = { "data-focus": option, onchange: (event) => change({ [option]: event.target.value }) };
  const control = choices
    ? h(
        "select.field",
        attributes,
        choices.map(([each, text]) => h("option", { value: each, selected: each === value }, text)),
      )
    : h("input.field", { ...attributes, value, autocapitalize: "off" });
  return h("label.labelled", h("span", label), control);
}

/** The key in `format.columns` of a role that is stored as an attribute. A link and a picture keep their name. */
function attributeFor(role, format) {
  const suits =
    {
      image: (name) => PICTURE_NAME.test(name),
      link: (name) => /url|link/.test(name) && !PICTURE_NAME.test(name),
    }[role] ?? ((name) => name === role);
  return Object.keys(format.columns).find(
    (each) => each.startsWith("attributes.") && suits(each.slice("attributes.".length)),
  );
}

// The list of attributes is a row of CSV, since a name may hold a comma.
const quoted = (name) => (/[",]/.test(name) ? `"${name.replaceAll('"', '""')}"` : name);
const namesIn = (text) =>
  [...text.matchAll(/\s*"((?:[^"]|"")*)"|[^,]+/g)].map(
    ([bare, inner]) => inner?.replaceAll('""', '"') ?? bare.trim(),
  );

/** The service reports a column without a name by its number. */
function valueFor(name) {
  return name.replace(/^column (\d+)$/, "$1");
}
