// What an import would make of a file, by a dry run that is repeated after each correction.

import { upload } from "../api.js";
import { fill, h, refill } from "../dom.js";
import { count, counted } from "../format.js";
import { card, failure, loading, notice, table } from "../parts/boxes.js";
import { segments } from "../parts/inputs.js";
import { excerptOf } from "./excerpt.js";
import { attributeFields, columnFields, moreFields, syncField } from "./fields.js";
import { changesText, problemsTable } from "./outcome.js";
import { KINDS, inOwnWords, labelOf, optionsOf, suggestionsIn } from "./options.js";

const ROWS_SHOWN = 6;
// The options that change which columns there are.
const LAYOUT_OPTIONS = ["separator", "encoding", "header", "sheet"];

/**
 * The card, and a function that shows on it why the import failed. `onImport` gets the path and the query
 * that were previewed.
 */
export function previewCard(file, { onImport, onCancel }) {
  const [kinds, columns, more] = [h("div"), h("div.stack"), h("div")];
  const errors = h("div.stack");
  const details = h("details", h("summary", "More options"), more);
  const importButton = h("button.button.primary", { type: "button", onclick: confirm }, "Import");
  let kind = null; // until the service or the reader has said what the file holds
  let options = {};
  let format = null; // of the last dry run that named the file's columns
  let excerpt = excerptOf(file);
  let isPart = false;

  /** Resolves to {answer} or {refusal, sample}. Any other failure is thrown, so that it can be retried. */
  async function dryRun(signal, [path, query]) {
    // A part of the file would lack most items, and would understate what is skipped.
    if (query.sync || query.skip_invalid) excerpt = file;
    try {
      return { answer: await upload(path, { ...query, dry_run: true }, await excerpt, signal) };
    } catch (problem) {
      if (!isRefusal(problem.status)) throw problem;
      const isFinal = (await excerpt) === file || isAboutColumns(problem);
      if (isFinal) return { refusal: problem.message, sample: problem.columns };
      excerpt = file; // a later row may settle it, as a 13th does the order of day and month
      return dryRun(signal, [path, query]);
    }
  }

  async function read(signal) {
    const { answer, refusal, sample } = await dryRun(signal, requestFor(kind, options));
    if (answer) return { answer };
    const suggestions = suggestionsIn(refusal);
    if (suggestions.some((each) => each.options.skip_invalid)) {
      // Preview the valid rows too: they show whether a few rows are bad or a column is the wrong one.
      const lenient = await dryRun(signal, requestFor(kind, { ...options, skip_invalid: true }));
      if (!lenient.answer) return lenient;
      const { skipped } = lenient.answer;
      const advice = `Correct ${skipped > 1 ? "them" : "it"} and choose the file again, or pass skip_invalid=true.`;
      return {
        ...lenient,
        refusal: `${counted(skipped, "row")} ${skipped > 1 ? "are" : "is"} invalid. ${advice}`,
      };
    }
    if (kind || Object.keys(options).length) return { refusal, sample };
    if (suggestions[0]?.kind === "items") {
      kind = "items";
      return read(signal);
    }
    const asItems = await dryRun(signal, requestFor("items", {}));
    return isCatalogue(asItems.answer) ? asItems : { refusal, sample };
  }

  const [result, load] = loading(async (signal) => {
    importButton.ariaDisabled = "true";
    fill(errors);
    const { answer, refusal, sample = [] } = await read(signal);
    isPart = (await excerpt) !== file;
    if (answer) ({ kind, format } = answer);
    else if (sample.length) format = formatOf(sample);
    showFields();
    details.open ||= Object.keys(KINDS[kind ?? "ratings"].more).some((option) =>
      refusal?.includes(` ${option}=`),
    );
    importButton.ariaDisabled = refusal || !(answer.stored || answer.removed) ? "true" : null;
    const whole =
      isPart && h("button.button.small", { type: "button", onclick: checkWhole }, "Check the whole file");
    return [
      refusal && remark("error", refusal),
      answer?.skipped > 0 && problemsTable(answer),
      sample.length > 0 && sampleTable(sample),
      answer &&
        [...answer.format.notes.filter(isAdvice), ...answer.notes].map((note) => remark("warning", note)),
      h("div.row.outcome", answer && h("p", { role: "status" }, dryRunSummary(answer, isPart)), whole),
      answer?.first_rows.length > 0 && rowsTable(answer.first_rows.slice(0, ROWS_SHOWN)),
      answer &&
        h(
          "p.detail",
          [answer.format.description, ...answer.format.notes.filter((note) => !isAdvice(note))].join(" "),
        ),
    ];
  });

  /** Set some options, where an empty value leaves one to the service, and perhaps the kind. */
  function change(changed, newKind = kindWith(Object.keys(changed), kind)) {
    // A column has one role, so the latest choice takes it from an earlier one.
    const isTaken = ([option, value]) =>
      option.endsWith("_column") && value !== "none" && Object.values(changed).includes(value);
    const kept = Object.entries(options).filter((entry) => !isTaken(entry));
    const allowed = optionsOf(newKind ?? "ratings");
    const merged = Object.entries({ ...Object.fromEntries(kept), ...changed });
    options = Object.fromEntries(merged.filter(([option, value]) => value && allowed.includes(option)));
    kind = newKind;
    if (LAYOUT_OPTIONS.some((option) => option in changed)) format = null;
    load();
  }

  function showFields() {
    const choices = Object.entries(KINDS).map(([each, { name }]) => [each, name]);
    const typing = document.activeElement.matches("input.field") && document.activeElement;
    refill(
      kinds,
      segments("The file holds", choices, kind, (chosen) => change({}, chosen)),
    );
    for (const [box, fields] of [
      [
        columns,
        [
          format && columnFields(kind ?? "ratings", format, options, change),
          kind === "items" && format && attributeFields(format, options, change),
          kind === "items" && syncField(options, change),
        ],
      ],
      [more, moreFields(kind ?? "ratings", options, change)],
    ]) {
      // An answer must not wipe out what is being typed into the next field.
      if (!(typing && box.contains(typing) && typing.value !== (options[typing.dataset.focus] ?? "")))
        refill(box, fields);
    }
  }

  /** A message of the service, with a button for each way out that it names. */
  function remark(tone, message) {
    const buttons = suggestionsIn(message).map((each) =>
      h(
        "button.button.small",
        { type: "button", onclick: () => change(each.options, each.kind) },
        labelOf(each),
      ),
    );
    return notice(tone, inOwnWords(message), buttons.length > 0 && h("div.row", buttons));
  }

  function checkWhole() {
    excerpt = file;
    load();
  }

  function confirm() {
    if (importButton.ariaDisabled) return;
    fill(errors);
    onImport(...requestFor(kind, options));
  }

  /** A refusal can still come here, from a row that the excerpt did not reach. */
  function showFailure({ status, message }, doubt) {
    if (isRefusal(status) && isPart) checkWhole();
    else fill(errors, isRefusal(status) ? remark("error", message) : failure(message + doubt, confirm));
  }

  load();
  const cancel = h("button.button", { type: "button", onclick: onCancel }, "Cancel");
  const preview = card(
    {
      title: ["Preview of ", h("bdi", file.name)],
      lead: "Nothing is stored until you press Import",
      actions: kinds,
    },
    columns,
    result,
    details,
    errors,
    h("div.row", importButton, cancel),
  );
  preview.classList.add("preview");
  return [preview, showFailure];
}

