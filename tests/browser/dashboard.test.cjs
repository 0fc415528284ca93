// The dashboard in headless Chromium, against the real daemon. `.ci/run clients` installs what it needs.
//
//   CABLESLEEP=target/debug/cablesleep NODE_PATH=target/node/node_modules node --test tests/browser/*.cjs

const assert = require("node:assert/strict");
const { execFileSync, spawn } = require("node:child_process");
const { once } = require("node:events");
const { createServer } = require("node:http");
const { join } = require("node:path");
const { createInterface } = require("node:readline");
const { after, before, test } = require("node:test");
const { chromium } = require("playwright-core");

const BINARY = process.env.CABLESLEEP ?? assert.fail("set CABLESLEEP to the path of the binary");
const MARKUP = "<img src=x onerror=alert(1)>";

let browser;
before(async () => {
  const executablePath =
    process.env.CHROMIUM ?? execFileSync("which", ["chromium"], { encoding: "utf8" }).trim();
  browser = await chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
});
after(() => browser?.close());

async function serve(t, http = "127.0.0.1:0") {
  const flags = ["--ephemeral", "--listen", "127.0.0.1:0", "--http", http];
  const child = spawn(BINARY, ["serve", join(__dirname, "network.toml"), ...flags], {
    stdio: ["ignore", "pipe", "ignore"],
  });
  const exited = once(child, "exit");
  const stop = () => (child.kill("SIGKILL"), exited);
  t.after(stop);
  const urls = [];
  for await (const line of createInterface(child.stdout)) if (urls.push(line.split(" ").pop()) === 2) break;
  assert.equal(urls.length, 2, "the daemon did not start");
  return {
    grpc: urls[0],
    url: urls[1],
    stop,
    run: (...words) => execFileSync(BINARY, [...words, "--server", urls[0]]),
  };
}

/** Opens the page, and gathers all that it should never do. */
async function open(t, url) {
  const page = await browser.newPage({ viewport: { width: 1280, height: 800 } });
  t.after(() => page.close());
  const faults = [];
  page.on("console", (message) => message.type() === "error" && faults.push(message.text()));
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("dialog", (dialog) => faults.push(`dialog: ${dialog.message()}`));
  page.on("request", (request) => request.url().startsWith(url) || faults.push(request.url()));
  const response = await page.goto(url);
  assert.match(response.headers()["content-security-policy"], /default-src 'none'/);
  page.on("load", () => faults.push("reloaded"));
  const see = (selector, hasText) =>
    page.locator(selector, { hasText }).first().waitFor({ state: "attached" });
  await see("#map .link");
  return { page, faults, see };
}

test("a failure and a drain appear without a reload, and a name with markup stays text", async (t) => {
  const daemon = await serve(t);
  const { page, faults, see } = await open(t, daemon.url);
  await see("#map .name", MARKUP);
  assert.equal(await page.locator("#map .failed").count(), 0);

  daemon.run("link", "down", "west");
  await see('#map .chip.failed[data-link="west"]', "failed");
  await see("#events a.failed", "west");
  await see("#short a", "main");
  daemon.run("link", "drain", "spare");
  await see("#faults a.drained", "spare");
  await page.locator('#map .chip[data-link="west"]').click();
  await see("#detail", "It is reported down");
  await see("#detail", MARKUP);
  assert.equal(await page.locator("main img").count(), 0);
  assert.deepEqual(faults, []);
});

test("a measured load shows beside the reserved one, and follows samples that make no revision", async (t) => {
  const daemon = await serve(t);
  const { page, faults, see } = await open(t, daemon.url);
  for (const load of [12, 13]) {
    const input = JSON.stringify({ measurements: [{ link: "west", from: "a", bps: load * 1e9 }] });
    execFileSync(BINARY, ["report", "-", "--server", daemon.grpc], { input });
    await see('#map .chip[data-link="west"] .gauge.measured');
    await page.locator('#map .chip[data-link="west"]').click();
    await see("#detail p", new RegExp(`reserved, .* ${load}(\\.0)? Gbit/s measured`));
  }
  assert.deepEqual(faults, []);
});

test("routers with no coordinates are drawn apart, and the keyboard alone chooses LSPs and links", async (t) => {
  const { page, faults, see } = await open(t, (await serve(t)).url);
  const points = await page.$$eval("#map circle", (all) =>
    all.map((each) => [each.cx.baseVal.value, each.cy.baseVal.value]),
  );
  const gaps = points.flatMap(([x, y], n) =>
    points.slice(0, n).map((other) => Math.hypot(x - other[0], y - other[1])),
  );
  assert.ok(points.length === 4 && Math.min(...gaps) > 80, `routers are drawn at ${points.join(" ")}`);

  await see("#short", "Every LSP has all");
  await page.keyboard.press("/");
  await page.keyboard.type("main");
  await see("#results a", "main");
  await page.keyboard.press("Enter");
  await see("#detail", "Its backup path is");
  for (const path of ["active", "backup"]) await see(`#map .trace.${path}[d^="M"]`);
  await page.keyboard.press("Escape");
  await see('#map .trace.active[d=""]');
  await page.locator("#map").focus();
  await page.keyboard.press("n");
  await see("#detail h3", "west");
  assert.deepEqual(faults, []);
});

test("the page says when the daemon is gone, and follows the one that takes its place", async (t) => {
  const first = await serve(t);
  const { see } = await open(t, first.url);
  await first.stop();
  await see("#health", "reconnecting");
  (await serve(t, new URL(first.url).host)).run("link", "down", "east");
  await see('#map .link.failed[data-link="east"]');
  await see("#health", "Serving");
});

test("a page from elsewhere cannot drain a link", async (t) => {
  const daemon = await serve(t);
  const site = createServer((_, response) => response.end("<!doctype html>")).listen(0, "127.0.0.1");
  t.after(() => site.close());
  await once(site, "listening");
  const page = await browser.newPage();
  t.after(() => page.close());
  await page.goto(`http://localhost:${site.address().port}`);

  const answers = [];
  const session = await page.context().newCDPSession(page);
  session.on("Network.responseReceivedExtraInfo", ({ statusCode }) => answers.push(statusCode));
  await session.send("Network.enable");
  // A gRPC frame that holds the ChangeRequest {"edits": {"drain": ["spare"]}}.
  const frame = [0, 0, 0, 0, 9, 0x0a, 7, 0x52, 5, ...Buffer.from("spare")];
  await page.evaluate(
    async ([url, frame]) => {
      const post = (mode, type) =>
        fetch(url, { method: "POST", mode, headers: { "content-type": type }, body: new Uint8Array(frame) });
      await Promise.allSettled([post("no-cors", "text/plain"), post("cors", "application/grpc")]);
    },
    [`${daemon.grpc}/cablesleep.v1.CablesleepService/Change`, frame],
  );
  assert.deepEqual(JSON.parse(daemon.run("status", "--format", "json")).drained.ids, []);
  assert.ok(answers.includes(415), `the requests did not reach the daemon: ${answers}`);
});
