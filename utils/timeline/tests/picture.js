// Usage: node picture.js FILE.png
// Draws the README's picture: the timeline of `priority-donate-nest`.

import { writeFileSync } from "node:fs";
import { open, record, startBrowser } from "./lab.js";

const address = record("--", "-q", "run", "priority-donate-nest");
const browser = await startBrowser();
try {
  const { page } = await open(browser, address, { width: 1200, height: 340 });
  writeFileSync(process.argv[2], await page.screenshot());
} finally {
  await browser.close();
}
