// The page's text: health, totals, lists, and the chosen link or LSP.

import { drawChart } from "./chart.js";
import { address, byId, clock, count, fill, html, number, percent, rate, scaled } from "./dom.js";
import { looks, needsAttention, pip } from "./marks.js";

/** The most links in a list. The daemon bounds those of LSPs. */
const LISTED = 40;

/** @type {Record<Happening["kind"], [word: string, look: string]>} */
const EVENTS = {
  fail: ["Failed", "failed"],
  "cable-fail": ["Failed", "failed"],
  recover: ["Repaired", "on"],
  drain: ["Drain", "drained"],
  undrain: ["Undrain", "drained"],
  wake: ["Wake", "waking"],
  sleep: ["Sleep", "asleep"],
  move: ["Route", ""],
};

/** @type {Record<string, string | undefined>} */
const SHORTFALLS = {
  SHORTFALL_UNREACHABLE: "unreachable",
  SHORTFALL_TOPOLOGY: "topology",
  SHORTFALL_LATENCY: "latency limit",
  SHORTFALL_NOT_FOUND: "none found",
  SHORTFALL_CAPACITY: "no room",
  SHORTFALL_PENDING: "pending",
  SHORTFALL_REFUSED: "refused",
  SHORTFALL_CONSTRAINTS: "hops or groups",
  SHORTFALL_FORBIDDEN: "forbidden path",
  SHORTFALL_FIXED: "fixed",
};

/** @param {string} text @param {string} look @param {boolean} isStale whether the rest may be out of date */
export function showHealth(text, look, isStale) {
  fill(byId("health"), [text]);
  byId("health").className = look;
  document.body.classList.toggle("stale", isStale);
}

/** @param {Pulse} pulse */
export function showPulse({ status, history, now }) {
  const { plan } = status,
    inWatts = plan.summary.objectiveUnit === "OBJECTIVE_UNIT_WATTS";
  const cost = (/** @type {number} */ value) => (inWatts ? scaled(value, "W") : count(value, "cable"));
  const isConfirmed = status.rollout === "ROLLOUT_CONFIRMED";
  if (status.health === "HEALTH_STANDBY")
    showHealth(`Standby: the leader is ${status.leader || "not known yet"}`, "warn", true);
  else if (status.health !== "HEALTH_SERVING") showHealth(`Degraded: ${status.detail}`, "failed", false);
  else if (plan.reconciling) showHealth("The store went back: every cable is held awake", "warn", false);
  else if (plan.wakeAll) showHealth("Every cable is held awake", "warn", false);
  else if (isConfirmed && !status.executorPresent) showHealth("No executor: nothing sleeps", "warn", false);
  else showHealth("Serving", "on", false);
  const { meanAddedDelayUs: mean, worstAddedDelayUs: worst, lspsTotal, lspsFixed } = plan.summary;
  const millis = (/** @type {string} */ micros) => `${(Number(micros) / 1000).toFixed(1)} ms`;
  fill(byId("facts"), [
    `Revision ${plan.revision} · ${isConfirmed ? "confirmed" : "advisory"} rollout · ${plan.optimized ? "optimised" : "optimising"}`,
    mean && worst && lspsTotal > lspsFixed
      ? ` · adds ${millis(mean)} of delay, ${millis(worst)} at worst`
      : "",
  ]);
  fill(byId("totals"), totals(plan.summary, status.cablesIdle, cost));
  fill(byId("cost-title"), [inWatts ? "Power, out of all on" : "Cables on, out of all"]);
  drawChart(byId("cost"), history.samples, now, {
    value: (sample) => sample.cost,
    top: (sample) => sample.allOn,
    format: inWatts ? cost : number,
  });
  drawChart(byId("demand"), history.samples, now, {
    value: (sample) => sample.demand,
    top: (sample) => sample.demand,
    format: rate,
  });
  fill(byId("events"), list("Recent commands and faults", "", history.events.map(eventRow), "None yet."));
}

/** @param {Summary} summary @param {number} idle @param {(value: number) => string} cost */
function totals(summary, idle, cost) {
  const {
    objective,
    objectiveAllOn: allOn,
    lowerBound: bound,
    lspsTotal,
    lspsUnplaced,
    lspsExposed,
    lspsLate: late,
    lspsMoving: moving,
    lspsOverdue: overdue,
    lspsFixed: fixed,
  } = summary;
  /** @param {number} part @param {number} whole */
  const outOf = (part, whole) => html("span", {}, number(part), html("small", {}, ` of ${number(whole)}`));
  /** @param {string} name @param {string | Element} figure @param {string} note */
  const tile = (name, figure, note, look = "") =>
    html(
      "div",
      { class: `card ${look}` },
      html("dt", {}, name),
      html("dd", {}, html("strong", {}, figure), html("small", {}, note)),
    );
  /** @param {Record<string, number>} counts */
  const some = (counts) =>
    Object.entries(counts)
      .filter(([, n]) => n)
      .map(([word, n]) => `${number(n)} ${word}`)
      .join(" · ");
  const { cablesSleeping, cablesWaking: waking, cablesFailed: failed } = summary;
  const asleep = summary.cablesTotal - summary.cablesOn - cablesSleeping;
  return [
    tile(
      "Saving",
      percent(allOn ? 1 - objective / allOn : 0),
      `${cost(allOn - objective).replace(/ cables?$/, "")} of ${cost(allOn)}`,
      "on",
    ),
    tile(
      "Cables on",
      outOf(summary.cablesOn, summary.cablesTotal),
      some({ asleep, "going to sleep": cablesSleeping, idle, waking, failed }) || "none asleep",
    ),
    bound === undefined
      ? tile("Gap to the bound", "–", "no bound is proven just now")
      : tile(
          "Gap to the bound",
          percent(objective ? Math.max(0, 1 - bound / objective) : 0),
          `any plan needs ${cost(bound)}`,
        ),
    tile(
      "LSPs protected as asked",
      outOf(lspsTotal - lspsUnplaced - lspsExposed, lspsTotal),
      some({ unplaced: lspsUnplaced, exposed: lspsExposed, late, moving, overdue, fixed }) || "none exposed",
      lspsUnplaced ? "failed" : lspsExposed || late || overdue ? "warn" : "",
    ),
  ];
}

