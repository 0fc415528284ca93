// Draws the network, with as many cables and names as there is room for.

import { fill, rate, svg } from "./dom.js";
import { Room, chip, needsAttention } from "./marks.js";

/** With more links than this in view, only those chosen or in trouble show their cables. */
const CROWD = 250;
/** Where a name may go: its offset from the router, and the share of its width to the left of that. */
// prettier-ignore
const SIDES = [
  [8, -7, 0], [-8, -7, 1], [0, -21, 0.5], [0, 7, 0.5],
  [6, -19, 0], [6, 6, 0], [-6, -19, 1], [-6, 6, 1],
];

/** @typedef {{ link: Link, d: string, at: (share: number) => Point }} Curve */

/**
 * @param {Element} root @param {Point} frame @param {Network} network
 * @param {Point[]} points where each router is in the frame
 * @param {Choice | undefined} choice @param {Lsp | undefined} lsp
 */
export function drawMap(root, frame, { nodes, links }, points, choice, lsp) {
  const curves = bend(links, points);
  const room = new Room(frame);
  const isInView = (/** @type {Point} */ [x, y]) => x > 0 && y > 0 && x < frame[0] && y < frame[1];
  const isDense = curves.filter(({ at }) => isInView(at(0.5))).length > CROWD;
  const traces = Object.entries({
    halo: choice?.kind === "link" ? [choice.id] : [],
    backup: lsp?.backup?.links ?? [],
    active: lsp?.active?.links ?? [],
  });
  const traced = new Set(traces.flatMap(([, ids]) => ids));
  const isUrgent = (/** @type {Link} */ link) => traced.has(link.id) || needsAttention(link);
  /** @param {string} kind @param {Link} link */
  const about = (kind, link) => ({
    class: `${kind} ${link.state}${traced.has(link.id) ? " traced" : ""}`,
    "data-link": link.id,
  });

  /** @param {Curve} curve */
  const placeChip = ({ link, at }) => {
    const { size, draw } = chip(link);
    /** @type {Point[]} */
    const corners = [0.5, 0.42, 0.58, 0.34, 0.66]
      .map(at)
      .map(([x, y]) => [Math.round(x - size[0] / 2), Math.round(y - size[1] / 2)]);
    const corner =
      corners.find((each) => room.take(each, size)) ??
      (isUrgent(link) && !isDense && room.take(corners[0], size, true) && corners[0]);
    return (
      corner &&
      svg(
        "g",
        { ...about("chip", link), transform: `translate(${corner})` },
        svg("title", {}, describe(link)),
        ...draw(),
      )
    );
  };
  const weights = nodes.map(() => 0);
  for (const link of links) for (const end of link.ends) weights[end] += isUrgent(link) ? links.length : 1;
  /** On a crowded map, names keep their distance unless they are of a link that matters. @param {number} n */
  const placeName = (n) => {
    const [x, y] = points[n],
      name = nodes[n].id + (nodes[n].down ? " (down)" : ""),
      width = name.length * 6.6;
    const gap = isDense && weights[n] < links.length ? 24 : 0;
    const side = SIDES.find(([dx, dy, share]) =>
      room.take([x + dx - width * share - gap, y + dy - gap], [width + 2 * gap, 13 + 2 * gap]),
    );
    return (
      side &&
      svg(
        "text",
        {
          class: nodes[n].down ? "name failed" : "name",
          x: x + side[0],
          y: y + side[1] + 10,
          "text-anchor": ["start", "middle", "end"][side[2] * 2],
        },
        name,
      )
    );
  };

  // What is placed first gets the room.
  if (!isDense) points.forEach(([x, y]) => room.take([x - 5, y - 5], [10, 10], true));
  const urgent = curves.filter(({ link }) => isUrgent(link)).map(placeChip);
  const others = isDense ? [] : curves.filter(({ link }) => !isUrgent(link));
  const named = [...nodes.keys()].filter((n) => isInView(points[n])).sort((a, b) => weights[b] - weights[a]);
  const awake = others.filter(({ link }) => link.state === "on").map(placeChip);
  const names = named.slice(0, 2 * CROWD).map(placeName);
  const asleep = others.filter(({ link }) => link.state !== "on").map(placeChip);

  const load = (/** @type {Link} */ link) => Math.max(link.reserved, link.measured ?? 0);
  const most = links.reduce((most, link) => Math.max(most, load(link)), 1);
  const wires = curves.map(({ link, d }) => {
    const width =
      link.state === "failed" ? 2.5 : (isDense ? 0.8 : 1.4) + (isDense ? 3.5 : 5) * (load(link) / most);
    return svg(
      "g",
      about("link", link),
      svg("title", {}, describe(link)),
      svg("path", { class: "wire", d, "stroke-width": width.toFixed(1) }),
      svg("path", { class: "reach", d }),
    );
  });
  const routers = nodes.map(({ id, down }, n) =>
    svg(
      "circle",
      { class: down ? "node failed" : "node", cx: points[n][0], cy: points[n][1], r: isDense ? 2.5 : 4 },
      svg("title", {}, id),
    ),
  );
  const paths = traces.map(([kind, ids]) =>
    svg("path", {
      class: `trace ${kind}`,
      d: curves
        .filter(({ link }) => ids.includes(link.id))
        .map(({ d }) => d)
        .join(""),
    }),
  );
  root.classList.toggle("dense", isDense);
  root.classList.toggle("tracing", Boolean(lsp));
  fill(
    root,
    [wires, paths, routers, [...asleep, ...awake, ...urgent], names].map((layer) => {
      const group = svg("g");
      fill(group, layer);
      return group;
    }),
  );
}

/** @param {Link} link */
function describe({ id, state, cables, reserved, requested, measured, capacity }) {
  const on = cables.filter((look) => look === "on").length;
  const asked = requested > reserved ? `, ${rate(requested)} asked for` : "";
  const seen = measured === null ? "" : `, ${rate(measured)} measured`;
  return `${id}, ${state}: ${on} of ${cables.length} cables on, ${rate(reserved)} of ${rate(capacity)} reserved${asked}${seen}`;
}

/** Gives each link its line. Links between the same routers bow apart. @param {Link[]} links @param {Point[]} points @returns {Curve[]} */
function bend(links, points) {
  const key = (/** @type {Link} */ { ends }) => Math.min(...ends) * points.length + Math.max(...ends);
  const twins = Map.groupBy(links, key);
  return links.map((link) => {
    const [ax, ay] = points[Math.min(...link.ends)],
      [bx, by] = points[Math.max(...link.ends)];
    const group = twins.get(key(link)) ?? [];
    const bow =
      ((group.indexOf(link) - (group.length - 1) / 2) * 36) / Math.max(90, Math.hypot(bx - ax, by - ay));
    const cx = (ax + bx) / 2 - (by - ay) * bow,
      cy = (ay + by) / 2 + (bx - ax) * bow;
    /** @type {Curve["at"]} */
    const at = (t) => [
      (1 - t) ** 2 * ax + 2 * t * (1 - t) * cx + t * t * bx,
      (1 - t) ** 2 * ay + 2 * t * (1 - t) * cy + t * t * by,
    ];
    return { link, at, d: `M${ax} ${ay}Q${cx.toFixed(1)} ${cy.toFixed(1)} ${bx} ${by}` };
  });
}
