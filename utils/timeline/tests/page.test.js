// The timeline's page, used with a mouse in headless Chromium, on traces of the real kernel.

import assert from "node:assert/strict";
import { after, before, describe, it } from "node:test";
import { KINDS } from "../kinds.js";
import { GUTTER } from "../view.js";
import { goToNext, open, record, recordProgram, settle, startBrowser } from "./lab.js";

/** @import { Browser, Page } from "puppeteer-core" */

/** @type {(page: Page, selector: string) => Promise<string>} */
const textOf = (page, selector) =>
  page.$eval(selector, (element) => /** @type {HTMLElement} */ (element).innerText);

/**
 * The longest stretch of the lanes that has a kind's colour, in the page's coordinates.
 * @param {Page} page
 * @param {string} kind
 */
function longestBar(page, kind) {
  const colour = parseInt(KINDS[kind].fill.slice(1), 16);
  return page.evaluate((colour) => {
    const canvas = /** @type {HTMLCanvasElement} */ (document.getElementById("lanes"));
    const copy = /** @type {HTMLCanvasElement} */ (canvas.cloneNode());
    const pen = /** @type {CanvasRenderingContext2D} */ (copy.getContext("2d"));
    pen.drawImage(canvas, 0, 0);
    const pixels = new DataView(pen.getImageData(0, 0, canvas.width, canvas.height).data.buffer);
    let best = { x: 0, y: 0, width: 0 };
    for (let at = 0, width = 0; 4 * at < pixels.byteLength; at++) {
      width = pixels.getUint32(4 * at) >>> 8 === colour && at % canvas.width ? width + 1 : 0;
      const y = Math.floor(at / canvas.width) + canvas.getBoundingClientRect().top + 4;
      if (width > best.width) best = { x: (at % canvas.width) - width / 2, y, width };
    }
    return best;
  }, colour);
}

/**
 * What the page says when the mouse is on the longest bar of a kind.
 * @param {Page} page
 * @param {string} kind
 */
async function detailsOf(page, kind) {
  const { x, y, width } = await longestBar(page, kind);
  assert.ok(width > 0, `nothing is painted as ${kind}`);
  await page.mouse.move(x, y);
  assert.ok(await page.$("#details:not([hidden])"), `no details for ${kind}`);
  return textOf(page, "#details");
}

/**
 * How many boxes and texts the page paints for the whole trace, which is what a frame costs.
 * @param {Page} page
 */
function strokesToShowAll(page) {
  return page.evaluate(async () => {
    const pen = CanvasRenderingContext2D.prototype;
    const { fillRect, fillText } = pen;
    let strokes = 0;
    pen.fillRect = pen.fillText = () => void strokes++;
    document.getElementById("show-all")?.click();
    await new Promise(requestAnimationFrame);
    Object.assign(pen, { fillRect, fillText });
    return strokes;
  });
}

/**
 * The processor time of a frame, in milliseconds.
 * @param {Page} page
 */
async function frameTime(page) {
  const session = await page.createCDPSession();
  await session.send("Performance.enable", { timeDomain: "threadTicks" });
  const spent = async () => {
    const { metrics } = await session.send("Performance.getMetrics");
    return 1000 * (metrics.find(({ name }) => name === "TaskDuration")?.value ?? NaN);
  };
  const [keys, before] = ["0+-0+-0+-0", await spent()];
  for (const key of keys) {
    await page.keyboard.type(key);
    await settle(page);
  }
  return ((await spent()) - before) / keys.length;
}