/** @param {Network} network */
export function showNetwork(network) {
  const faults = network.links.filter(needsAttention);
  byId("empty").hidden = network.nodes.length > 0;
  fill(byId("faults"), faults.length ? linkList("Links that need attention", faults, network) : []);
  fill(
    byId("short"),
    lspList("Short of what they asked for", network.short, "None. Every LSP has all that it asked for."),
  );
}

/** @param {string} text @param {Network | undefined} network @param {Lsps | undefined} lsps absent for no search */
export function showResults(text, network, lsps) {
  if (!network || !lsps) return fill(byId("results"), []);
  const words = text.toLowerCase().split(/\s+/);
  const links = network.links.filter(({ id, ends }) => {
    const names = [id, ...ends.map((end) => network.nodes[end].id)].join(" ").toLowerCase();
    return words.every((word) => names.includes(word));
  });
  fill(byId("results"), [...linkList("Links", links, network), ...lspList("LSPs", lsps, "No match.")]);
}

/** @param {Choice | undefined} choice @param {Detail} detail @param {Network | undefined} network */
export function showDetail(choice, { reasons, link, lsps }, network) {
  if (!choice) return fill(byId("detail"), []);
  const drawn = link && network?.links.find((each) => each.id === choice.id);
  const marks = drawn ? looks(drawn) : [];
  const cables = (link?.cables ?? []).map(({ id, on, state, capacityBps }, n) => {
    const seen = state.replace("CABLE_STATE_", "").toLowerCase();
    const word = seen !== "up" ? seen : on ? marks[n] : "going to sleep";
    return html(
      "li",
      { class: `row ${marks[n]}` },
      pip(marks[n] ?? "on"),
      html("span", {}, id),
      html("b", {}, word),
      html("small", {}, rate(capacityBps)),
    );
  });
  fill(byId("detail"), [
    html("h2", {}, choice.kind === "link" ? "Link" : "LSP", html("a", { href: "#" }, "Close (Esc)")),
    html("h3", {}, choice.id),
    drawn &&
      network &&
      html(
        "p",
        { class: "quiet" },
        `${ends(drawn, network)} · ${rate(drawn.reserved)} reserved, ${rate(drawn.active)} of it active`,
        drawn.measured === null ? "" : ` · ${rate(drawn.measured)} measured`,
      ),
    html("ul", { class: "reasons" }, ...reasons.map((reason) => html("li", {}, reason))),
    ...(lsps
      ? [...list("Cables", "", cables, ""), ...lspList("LSPs that keep it awake", lsps, "None.")]
      : []),
  ]);
}

/** @param {string} title @param {string} tally @param {Element[]} rows @param {string} none */
function list(title, tally, rows, none) {
  return [
    html("h2", {}, title, html("small", {}, tally)),
    rows.length ? html("ul", {}, ...rows) : html("p", { class: "quiet" }, none),
  ];
}

/** @param {string} href @param {string} look @param {...import("./dom.js").Child} cells */
const row = (href, look, ...cells) => html("li", {}, html("a", { class: `row ${look}`, href }, ...cells));

/** @param {number} shown @param {number} total */
const tally = (shown, total) => (shown < total ? `${shown} of ${number(total)}` : total ? number(total) : "");

/** @param {Link} link @param {Network} network */
const ends = (link, network) => link.ends.map((end) => network.nodes[end].id).join(" – ");

/** @param {string} title @param {Link[]} links @param {Network} network */
function linkList(title, links, network) {
  const rows = links.slice(0, LISTED).map((link) => {
    const isHurt = link.state === "on" && link.cables.includes("failed");
    const isUnknown = link.state === "on" && link.isUnknown;
    return row(
      address("link", link.id),
      isHurt ? "failed" : isUnknown ? "warn" : link.state,
      html("span", {}, `${link.id} `, html("small", {}, ends(link, network))),
      html("b", {}, isHurt ? "cable failed" : isUnknown ? "not measured" : link.state),
    );
  });
  return list(title, tally(rows.length, links.length), rows, "No match.");
}

/** @param {string} title @param {Lsps} lsps @param {string} none */
function lspList(title, { first, total }, none) {
  const rows = first.map(({ id, active, shortfall, late, bandwidthBps }) =>
    row(
      address("lsp", id),
      active ? "warn" : "failed",
      html("span", {}, id),
      shortfall && html("b", {}, (active ? "" : "unplaced: ") + (SHORTFALLS[shortfall] ?? shortfall)),
      late && !shortfall ? html("b", {}, "late") : "",
      html("small", {}, rate(bandwidthBps)),
    ),
  );
  return list(title, tally(rows.length, total), rows, none);
}

/** @param {Happening} event */
function eventRow({ kind, subject, subjects, cables, time, revision, reason }) {
  const [word, look] = EVENTS[kind];
  const what = subjects === 1 ? subject : count(subjects, kind === "move" ? "path change" : "link");
  return row(
    address(kind === "move" ? "lsp" : "link", subject),
    look,
    html("b", {}, word),
    html("span", { title: reason }, cables ? `${count(cables, "cable")} of ${what}` : what),
    html("small", { title: `Revision ${revision}` }, clock(time)),
  );
}
