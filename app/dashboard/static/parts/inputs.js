// Radio groups drawn as segments or stars, a search field, a checkbox, and a button for an async action.

import { fill, h, svg } from "../dom.js";
import { given } from "../format.js";
import { recheck } from "../service.js";
import { failure, notice } from "./boxes.js";

const STAR = "M10 2l2.4 5.2 5.6.7-4.1 3.9 1 5.6-4.9-2.8-4.9 2.8 1-5.6L2 7.9l5.6-.7z";
const TYPING_PAUSE_MS = 180;
let groups = 0;

export const isStars = (scale) => scale?.max === 5 && scale.min >= 0;

/** One of a few choices, each [value, text]. */
export function segments(label, choices, chosen, onChoose) {
  return radios("segments", label, choices, chosen, onChoose);
}

/** Five stars where the scale is one of stars; otherwise five round values from one end of it to the other. */
export function ratingPicker(label, scale, chosen, onChoose) {
  if (isStars(scale)) {
    const star = (stars) => [
      svg("svg", { viewBox: "0 0 20 20", "aria-hidden": "true" }, svg("path", { d: STAR })),
      h("span.unseen", `${stars} of 5`),
    ];
    return radios(
      "stars",
      label,
      [1, 2, 3, 4, 5].map((stars) => [stars, star(stars)]),
      chosen,
      onChoose,
    );
  }
  return segments(
    label,
    roundValues(scale).map((value) => [value, given(value)]),
    chosen,
    onChoose,
  );
}

function roundValues({ min, max }) {
  if (min === max) return [min];
  const unit = 10 ** Math.floor(Math.log10((max - min) / 4));
  const [low, high] = [Math.ceil(min / unit), Math.floor(max / unit)];
  return [0, 0.25, 0.5, 0.75, 1].map(
    (share) => Number((Math.round(low + share * (high - low)) * unit).toPrecision(14)) || 0,
  );
}

/** Calls `onSearch` when the typing pauses. */
export function searchField(value, onSearch) {
  let typing;
  return h("input.field", {
    type: "search",
    value,
    maxlength: 255,
    placeholder: "Search by title, id or category",
    "aria-label": "Search items",
    oninput: () => {
      clearTimeout(typing);
      typing = setTimeout(onSearch, TYPING_PAUSE_MS);
    },
  });
}

export function checkbox(label, checked, onChange) {
  const onchange = (event) => onChange(event.target.checked);
  return h("label.check", h("input", { type: "checkbox", checked, onchange }), label);
}

/**
 * While `act` runs, further presses do nothing, nor does the second click of a double click.
 * If it fails, the reason is put in the box `errors`, which belongs beside the button.
 */
export function actionButton(name, attributes, text, errors, act) {
  const button = h(name, { type: "button", ...attributes }, text);
  const retry = () => {
    button.focus();
    button.click();
  };
  button.addEventListener("click", async (event) => {
    if (button.ariaDisabled || event.detail > 1) return;
    button.ariaDisabled = "true"; // `disabled` would drop the keyboard's focus
    await attempt(errors, act, retry);
    button.ariaDisabled = null;
  });
  return button;
}

/** Run `act`, and show in the box `errors` why it failed. `retry` is offered only if it could help. */
export async function attempt(errors, act, retry) {
  fill(errors);
  try {
    await act();
  } catch (problem) {
    fill(errors, problem.isPassing ? failure(problem.message, retry) : notice("error", problem.message));
    errors.scrollIntoView({ block: "nearest" });
    recheck();
  }
}

function radios(style, label, choices, chosen, onChoose) {
  const name = `group-${++groups}`;
  return h(
    `fieldset.${style}`,
    { "aria-label": label },
    choices.map(([value, content]) =>
      h(
        "label",
        h("input", {
          type: "radio",
          name,
          checked: value === chosen,
          "data-focus": `${label} ${value}`,
          onchange: () => onChoose(value),
        }),
        content,
      ),
    ),
  );
}