/** The path and the query. Without a kind, the service tells ratings from events. */
function requestFor(kind, options) {
  return kind ? [`v1/import/${kind}`, options] : ["v1/import/ratings", { ...options, or_events: true }];
}

/** Nearly any table can be read as items, so this asks for named titles and one row for each item. */
const isCatalogue = (answer) =>
  answer?.format.header !== false && answer?.format.columns.title && !answer.repeated;

const isRefusal = (status) => [413, 422].includes(status);
const isAboutColumns = ({ message, errors }) =>
  errors[0]?.place === "file" && /_column=|\/v1\/import\//.test(message);
const isAdvice = (note) => suggestionsIn(note).length > 0;

/** The present kind if it has all these options, or else one that does. */
function kindWith(names, present) {
  const hasAll = (kind) => names.every((name) => optionsOf(kind).includes(name));
  return hasAll(present ?? "ratings") ? present : Object.keys(KINDS).find(hasAll);
}

function dryRunSummary(answer, isPart) {
  const { kind, rows, stored, repeated, outdated, skipped } = answer;
  return [
    h(
      "strong",
      `${isPart ? "The first " : ""}${counted(rows, "row")} would give ${counted(stored, kind.slice(0, -1))}. `,
    ),
    changesText(answer),
    repeated > 0 && `Repeats of an earlier row: ${count(repeated)}. `,
    outdated > 0 && `Older than a stored rating: ${count(outdated)}. `,
    skipped > 0 && `Invalid: ${count(skipped)}.`,
  ];
}

/** What the menus need to know of a file that was refused. */
function formatOf(sample) {
  return {
    columns: Object.fromEntries(sample.filter(({ role }) => role).map(({ role, name }) => [role, name])),
    ignored: sample.filter(({ role }) => !role).map(({ name }) => name),
  };
}

/** The first rows as they stand in the file. */
function sampleTable(sample) {
  const column = ({ name, cells }) => ({ name: h("bdi", name), cell: (row) => h("bdi", cells[row]) });
  return table(sample.map(column), [...sample[0].cells.keys()], { scrolls: true });
}

function rowsTable(rows) {
  const names = Object.keys(rows[0]).filter((name) => rows.some((row) => cellText(row[name])));
  const column = (name) => ({
    name,
    cell: (row) => h("bdi", { title: cellText(row[name]) }, cellText(row[name])),
  });
  return table(names.map(column), rows, { scrolls: true });
}

function cellText(value) {
  if (value === null) return "";
  if (Array.isArray(value)) return value.join(", ");
  if (typeof value !== "object") return String(value);
  return Object.entries(value)
    .map(([name, each]) => `${name}: ${cellText(each)}`)
    .join("; ");
}
