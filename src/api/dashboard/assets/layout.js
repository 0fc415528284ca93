// Where to draw each router: at its coordinates, or by distance in hops if it has none.

/** The most pairs of routers that one pass adjusts, which bounds the time on any network. */
const PAIRS = 120_000;
const PASSES = 30;
const GOLDEN_ANGLE = Math.PI * (3 - Math.sqrt(5));

/** @param {Network} network @returns {Point[]} in any unit, with y downward */
export function layOut({ nodes, links }) {
  const neighbours = nodes.map(() => /** @type {number[]} */ ([]));
  for (const {
    ends: [a, b],
  } of links) {
    neighbours[a].push(b);
    neighbours[b].push(a);
  }
  const given = nodes.flatMap((node) => node.position ?? []);
  const places = new Set(given.map(({ x, y }) => `${x} ${y}`));
  if (places.size < 2 || given.length < nodes.length / 2) return byHops(neighbours);

  const latitude = given.reduce((sum, { y }) => sum + y, 0) / given.length;
  const squeeze = given[0].geographic ? Math.max(0.2, Math.cos((latitude * Math.PI) / 180)) : 1;
  /** @type {(Point | null)[]} */
  const points = nodes.map(({ position }) => position && [position.x * squeeze, -position.y]);
  const middle = mean(points);
  // Breadth first, so that each router without coordinates has a neighbour that is placed.
  const order = new Set(nodes.flatMap((node, n) => (node.position ? n : [])));
  for (const n of order) {
    points[n] ??= mean(neighbours[n].map((other) => points[other]));
    neighbours[n].forEach((other) => order.add(other));
  }
  return spread(points.map((point) => point ?? middle));
}

/** @param {Point[]} points @returns {[least: Point, size: Point]} */
export function bounds(points) {
  const [[x, width], [y, height]] = [0, 1].map((axis) => {
    const least = points.reduce((least, point) => Math.min(least, point[axis]), Infinity);
    return [least, points.reduce((size, point) => Math.max(size, point[axis] - least), 1e-9)];
  });
  return [
    [x, y],
    [width, height],
  ];
}

/** @param {(Point | null)[]} points @returns {Point} */
function mean(points) {
  const known = points.filter((point) => point !== null);
  return known.reduce(([x, y], point) => [x + point[0] / known.length, y + point[1] / known.length], [0, 0]);
}

/** Fans out routers that share a place. @param {Point[]} points @returns {Point[]} */
function spread(points) {
  const step = Math.max(...bounds(points)[1]) / 60;
  /** @type {Map<string, number>} */
  const seen = new Map();
  return points.map(([x, y]) => {
    const n = seen.get(`${x} ${y}`) ?? 0;
    seen.set(`${x} ${y}`, n + 1);
    const radius = step * Math.sqrt(n);
    return [x + radius * Math.cos(n * GOLDEN_ANGLE), y + radius * Math.sin(n * GOLDEN_ANGLE)];
  });
}

/**
 * Lowers the stress between drawn distances and hop counts, one pair at a time. It is seeded, so a
 * network looks the same at every visit.
 * @param {number[][]} neighbours @returns {Point[]}
 */
function byHops(neighbours) {
  let seed = 1;
  const random = () => (seed = (seed * 48271) % 0x7fffffff) / 0x7fffffff;
  const size = neighbours.length;
  /** @type {Point[]} */
  const points = neighbours.map(() => [random(), random()]);
  const pairs = neighbours.flatMap((others, a) => others.map((b) => [a, b, 1]));
  let farthest = 1;
  for (let pivot = 0; pivot < size; pivot += Math.ceil((size * size) / PAIRS)) {
    const hops = new Map([[pivot, 0]]);
    for (const [n, far] of hops) {
      farthest = Math.max(farthest, far);
      for (const other of neighbours[n]) if (!hops.has(other)) hops.set(other, far + 1);
    }
    // Islands keep a little more than the network's width apart.
    for (let n = 0; n < size; n++) if (n !== pivot) pairs.push([pivot, n, hops.get(n) ?? farthest + 1]);
  }
  for (let n = pairs.length - 1; n > 0; n--) {
    const other = Math.floor(random() * (n + 1));
    [pairs[n], pairs[other]] = [pairs[other], pairs[n]];
  }
  for (let pass = 0; pass < PASSES; pass++) {
    const boldness = farthest ** 2 * (0.02 / farthest ** 2) ** (pass / (PASSES - 1));
    for (const [a, b, hops] of pairs) {
      const p = points[a],
        q = points[b],
        dx = p[0] - q[0],
        dy = p[1] - q[1];
      const length = Math.sqrt(dx * dx + dy * dy) || 1e-9;
      const pull = (Math.min(1, boldness / hops ** 2) * (length - hops)) / length / 2;
      p[0] -= dx * pull;
      p[1] -= dy * pull;
      q[0] += dx * pull;
      q[1] += dy * pull;
    }
  }
  const [, [width, height]] = bounds(points);
  return width < height ? points.map(([x, y]) => [y, x]) : points;
}
