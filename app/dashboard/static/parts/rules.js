// Adding and removing a list's filters, boosts and caps, with examples that suit the catalogue.

import { get, post } from "../api.js";
import { fill, h, refill } from "../dom.js";
import { service } from "../service.js";
import { failure, loading, notice } from "./boxes.js";
import { segments } from "./inputs.js";

// By the name of the list option.
const RULES = {
  filter: { name: "Filter", hint: "Keep only, as in price<20" },
  boost: { name: "Boost", hint: "Raise, as in brand=acme:1.5" },
  max_per: { name: "Cap", hint: "At most, as in brand:2" },
};
const ITEMS_SAMPLED = 50;

/** Controls that change the rules in `options`, and then call `onChange`. */
export function ruleEditor(options, onChange) {
  const input = h("input.field", {
    required: true,
    autocapitalize: "off",
    spellcheck: "false",
    "aria-label": "Rule",
  });
  const [chips, errors] = [h("div.row.chips"), h("div.stack")];
  const rulesOf = (option) => options[option] ?? [];
  let [chosen, examples] = ["filter", []];

  function choose(option) {
    chosen = option;
    input.placeholder = RULES[option].hint;
  }

  function toggle(option, rule) {
    const others = rulesOf(option).filter((each) => each !== rule);
    options[option] = rulesOf(option).includes(rule) ? others : [...others, rule];
    showChips();
    onChange();
  }

  async function add() {
    const [option, rule] = [chosen, input.value];
    fill(errors);
    try {
      // Only the service knows the grammar, and a rule that it refuses must not cost the list.
      await post("v1/page", { rows: [{ kind: "trending", limit: 1, [option]: rule }] });
    } catch (problem) {
      const [fault] = problem.errors;
      return fill(
        errors,
        fault ? notice("error", `Not added: ${fault.message}.`) : failure(problem.message, add),
      );
    }
    input.value = "";
    if (!rulesOf(option).includes(rule)) toggle(option, rule);
  }

  function showChips() {
    const isExample = (option, rule) => examples.some((each) => each[0] === option && each[1] === rule);
    const typed = Object.keys(RULES).flatMap((option) =>
      rulesOf(option)
        .filter((rule) => !isExample(option, rule))
        .map((rule) => [option, rule]),
    );
    refill(
      chips,
      [...examples, ...typed].map(([option, rule]) =>
        h(
          "button.chip",
          {
            type: "button",
            "aria-pressed": String(rulesOf(option).includes(rule)),
            "data-focus": `${option} ${rule}`,
            onclick: () => toggle(option, rule),
          },
          h("span.muted", RULES[option].name),
          " ",
          h("bdi", rule),
        ),
      ),
    );
  }

  function submit(event) {
    event.preventDefault();
    add();
  }

  choose(chosen);
  showChips();
  const [unseen, loadExamples] = loading(async () => {
    if (service.stats.model_version === null) return;
    const { items } = await get("v1/trending", { limit: ITEMS_SAMPLED, include_attributes: true });
    examples = exampleRules(items);
    showChips();
  });
  unseen.hidden = true; // the list beside it shows any failure, and rules can be typed without examples
  loadExamples();
  const kinds = Object.entries(RULES).map(([option, { name }]) => [option, name]);
  return h(
    "div.rules",
    h(
      "form.row",
      { onsubmit: submit },
      segments("Kind of rule", kinds, chosen, choose),
      input,
      h("button.button", "Add"),
    ),
    errors,
    chips,
    unseen,
  );
}

/** Rules, each [option, text], that would make a difference among these items. */
function exampleRules(items) {
  const valuesOf = (name) =>
    items.flatMap((item) => (name === "category" ? item.categories : (item.attributes[name] ?? [])));
  const names = new Set(["price", "brand", ...items.flatMap((item) => Object.keys(item.attributes))]);
  names.delete("in_stock"); // lists leave out what is sold out anyway
  const first = (suits) => [...names, "category"].find((name) => suits(valuesOf(name)));
  const areAll = (type) => (values) => values.length > 0 && values.every((value) => typeof value === type);
  const areGroups = (values) =>
    areAll("string")(values) && new Set(values).size > 1 && new Set(values).size <= values.length / 2;

  const [flag, number, group] = [areAll("boolean"), areAll("number"), areGroups].map(first);
  const equalsFirst = (name) => `${literal(name)}=${literal(valuesOf(name)[0])}`;
  return [
    flag && ["filter", `${literal(flag)}=true`],
    number && ["filter", `${literal(number)}<=${roundMedian(valuesOf(number))}`],
    !number && areGroups(valuesOf("category")) && ["filter", equalsFirst("category")],
    group && ["boost", `${equalsFirst(group)}:2`],
    group && ["max_per", `${literal(group)}:2`],
  ].filter(Boolean);
}

function roundMedian(values) {
  return Number(values.toSorted((a, b) => a - b)[values.length >> 1].toPrecision(2));
}

/** Escape what has a meaning in a rule. */
function literal(text) {
  return text.replace(/[\\|=!<>:]|^ | $/g, "\\$&");
}
