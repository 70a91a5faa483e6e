// Recording traces with the built kernel, and opening them in headless Chromium.

import { execFileSync } from "node:child_process";
import { existsSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join, resolve } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import puppeteer from "puppeteer-core";

/** @import { Browser, Page } from "puppeteer-core" */

const BUILD = fileURLToPath(new URL("../../../build", import.meta.url));
const BROWSERS = ["chromium", "chromium-browser", "google-chrome"];
const QUIET_FLAGS = [
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
];

const folder = mkdtempSync(join(tmpdir(), "pintos-timeline-"));
process.on("exit", () => rmSync(folder, { recursive: true, force: true }));
let traceCount = 0;

/**
 * Runs `pintos` with these arguments, and returns the address of the page that it writes.
 * @param {string[]} args
 */
export function record(...args) {
  const page = join(folder, `${++traceCount}.html`);
  const options = [`--trace=${page}`, "-v", "-T", "60"];
  execFileSync(join(BUILD, "bin/pintos"), [...options, ...args], { cwd: folder, stdio: "pipe" });
  return pathToFileURL(page).href;
}

/**
 * Records a case of the test program `observed`, which gets a file `data` to read.
 * @param {string} words
 * @param {{name?: string, options?: string[]}} settings
 */
export function recordProgram(words, { name = "observed", options = [] } = {}) {
  writeFileSync(join(folder, "data"), Buffer.alloc(400_000, "Pintos "));
  const files = ["--filesys-size=2", "-p", "data", "-p", join(BUILD, "tests/observed"), "-a", name];
  return record(...options, ...files, "--", "-q", "-f", "run", `${name} ${words}`);
}

/** Starts the browser that `CHROMIUM` names, or else the first on the `PATH`. */
export function startBrowser() {
  const names = process.env.CHROMIUM ? [process.env.CHROMIUM] : BROWSERS;
  const folders = (process.env.PATH ?? "").split(delimiter);
  const executablePath = names
    .flatMap((name) => folders.map((folder) => resolve(folder, name)))
    .find(existsSync);
  if (!executablePath) throw new Error(`cannot find ${names[0]}; install it, or set CHROMIUM`);
  // Chromium refuses to start its sandbox as root.
  const sandbox = process.getuid?.() === 0 ? ["--no-sandbox"] : [];
  return puppeteer.launch({ executablePath, args: [...QUIET_FLAGS, ...sandbox], timeout: 120_000 });
}

/**
 * Opens a trace. `mishaps` gathers the page's errors, and whatever else it tries to fetch.
 * @param {Browser} browser
 * @param {string} address
 */
export async function open(browser, address, viewport = { width: 1280, height: 640 }) {
  const page = await browser.newPage();
  /** @type {string[]} */
  const mishaps = [];
  page.on("pageerror", (error) => mishaps.push(String(error)));
  page.on("console", (message) => mishaps.push(message.text()));
  page.on("request", (request) => request.url() === address || mishaps.push(request.url()));
  await page.setViewport(viewport);
  await page.goto(address, { timeout: 120_000 });
  return { page, mishaps };
}

/**
 * Waits until the page has painted what it was asked to.
 * @param {Page} page
 */
export function settle(page) {
  return page.evaluate(
    () => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done))),
  );
}

/**
 * Clicks an entry of the legend, which brings the next item of that kind to the middle.
 * @param {Page} page
 * @param {string} meaning
 */
export async function goToNext(page, meaning) {
  await page.click(`#legend button::-p-text(${meaning})`);
  await settle(page);
}
