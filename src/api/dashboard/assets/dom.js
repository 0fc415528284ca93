// Building elements and wording numbers. A string only ever becomes text or an attribute's value.

/** @typedef {Record<string, string | number>} Attributes */
/** @typedef {Element | string | false | undefined} Child */

/** @param {string} namespace */
function maker(namespace) {
  /** @type {(tag: string, attributes?: Attributes, ...children: Child[]) => Element} */
  return (tag, attributes = {}, ...children) => {
    const element = document.createElementNS(namespace, tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
    for (const child of children) if (child) element.append(child);
    return element;
  };
}

export const html = maker("http://www.w3.org/1999/xhtml");
export const svg = maker("http://www.w3.org/2000/svg");

/** @param {string} id */
export const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/**
 * Gives an element new children but keeps the nodes that it can, so that focus, scrolling, selected
 * text and a click under way all outlast an update.
 * @param {Element} parent @param {(Child | Node)[]} children
 */
export function fill(parent, children) {
  const old = [...parent.childNodes];
  const fresh = children.flatMap((child) =>
    !child ? [] : typeof child === "string" ? new Text(child) : child,
  );
  fresh.forEach((node, n) => {
    const was = old[n];
    if (!was) return parent.append(node);
    if (was.isEqualNode(node)) return;
    if (!(was instanceof Element && node instanceof Element && was.tagName === node.tagName)) {
      return was.replaceWith(node);
    }
    for (const name of was.getAttributeNames()) if (!node.hasAttribute(name)) was.removeAttribute(name);
    for (const { name, value } of node.attributes)
      if (was.getAttribute(name) !== value) was.setAttribute(name, value);
    fill(was, [...node.childNodes]);
  });
  old.slice(fresh.length).forEach((node) => node.remove());
}

/** The address that chooses a link or an LSP. @param {Choice["kind"]} kind @param {string} id */
export const address = (kind, id) => `#${new URLSearchParams({ [kind]: id })}`;

/** @param {number} value */
export const number = (value) => value.toLocaleString("en", { maximumFractionDigits: 0 });

/** @param {number} value @param {string} noun */
export const count = (value, noun) => `${number(value)} ${noun}${value === 1 ? "" : "s"}`;

/** @param {number} share */
export const percent = (share) => `${(share * 100).toFixed(1)}%`;

/** @param {number} time */
export const clock = (time) => new Date(time).toLocaleTimeString("en-GB");

/** @param {number} value @param {string} unit */
export function scaled(value, unit) {
  const rounded = Number(value.toPrecision(3));
  const step = Math.min(5, Math.floor(Math.log10(Math.max(1, rounded)) / 3));
  return `${Number((rounded / 1000 ** step).toPrecision(3))} ${" kMGTP"[step].trim()}${unit}`;
}

/** @param {number | string} bps */
export const rate = (bps) => scaled(Number(bps), "bit/s");
