// Keeps the page in step with the daemon. The choice of a link or an LSP lives in the address.

import { byId, clock, fill } from "./dom.js";
import { NetworkMap } from "./map.js";
import { legend } from "./marks.js";
import { showDetail, showHealth, showNetwork, showPulse, showResults } from "./panels.js";

const POLL_MS = 1_000;
const TIMEOUT_MS = 10_000;

const map = new NetworkMap();
const search = /** @type {HTMLInputElement} */ (byId("search"));
/** @type {Network | undefined} */
let network;

/** The daemon was not reached, or gave this reason for not answering. */
class NoAnswer extends Error {}

/** @template T @param {string} route @param {string} [id] @returns {Promise<T>} */
async function get(route, id) {
  // A page that was opened with a password in its address may not fetch relative to it.
  const url = new URL(`dashboard/${route}`, location.origin + location.pathname);
  if (id) url.searchParams.set("id", id);
  const unreached = () => Promise.reject(new NoAnswer("The daemon does not answer"));
  const response = await fetch(url, { signal: AbortSignal.timeout(TIMEOUT_MS) }).catch(unreached);
  const text = await response.text().catch(unreached);
  if (!response.ok) throw new NoAnswer(text.trim());
  return JSON.parse(text);
}

/** Any other error is the page's own, and is logged. @param {unknown} error */
function reason(error) {
  if (error instanceof NoAnswer) return error.message;
  reportError(error);
  return "The page could not show the answer";
}

/**
 * Runs `work` one call at a time. Each caller waits for a run that began after it asked, which those
 * who ask meanwhile share.
 * @param {() => Promise<void>} work
 */
function oneAtATime(work) {
  let last = Promise.resolve();
  let isQueued = false;
  const run = () => {
    isQueued = false;
    return work();
  };
  return () => {
    if (!isQueued) last = last.then(run, run);
    isQueued = true;
    return last;
  };
}

/** @returns {Choice | undefined} */
function chosen() {
  const [[kind, id] = []] = new URLSearchParams(location.hash.slice(1));
  return id && (kind === "link" || kind === "lsp") ? { kind, id } : undefined;
}

const explain = oneAtATime(async () => {
  const choice = chosen();
  /** @type {Detail} */
  let detail = { reasons: [] };
  try {
    if (choice) detail = await get(choice.kind, choice.id);
  } catch (error) {
    detail.reasons = [reason(error)];
  }
  map.choose(choice, detail.lsp);
  showDetail(choice, detail, network);
});

const find = oneAtATime(async () => {
  const text = search.value.trim();
  // The next poll reports a daemon that is gone.
  showResults(text, network, text ? await get("search", text).catch(() => undefined) : undefined);
});

/** Asks for the map only when the plan or its loads may have changed, and for nothing while the page is hidden. */
async function poll() {
  let lostAt = 0;
  for (; ; await new Promise((resume) => setTimeout(resume, POLL_MS))) {
    if (document.hidden && network) continue;
    try {
      /** @type {Pulse} */
      const pulse = await get("pulse");
      showPulse(pulse);
      const hasPlan = pulse.store && pulse.status.health !== "HEALTH_STANDBY";
      const { revision, summary } = pulse.status.plan;
      const isOld = lostAt || pulse.store !== network?.store || revision !== network.revision;
      if (hasPlan && (isOld || summary.linksMeasured)) {
        network = /** @type {Network} */ (await get("map"));
        map.show(network);
        showNetwork(network);
        await Promise.all([explain(), find()]);
      }
      lostAt = 0;
    } catch (error) {
      lostAt ||= Date.now();
      showHealth(`${reason(error)}; reconnecting since ${clock(lostAt)}`, "failed", true);
    }
  }
}

onhashchange = async () => {
  const wasInList = byId("panels").contains(document.activeElement);
  search.value = "";
  await Promise.all([explain(), find()]);
  byId("panels").scrollTop = 0;
  if (wasInList) byId("detail").focus({ preventScroll: true });
};
onkeydown = (event) => {
  if (event.key === "Escape") location.hash = "";
  if (event.key === "/" && event.target !== search) {
    event.preventDefault();
    search.focus();
  }
};
search.oninput = find;
search.onkeydown = async (event) => {
  if (event.key !== "Enter") return;
  // The results on show may be those of fewer letters.
  await find();
  byId("results").querySelector("a")?.click();
};
byId("theme").onclick = () => {
  const { dataset } = document.documentElement;
  const isDark = dataset.theme
    ? dataset.theme === "dark"
    : matchMedia("(prefers-color-scheme: dark)").matches;
  dataset.theme = isDark ? "light" : "dark";
};
fill(byId("legend"), legend());
poll();
