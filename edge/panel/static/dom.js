// Everything is put on the page as text, never as markup.

export const $ = (id) => document.getElementById(id);

export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

export function draw(tag, attributes = {}, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

export function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

const builtFrom = new WeakMap();

/** Rebuilds a list only when its data changes, so that a button is not replaced under a finger. */
export function fill(element, data, build) {
  const key = JSON.stringify(data);
  if (builtFrom.get(element) === key) return;
  builtFrom.set(element, key);
  element.replaceChildren(...data.map(build));
}

export function fillFigures(element, figures) {
  fill(element, figures, ([name, value]) => make("div", {}, make("dt", {}, name), make("dd", {}, value)));
}

export function fillList(element, lines) {
  fill(element, lines, (line) => make("li", {}, line));
}

export function clock(seconds) {
  const whole = Math.round(seconds);
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")}`;
}

export const percent = (share) => (share == null ? "–" : `${Math.round(100 * share)}%`);

export function sentence(words) {
  return words && words[0].toUpperCase() + words.slice(1) + (/[.?]$/.test(words) ? "" : ".");
}
