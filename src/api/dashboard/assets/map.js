// The map's frame: pans, zooms and chooses, by pointer and by keyboard.

import { address, byId } from "./dom.js";
import { drawMap } from "./draw.js";
import { bounds, layOut } from "./layout.js";

const MARGIN = 34;
/** A map may be stretched this much one way to fill its frame. */
const MOST_STRETCH = 2.2;
const MOST_ZOOM = 60;
const WHOLE = { zoom: 1, x: 0, y: 0 };
/** A moving map is only shifted and scaled, and is drawn afresh once it has been still this long. */
const STILL_MS = 120;

export class NetworkMap {
  #root = byId("map");
  /** @type {Network | undefined} */
  #network;
  #topology = "";
  /** @type {Point[]} */
  #points = [];
  #view = WHOLE;
  #drawn = WHOLE;
  /** @type {Choice | undefined} */
  #choice;
  /** @type {Lsp | undefined} */
  #lsp;
  #timer = 0;

  constructor() {
    new ResizeObserver(() => this.#redraw()).observe(byId("canvas"));
    byId("zoom-in").onclick = () => this.#zoom(1.6);
    byId("zoom-out").onclick = () => this.#zoom(1 / 1.6);
    byId("zoom-fit").onclick = () => this.#zoom(0);
    this.#root.onkeydown = (event) => this.#press(event);
    this.#root.onpointerdown = (event) => this.#drag(event);
    this.#root.addEventListener(
      "wheel",
      (event) => {
        event.preventDefault();
        const { x, y } = this.#root.getBoundingClientRect();
        this.#zoom(Math.exp(-event.deltaY / 400), [event.clientX - x, event.clientY - y]);
      },
      { passive: false },
    );
  }

  /** @param {Network} network */
  show(network) {
    const topology = JSON.stringify([
      network.nodes.map((node) => node.position),
      network.links.map((link) => link.ends),
    ]);
    if (topology !== this.#topology) this.#points = layOut(network);
    this.#topology = topology;
    this.#network = network;
    this.#redraw();
  }

  /** @param {Choice | undefined} choice @param {Lsp} [lsp] its paths, if it is an LSP */
  choose(choice, lsp) {
    if (
      JSON.stringify([choice, lsp?.active, lsp?.backup]) ===
      JSON.stringify([this.#choice, this.#lsp?.active, this.#lsp?.backup])
    )
      return;
    this.#choice = choice;
    this.#lsp = lsp;
    this.#redraw();
  }

  /** @param {KeyboardEvent} event */
  #press(event) {
    /** @type {Record<string, (() => void) | undefined>} */
    const actions = {
      arrowleft: () => this.#pan(80, 0),
      arrowright: () => this.#pan(-80, 0),
      arrowup: () => this.#pan(0, 80),
      arrowdown: () => this.#pan(0, -80),
      "+": () => this.#zoom(1.6),
      "=": () => this.#zoom(1.6),
      "-": () => this.#zoom(1 / 1.6),
      0: () => this.#zoom(0),
      n: () => this.#step(1),
      p: () => this.#step(-1),
    };
    const action = actions[event.key.toLowerCase()];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  }

  /** @param {number} by */
  #step(by) {
    const links = this.#network?.links ?? [];
    const at = links.findIndex((link) => address("link", link.id) === location.hash);
    const next = links.at(at < 0 ? Math.min(0, by) : (at + by) % links.length);
    if (next) location.replace(address("link", next.id));
  }

  /** A press that does not move is a click. @param {PointerEvent} down */
  #drag(down) {
    if (down.button) return;
    const id = /** @type {Element} */ (down.target).closest("[data-link]")?.getAttribute("data-link");
    let last = down;
    this.#root.setPointerCapture(down.pointerId);
    this.#root.onpointermove = (move) => {
      if (last === down && Math.hypot(move.x - down.x, move.y - down.y) < 4) return;
      this.#pan(move.x - last.x, move.y - last.y);
      last = move;
    };
    this.#root.onpointerup = () => {
      if (last === down) location.hash = id ? address("link", id) : "";
    };
    this.#root.onlostpointercapture = () => (this.#root.onpointermove = this.#root.onpointerup = null);
  }

  /** @param {number} dx @param {number} dy */
  #pan(dx, dy) {
    this.#move({ ...this.#view, x: this.#view.x + dx, y: this.#view.y + dy });
  }

  /** Zooming all the way out also centres. @param {number} factor @param {Point} about */
  #zoom(factor, [x, y] = [this.#root.clientWidth / 2, this.#root.clientHeight / 2]) {
    const old = this.#view,
      zoom = Math.min(MOST_ZOOM, old.zoom * factor),
      by = zoom / old.zoom;
    this.#move(zoom > 1 ? { zoom, x: x - (x - old.x) * by, y: y - (y - old.y) * by } : WHOLE);
  }

  /** @param {typeof WHOLE} view */
  #move(view) {
    const by = view.zoom / this.#drawn.zoom;
    const transform = `translate(${view.x - this.#drawn.x * by} ${view.y - this.#drawn.y * by}) scale(${by})`;
    for (const layer of this.#root.children) layer.setAttribute("transform", transform);
    this.#view = view;
    this.#redraw(STILL_MS);
  }

  #redraw(delay = 0) {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#draw(), delay);
  }

  /** @param {Point} frame @returns {Point[]} */
  #project(frame) {
    const [least, size] = bounds(this.#points),
      { zoom, x, y } = this.#view;
    const fits = size.map((length, axis) => Math.max(1, frame[axis] - (axis ? 2 : 4) * MARGIN) / length);
    const scales = fits.map((fit) => Math.min(fit, Math.min(...fits) * MOST_STRETCH));
    /** @param {Point} point @param {number} axis */
    const place = (point, axis) =>
      frame[axis] / 2 + (point[axis] - least[axis] - size[axis] / 2) * scales[axis];
    return this.#points.map((point) => [
      Math.round(place(point, 0) * zoom + x),
      Math.round(place(point, 1) * zoom + y),
    ]);
  }

  #draw() {
    if (!this.#network) return;
    /** @type {Point} */
    const frame = [this.#root.clientWidth, this.#root.clientHeight];
    this.#drawn = this.#view;
    drawMap(this.#root, frame, this.#network, this.#project(frame), this.#choice, this.#lsp);
  }
}
