// The map's symbols, and the search for room to put them in.

import { html, svg } from "./dom.js";

/** From one cable's mark to the next, in pixels. */
const PITCH = 7;
/** A bundle of more cables is given in numbers. */
const MOST_MARKS = 24;

/** @type {Record<CableLook, string>} */
const SHAPES = {
  on: "h4v4h-4z",
  waking: "m2 0l2 4h-4z",
  asleep: "m0 2a2 2 0 1 0 4 0a2 2 0 1 0 -4 0",
  failed: "l4 4m0 -4l-4 4",
  drained: "m-.5 2h5",
};

/** @param {CableLook} look */
export const pip = (look) =>
  svg(
    "svg",
    { width: 11, height: 11, viewBox: "-1 -1 6 6", "aria-hidden": "true" },
    svg("path", { class: `pip ${look}`, d: `M0 0${SHAPES[look]}` }),
  );

/** @param {Link} link */
export const needsAttention = ({ state, cables, isUnknown }) =>
  !["on", "asleep"].includes(state) || cables.includes("failed") || isUnknown;

/** A link that is failed or drained as a whole lends that look to its cables that are on. @param {Link} link */
export const looks = ({ cables, state }) =>
  cables.map((look) => (look !== "asleep" && (state === "failed" || state === "drained") ? state : look));

/**
 * A mark for each cable over gauges of the link's load, with its corner at the origin.
 * @param {Link} link @returns {{ size: Point, draw: () => Element[] }}
 */
export function chip(link) {
  const cables = looks(link),
    isCounted = cables.length > MOST_MARKS;
  const rows = isCounted ? 0 : Math.ceil(cables.length / (cables.length > 12 ? 8 : 6));
  const columns = Math.ceil(cables.length / rows);
  const word = link.state === "on" || link.state === "asleep" ? "" : link.state;
  const lines = [
    isCounted ? `${link.cables.filter((look) => look === "on").length}/${cables.length}` : "",
    word,
  ].filter(Boolean);
  const width = Math.max(isCounted ? 0 : columns * PITCH + 5, ...lines.map((line) => line.length * 6 + 10));
  /** @type {[kind: string, load: number][]} */
  const loads = link.capacity ? [["used", link.requested]] : [];
  if (link.capacity && link.measured !== null) loads.unshift(["measured", link.measured]);
  const height = rows * PITCH + lines.length * 11 + 5 + 4 * loads.length;
  const left = (width - columns * PITCH + 3) / 2;
  /** @param {string} kind @param {number} share @param {number} n counted from the bottom */
  const gauge = (kind, share, n) =>
    svg("path", { class: kind, d: `M3 ${height - 4 - 4 * n}h${(width - 6) * Math.min(1, share)}` });
  const draw = () => [
    svg("rect", { width, height, rx: 3 }),
    ...[...new Set(isCounted ? [] : cables)].map((look) => {
      const at = (/** @type {number} */ n) =>
        `M${left + (n % columns) * PITCH} ${4 + Math.floor(n / columns) * PITCH}`;
      return svg("path", {
        class: `pip ${look}`,
        d: cables.map((each, n) => (each === look ? at(n) + SHAPES[look] : "")).join(""),
      });
    }),
    ...lines.map((line, n) => svg("text", { x: width / 2, y: rows * PITCH + 12 + n * 11 }, line)),
    ...loads.flatMap(([kind, load], n) => [
      gauge("gauge", 1, n),
      gauge(`gauge ${kind}`, load / link.capacity, n),
    ]),
  ];
  return { size: [width, height], draw };
}

export function legend() {
  /** @param {string} text @param {string} state @param {...[string, number]} strokes */
  const line = (text, state, ...strokes) =>
    html(
      "li",
      {},
      svg(
        "svg",
        { width: 22, height: 10, class: state, "aria-hidden": "true" },
        ...strokes.map(([kind, length]) =>
          svg("path", { class: kind, d: `M1 5h${length}`, "stroke-width": state === "on" ? 4 : 1.5 }),
        ),
      ),
      text,
    );
  return [
    .../** @type {CableLook[]} */ (Object.keys(SHAPES)).map((look) =>
      html("li", {}, pip(look), look === "on" ? "cable on" : look),
    ),
    line("share asked for", "", ["gauge", 20], ["gauge used", 12]),
    line("measured", "", ["gauge", 20], ["gauge measured", 12]),
    line("wider: more load", "on", ["wire", 19]),
    line("link asleep", "asleep", ["wire", 20]),
    line("active", "", ["trace", 20]),
    line("backup", "", ["trace backup", 21]),
  ];
}

/** The parts of the screen that labels have taken, in small cells. */
export class Room {
  static #CELL = 4;
  /** @type {Set<number>} */
  #taken = new Set();
  #size;

  /** @param {Point} size */
  constructor(size) {
    this.#size = size;
  }

  /** Takes a box if it is on screen and free, or if forced. @param {Point} corner @param {Point} size */
  take([x, y], [width, height], force = false) {
    if (x < 0 || y < 0 || x + width > this.#size[0] || y + height > this.#size[1]) return false;
    const cell = (/** @type {number} */ pixels) => Math.round(pixels / Room.#CELL);
    const cells = [];
    for (let column = cell(x); column < cell(x + width); column++) {
      for (let row = cell(y); row < cell(y + height); row++) cells.push(column * 4096 + row);
    }
    if (!force && cells.some((each) => this.#taken.has(each))) return false;
    cells.forEach((each) => this.#taken.add(each));
    return true;
  }
}