describe("the timeline's page", () => {
  /** @type {Browser} */
  let browser;
  before(async () => void (browser = await startBrowser()));
  after(() => browser.close());

  /** @type {(address: string, check: (page: Page) => Promise<void>) => Promise<void>} */
  async function use(address, check) {
    const { page, mishaps } = await open(browser, address);
    await check(page);
    assert.deepEqual(mishaps, []);
    await page.close();
  }
  const donation = () => record("--", "-q", "run", "priority-donate-nest");

  it("shows a donation and its cause without being zoomed", () =>
    use(donation(), async (page) => {
      assert.ok((await longestBar(page, "donated")).width > 100);
      assert.match(await detailsOf(page, "donated"), /^3[23] from (medium|high)\n/);
      assert.match(await detailsOf(page, "lock"), /^waits for lock A, held by main\nin .*donation/);
      assert.match(await textOf(page, "#legend"), /donated priority/);
      assert.ok(await page.$("#lost[hidden]"));
      assert.ok(await page.$("#cache[hidden]"));
    }));

  it("zooms, pans and goes back", () =>
    use(donation(), async (page) => {
      const first = await longestBar(page, "donated");
      await page.mouse.move(first.x, first.y);
      await page.mouse.wheel({ deltaY: -120 });
      await settle(page);
      const zoomed = await longestBar(page, "donated");
      assert.ok(zoomed.width > 1.3 * first.width && Math.abs(zoomed.x - first.x) < 4);

      await page.mouse.down();
      await page.mouse.move(first.x + 50, first.y);
      await page.mouse.up();
      await settle(page);
      assert.ok(Math.abs((await longestBar(page, "donated")).x - zoomed.x - 50) < 4);

      await page.keyboard.press("0");
      await settle(page);
      assert.ok((await longestBar(page, "donated")).width < first.width);
      await page.click("#show-run");
      await settle(page);
      assert.deepEqual(await longestBar(page, "donated"), first);
    }));

  it("shows the cache's slots at the chosen moment", () =>
    use(recordProgram("work::checksum data"), async (page) => {
      const slots = () => page.$$eval("#slots div", (cells) => cells.map((cell) => cell.title));
      await goToNext(page, "disk reading ahead");
      const { x, y } = await longestBar(page, "disk read-ahead");
      // Read here, since the moment's line will cut this bar, and may leave another the longest.
      await page.mouse.click(x, y);
      await settle(page);
      const details = await textOf(page, "#details");
      const [, first, last = first] = details.match(/^read ahead (\d+)(?:–(\d+))?/) ?? [];
      assert.ok(first, details);
      const loading = (await slots()).flatMap((title) => title.match(/sector (\d+).*being read/)?.[1] ?? []);
      for (let sector = Number(first); sector <= Number(last); sector++) {
        assert.ok(loading.includes(String(sector)), `${details}, but ${loading}`);
      }

      await page.click("#show-all");
      await page.mouse.click(GUTTER, y);
      await settle(page);
      assert.equal((await slots()).filter((title) => title.endsWith("empty")).length, 64);
    }));

  it("keeps the guest's names as text", () => {
    const [name, markup] = ["<img>&amp;", "</script><script>console.log(1)</script><!--"];
    return use(recordProgram(`work::checksum ${markup}`, { name }), async (page) => {
      assert.equal(await textOf(page, "h1"), `Pintos: run ${name} work::checksum ${markup}`);
      await goToNext(page, "refused call");
      const details = await detailsOf(page, "refused");
      assert.ok(details.startsWith(`open("${markup}") = -1`) && details.includes(name), details);
      assert.equal(await page.$$eval("img, script", (found) => found.length), 2);
    });
  });

  it("paints 200,000 events with few strokes, and owns up to those that are lost", (test) => {
    const options = ["--trace-limit=200000"];
    return use(recordProgram("work::chatter 220000", { options }), async (page) => {
      assert.match(await textOf(page, "#summary"), /^200,000 events/);
      assert.match(await textOf(page, "#lost"), /^The [\d,]+ events before .* are lost/);
      const strokes = await strokesToShowAll(page);
      assert.ok(strokes > 0 && strokes < 20_000, `${strokes} strokes`);
      test.diagnostic(`${(await frameTime(page)).toFixed(0)} ms for a frame with every event in view`);
    });
  });
});
