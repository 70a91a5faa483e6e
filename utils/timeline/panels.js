// The parts of the page that are text: the heading, the legend, the cache and the details.
//
// Names come from the guest, which may have made them to look like HTML. They enter the page only
// as `textContent`, or as text on a canvas.

import { KINDS, SLOT_KINDS } from "./kinds.js";
import { itemAt, timeText } from "./trace.js";

/** @import { Look } from "./kinds.js" */
/** @import { Item, Lane, Trace } from "./trace.js" */
/** @import { View } from "./view.js" */

const SLOT_COUNT = 64;

/** @param {string} id */
export function element(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/** @param {number} number */
function grouped(number) {
  return number.toLocaleString("en");
}

/**
 * @param {string} tag
 * @param {Look} look
 * @param {string} words
 */
function legendEntry(tag, look, words) {
  const [entry, swatch] = [document.createElement(tag), document.createElement("span")];
  swatch.className = "swatch";
  swatch.style.background = look.fill;
  entry.append(swatch, words);
  return entry;
}

/**
 * Fills in what does not change. The legend has the kinds that occur.
 * @param {Trace} trace
 * @param {(kind: string) => void} goToNext
 */
export function describeTrace({ title, lanes, lost, whole }, goToNext) {
  const rows = lanes.flatMap((lane) => lane.rows);
  const events = rows.reduce((sum, row) => sum + row.items.length, 0);
  document.title = element("title").textContent = title;
  element("summary").textContent = `${grouped(events)} events in ${timeText(whole[1] - whole[0])}`;
  element("lost").hidden = lost === 0;
  element("lost").textContent =
    `The ${grouped(lost)} events before ${timeText(whole[0])} are lost. ` +
    "Give pintos a higher --trace-limit to keep more.";

  const kinds = new Set();
  rows.forEach((row) => row.items.forEach((item) => kinds.add(item.kind)));
  for (const [kind, look] of Object.entries(KINDS).filter(([kind]) => kinds.has(kind))) {
    const entry = legendEntry("button", look, look.meaning);
    entry.addEventListener("click", () => goToNext(kind));
    element("legend").append(entry);
  }
  element("cache").hidden = !lanes.some((lane) => lane.kind === "Cache");
}

/** @param {View} view */
export function showCache({ trace, moment, scale }) {
  const rows = trace.lanes.filter((lane) => lane.kind === "Cache").flatMap((lane) => lane.rows);
  const items = Array.from({ length: SLOT_COUNT }, (_, slot) => {
    const histories = rows.filter((row) => row.name === `slot ${slot}`);
    return histories.map((row) => itemAt(row, moment)).find(Boolean);
  });
  const cells = items.map((item, slot) => {
    const cell = document.createElement("div");
    const { fill, ink, meaning } = SLOT_KINDS[item?.kind ?? "empty"];
    [cell.style.background, cell.style.color] = [fill, ink];
    cell.textContent = item?.label ?? "";
    cell.title = `Slot ${slot}: ${item ? `sector ${item.label} ${item.detail}, ` : ""}${meaning}`;
    return cell;
  });
  const legend = Object.entries(SLOT_KINDS).map(([kind, look]) => {
    const count = items.filter((item) => (item?.kind ?? "empty") === kind).length;
    return legendEntry("li", look, `${count} ${look.meaning}`);
  });
  element("moment").textContent = timeText(moment, scale);
  element("slots").replaceChildren(...cells);
  element("slot-legend").replaceChildren(...legend);
}

/**
 * Shows an item's details beside the pointer, or hides them.
 * @param {{lane: Lane, item: Item} | undefined} found
 * @param {MouseEvent} pointer
 */
export function showDetails(found, { clientX, clientY }) {
  const details = element("details");
  details.hidden = !found;
  if (!found) return;
  const { label, detail, start, end } = found.item;
  const length = end > start ? ` for ${timeText(end - start)}` : "";
  const when = `${found.lane.name}, at ${timeText(start, 1000)}${length}`;
  details.textContent = [label, detail.trim(), when].filter(Boolean).join("\n");
  details.style.left = "0";
  const below = clientY + 18 + details.offsetHeight < innerHeight;
  details.style.top = `${below ? clientY + 18 : clientY - 8 - details.offsetHeight}px`;
  details.style.left = `${Math.min(clientX + 12, innerWidth - details.offsetWidth - 4)}px`;
}
