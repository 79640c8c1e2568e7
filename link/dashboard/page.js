// Small helpers for building the page. Text from the rig is never parsed as HTML.

const PROBLEM_MS = 8000;
let problemTimer = 0;

/** @param {string} id @returns {any} */
export const byId = (id) => document.getElementById(id);

/** @param {string} tag @param {object} properties @param {...(Node | string)} children @returns {any} */
export function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

/** Shows `text` in an element, or hides that when there is none. @param {string} id @param {string} text */
export function tell(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
  byId(id).hidden = text === "";
}

/** Rebuilds a list only when it changes, so that a click on it lands. @param {string} id @param {any[]} items @param {(item: any) => Node} build */
export function list(id, items, build) {
  const key = JSON.stringify(items);
  if (byId(id).dataset.key === key) return;
  byId(id).dataset.key = key;
  byId(id).replaceChildren(...items.map(build));
}

/** A browser's own number field may drop a decimal comma, and make 125 of 12,5. @param {HTMLInputElement} field @returns {number} */
export function numberIn(field) {
  const text = field.value.trim().replace(",", ".").replace("−", "-");
  if (!/^[-+]?(\d+\.?\d*|\.\d+)$/.test(text)) throw new Error(`“${field.value}” is not a number`);
  return Number(text);
}

/** @param {string} text */
export function complain(text) {
  tell("problem", text);
  clearTimeout(problemTimer);
  problemTimer = setTimeout(() => tell("problem", ""), PROBLEM_MS);
}

/** Does what the user asked for, or says why not. @param {() => any} action */
export async function attempt(action) {
  tell("problem", "");
  try {
    await action();
  } catch (error) {
    complain(`Not done: ${error.message}.`);
  }
}
