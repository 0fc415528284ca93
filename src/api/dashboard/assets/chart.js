// A chart of one quantity over time.

import { clock, fill, svg } from "./dom.js";

const LEFT = 72,
  TOP = 9,
  BOTTOM = 18;
const HOUR = 3_600_000;

/**
 * Each sample holds until the next. A bar under the axis marks the times when something was down.
 * @param {HTMLElement} root @param {Sample[]} samples @param {number} now
 * @param {{ value: (sample: Sample) => number, top: (sample: Sample) => number, format: (value: number) => string }} series
 */
export function drawChart(root, samples, now, { value, top, format }) {
  if (!samples.length) return fill(root, []);
  const width = root.clientWidth,
    floor = root.clientHeight - BOTTOM;
  const start = samples[0].time,
    most = Math.max(1, ...samples.map(top));
  const x = (/** @type {number} */ time) =>
    (LEFT + ((width - LEFT) * (time - start)) / Math.max(1, now - start)).toFixed(1);
  const y = (/** @type {number} */ amount) => (floor - ((floor - TOP) * amount) / most).toFixed(1);
  const end = (/** @type {number} */ n) => x(samples[n + 1]?.time ?? Math.max(now, start + 1));
  const line = `M${LEFT} ${y(value(samples[0]))}${samples.map((sample, n) => `V${y(value(sample))}H${end(n)}`).join("")}`;
  const outages = samples
    .map((sample, n) => (sample.failed ? `M${x(sample.time)} ${floor + 2}H${end(n)}` : ""))
    .join("");
  const since = now - start > 12 * HOUR ? new Date(start).toLocaleString("en-GB") : clock(start);
  const values = samples.map(value);
  /** @param {string} text @param {number} x @param {number} y @param {string} anchor */
  const label = (text, x, y, anchor) => svg("text", { x, y, "text-anchor": anchor }, text);
  root.setAttribute(
    "aria-label",
    `${format(values[values.length - 1])} now, and from ${format(Math.min(...values))} to ${format(Math.max(...values))} since ${since}`,
  );
  fill(root, [
    svg("path", {
      class: "axis",
      d: [0, most / 2, most].map((level) => `M${LEFT} ${y(level)}H${width}`).join(""),
    }),
    svg("path", { class: "area", d: `${line}V${floor}H${LEFT}z` }),
    svg("path", { class: "series", d: line }),
    svg("path", { class: "outage", d: outages }),
    label(format(most), LEFT - 6, TOP + 4, "end"),
    label("0", LEFT - 6, floor + 4, "end"),
    label(since, LEFT, floor + 16, "start"),
    label("now", width, floor + 16, "end"),
    outages && label("bar: something was down", (LEFT + width) / 2, floor + 16, "middle"),
  ]);
}
