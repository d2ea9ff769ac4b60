// Every node on the page is made here, and a string only ever becomes a text node or an attribute's value.

/** An HTML element, as in h("a.button.small", {href, onclick}, "Open"). The attributes may be left out. */
export function h(name, ...rest) {
  return build((tag) => document.createElement(tag), name, rest);
}

/** The same for SVG. */
export function svg(name, ...rest) {
  return build((tag) => document.createElementNS("http://www.w3.org/2000/svg", tag), name, rest);
}

/** Replace an element's children. Arrays are flattened; null, undefined and false are left out. */
export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter(isPresent));
  return element;
}

/** As `fill`, but the keyboard's focus goes on to the new element with the same data-focus, or to the box. */
export function refill(box, ...children) {
  const focused = box.contains(document.activeElement) && document.activeElement;
  if (!focused) return fill(box, children);
  const matches = () =>
    [...box.querySelectorAll("[data-focus]")].filter((each) => each.dataset.focus === focused.dataset.focus);
  const place = matches().indexOf(focused); // two items may have one title
  fill(box, children);
  focusOn(box.contains(focused) ? focused : (matches()[place] ?? box));
  return box;
}

/** Move the focus to any element, without making it a stop of the Tab key. */
export function focusOn(element) {
  if (element.tabIndex < 0) element.tabIndex = -1;
  element.focus({ preventScroll: true });
}

function build(create, name, rest) {
  const [tag, ...classes] = name.split(".");
  const element = create(tag);
  if (classes.length) element.classList.add(...classes);
  const attributes = rest[0]?.constructor === Object ? rest.shift() : {};
  for (const [key, value] of Object.entries(attributes)) {
    if (!isPresent(value)) continue;
    if (key.startsWith("on")) element.addEventListener(key.slice(2), value);
    else if (key.startsWith("--")) element.style.setProperty(key, value);
    else if (key === "class") element.classList.add(...value.split(" "));
    else element.setAttribute(key, value === true ? "" : value);
  }
  return fill(element, rest);
}

function isPresent(value) {
  return value !== null && value !== undefined && value !== false;
}
