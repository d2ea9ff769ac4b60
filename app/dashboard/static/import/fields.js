// The fields in which a reader corrects how a file is read. Each calls `change({option: value})`.

import { h } from "../dom.js";
import { checkbox } from "../parts/inputs.js";
import { CHOICES, KINDS } from "./options.js";

/** A field for each role. `format` is how the file was last read, or null if it never was. */
export function columnFields(kind, format, options, change) {
  const { roles, required } = KINDS[kind];
  const names = format && [...new Set([...Object.values(format.columns), ...format.ignored])];

  return h(
    "fieldset.fields",
    { "aria-label": "Columns" },
    Object.entries(roles).map(([role, label], place) => {
      const option = `${role}_column`;
      // A wide table has items and ratings in all its columns, and one person's file has no users.
      if (format?.wide ? !(role in format.columns) : role === "user" && options.user) return null;
      if (!format)
        return field(`${label} column`, option, options[option], change, { placeholder: "Name or number" });
      const columns = names.map((name) => [valueFor(name), name]);
      const found = role in format.columns ? valueFor(format.columns[role]) : undefined;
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
  const asked = options.attribute_columns?.split(",") ?? [];
  const kept = Object.entries(format.columns).flatMap(([role, name]) =>
    role.startsWith("attributes.") ? name : [],
  );
  const box = (name) => {
    const others = asked.filter((each) => each !== name);
    const label = checkbox(h("bdi", name), kept.includes(name), (checked) =>
      change({ attribute_columns: (checked ? [...others, name] : others).join(",") }),
    );
    // The service always keeps the usual ones, such as the price.
    label.control.disabled = kept.includes(name) && !asked.includes(name);
    label.control.dataset.focus = `attribute ${name}`;
    return label;
  };
  const names = [...kept, ...format.ignored].sort();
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
    return field([label, " ", h("code", option)], option, options[option], change, { choices });
  });
  const skip = checkbox("Skip invalid rows", Boolean(options.skip_invalid), (checked) =>
    change({ skip_invalid: checked ? "true" : "" }),
  );
  skip.control.dataset.focus = "skip_invalid";
  return [h("div.fields", fields), skip];
}

function field(label, option, value, change, { choices, placeholder }) {
  const attributes = { "data-focus": option, onchange: (event) => change({ [option]: event.target.value }) };
  const control = choices
    ? h(
        "select.field",
        attributes,
        choices.map(([each, text]) => h("option", { value: each, selected: each === value }, text)),
      )
    : h("input.field", { ...attributes, value, placeholder, autocapitalize: "off" });
  return h("label.labelled", h("span", label), control);
}

/** The service reports a column without a name by its number. */
function valueFor(name) {
  return name.replace(/^column (\d+)$/, "$1");
}
