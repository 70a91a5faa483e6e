// Painting the time axis and the lanes.
//
// Items narrower than a pixel share that pixel's column, each kind by the time that it took. So
// the work of a frame is bounded by the screen, and a crowded row still shows true proportions.

import { KINDS } from "./kinds.js";
import { firstFrom, timeText } from "./trace.js";
import { GUTTER } from "./view.js";

/** @import { Item, Row } from "./trace.js" */
/** @import { PlacedLane, PlacedRow, View } from "./view.js" */
/** @typedef {CanvasRenderingContext2D} Pen */

const OVERVIEW_HEIGHT = 14;
export const AXIS_HEIGHT = OVERVIEW_HEIGHT + 22;
const FONT = "12px system-ui, sans-serif";
const [INK, FAINT_INK, RULE] = ["#1f2933", "#616e7c", "#dde2e8"];
const LABEL_WIDTH_MIN = 16;
/** More arrows than this would only hide the lanes. */
const ARROWS_MAX = 60;

/**
 * Clears a canvas, and gives it a size in the page's pixels.
 * @param {HTMLCanvasElement} canvas
 * @param {number} width
 * @param {number} height
 */
export function freshPen(canvas, width, height) {
  const pen = /** @type {Pen} */ (canvas.getContext("2d"));
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  [canvas.style.width, canvas.style.height] = [`${width}px`, `${height}px`];
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = FONT;
  pen.textBaseline = "middle";
  return pen;
}

/**
 * A bar that shows which part of the trace is in view, and under it the times.
 * @param {Pen} pen
 * @param {View} view
 */
export function drawAxis(pen, view) {
  const [first, last] = view.trace.whole;
  const width = view.width - GUTTER;
  const share = (/** @type {number} */ time) => (time / (last - first)) * width;
  box(pen, "#e4e7eb", GUTTER, 4, width, OVERVIEW_HEIGHT - 6);
  const shown = Math.max(share(view.to - view.from), 3);
  box(pen, "#7b8794", GUTTER + share(view.from - first), 4, shown, OVERVIEW_HEIGHT - 6);
  text(pen, "time since boot", FAINT_INK, 12, OVERVIEW_HEIGHT + 10, GUTTER);

  const power = 10 ** Math.floor(Math.log10(110 * view.scale));
  const step = power * ([1, 2, 5].find((factor) => power * factor >= 110 * view.scale) ?? 10);
  for (let time = Math.ceil(view.from / step) * step; time < view.to; time += step) {
    const x = Math.round(view.x(time));
    box(pen, "#9aa5b1", x, OVERVIEW_HEIGHT + 3, 1, AXIS_HEIGHT);
    text(pen, timeText(time, step), FAINT_INK, x + 4, OVERVIEW_HEIGHT + 10, 110);
  }
  box(pen, "#9aa5b1", 0, AXIS_HEIGHT - 1, view.width, 1);
}

/**
 * @param {Pen} pen
 * @param {View} view
 * @param {PlacedLane[]} lanes
 * @param {number} top How far the lanes are scrolled.
 * @param {number} height
 */
export function drawLanes(pen, view, lanes, top, height) {
  const visible = lanes.filter((lane) => lane.top + lane.height > top && lane.top < top + height);
  const bottom = visible.reduce((_, lane) => lane.top + lane.height, top);
  pen.translate(0, -top);
  visible.forEach((lane) => drawHeading(pen, view, lane));
  pen.beginPath();
  pen.rect(GUTTER, top, view.width - GUTTER, bottom - top);
  pen.clip();
  shadeReadAhead(pen, view, top, height);
  for (const { lane, rows } of visible) {
    rows.forEach((row) => drawRow(pen, view, row, lane.kind === "Console"));
  }
  drawDonations(pen, view, lanes);
  if (view.trace.lanes.some((lane) => lane.kind === "Cache")) {
    box(pen, INK, Math.round(view.x(view.moment)), top, 1, height);
  }
}

/**
 * @param {Pen} pen
 * @param {View} view
 * @param {PlacedLane} placed
 */
function drawHeading(pen, view, { lane, top, height, rows }) {
  const named = rows.filter(({ row }) => row.name);
  pen.font = `bold 13px system-ui, sans-serif`;
  text(pen, lane.name, INK, 12, top + 14, GUTTER - 18);
  pen.font = "11px system-ui, sans-serif";
  text(pen, lane.note, FAINT_INK, 12, top + 28, GUTTER - 18);
  for (const { row, top, height } of named) {
    const width = pen.measureText(row.name).width;
    text(pen, row.name, FAINT_INK, GUTTER - 6 - width, top + height / 2 + 1, GUTTER);
  }
  pen.font = FONT;
  box(pen, RULE, 0, top + height - 1, view.width, 1);
}

/**
 * Tints the times when a disk reads ahead, to show what the threads get done meanwhile.
 * @param {Pen} pen
 * @param {View} view
 * @param {number} top
 * @param {number} height
 */
function shadeReadAhead(pen, view, top, height) {
  for (const disk of view.trace.lanes.filter((lane) => lane.kind === "Disk")) {
    for (const { kind, start, end } of inView(disk.rows[0], view)) {
      if (kind === "disk read-ahead" && end - start > 2 * view.scale) {
        box(pen, "#00a3b82b", view.x(start), top, (end - start) / view.scale, height);
      }
    }
  }
}

/**
 * @param {Row} row
 * @param {View} view
 */
function inView(row, view) {
  const end = firstFrom(row, view.to);
  return row.items.slice(firstFrom(row, view.from), end + 1);
}

/**
 * @param {Pen} pen
 * @param {View} view
 * @param {PlacedRow} placed
 * @param {boolean} isOutput A line of output is brief, and its text runs on to the next line's.
 */
function drawRow(pen, view, { row, top, height }, isOutput) {
  const items = inView(row, view);
  const column = new Column(pen, top, height);
  items.forEach((item, index) => {
    const left = Math.max(view.x(item.start), GUTTER);
    const right = Math.min(view.x(item.end), view.width);
    const { fill, ink } = KINDS[item.kind];
    const room = Math.min(view.x(items[index + 1]?.start ?? Infinity), view.width) - left;
    const middle = top + height / 2 + 1;
    if (isOutput) {
      box(pen, fill, left, top + height - 4, Math.max(right - left - 1, 1), 4);
      const line = item.label.replace(/^\([\w-]+\) /, "");
      text(pen, line, item.kind === "trouble" ? fill : INK, left, middle - 3, room - 6);
    } else if (item.start === item.end && room >= 3) {
      box(pen, fill, left, top, 2, height);
      if (room > 60) text(pen, item.label, INK, left + 5, middle, room - 8);
    } else if (right - left < 1) {
      column.add(Math.floor(left), fill, Math.max(item.end - item.start, 1));
    } else {
      box(pen, fill, left, top, right - left - (right - left > 4 ? 0.5 : 0), height);
      text(pen, item.label, ink, left + 5, middle, right - left - 8);
    }
  });
  column.paint();
}

/** The narrow items that fall into one column of pixels. */
class Column {
  x = 0;
  /** @type {Map<string, number>} */
  weights = new Map();

  /**
   * @param {Pen} pen
   * @param {number} top
   * @param {number} height
   */
  constructor(pen, top, height) {
    this.pen = pen;
    this.top = top;
    this.height = height;
  }

  /**
   * @param {number} x
   * @param {string} fill
   * @param {number} weight
   */
  add(x, fill, weight) {
    if (x !== this.x) this.paint();
    this.x = x;
    this.weights.set(fill, (this.weights.get(fill) ?? 0) + weight);
  }

  paint() {
    const total = [...this.weights.values()].reduce((sum, weight) => sum + weight, 0);
    let y = this.top;
    for (const [fill, weight] of [...this.weights].sort()) {
      const height = (this.height * weight) / total;
      box(this.pen, fill, this.x, y, 1, height);
      y += height;
    }
    this.weights.clear();
  }
}

/**
 * An arrow from each donor to the priority that it lends.
 * @param {Pen} pen
 * @param {View} view
 * @param {PlacedLane[]} lanes
 */
function drawDonations(pen, view, lanes) {
  const rows = lanes.flatMap((lane) => lane.rows).filter(({ row }) => row.name === "priority");
  const begins = (/** @type {Item} */ item) => item.donor >= 0 && item.start >= view.from;
  const donations = rows.flatMap((to) =>
    inView(to.row, view)
      .filter(begins)
      .map((item) => ({ item, to })),
  );
  if (donations.length > ARROWS_MAX) return;
  for (const { item, to } of donations) {
    const from = lanes.find(({ lane }) => lane.id === item.donor)?.rows[0];
    if (!from) continue;
    const [x, direction] = [view.x(item.start), Math.sign(to.top - from.top)];
    const tail = from.top + from.height / 2;
    const tip = direction > 0 ? to.top : to.top + to.height;
    pen.fillStyle = KINDS.donated.fill;
    pen.fillRect(x - 1, tail, 2, tip - direction * 6 - tail);
    pen.beginPath();
    pen.arc(x, tail, 3.5, 0, 2 * Math.PI);
    pen.moveTo(x, tip);
    pen.lineTo(x - 6, tip - direction * 10);
    pen.lineTo(x + 6, tip - direction * 10);
    pen.fill();
  }
}

/** @type {(pen: Pen, fill: string, x: number, y: number, width: number, height: number) => void} */
function box(pen, fill, x, y, width, height) {
  pen.fillStyle = fill;
  pen.fillRect(x, y, width, height);
}

/**
 * Writes as much of `words` as fits into `room`.
 * @type {(pen: Pen, words: string, ink: string, x: number, y: number, room: number) => void}
 */
function text(pen, words, ink, x, y, room) {
  if (room < LABEL_WIDTH_MIN) return;
  let shown = words;
  for (let width, length = words.length; (width = pen.measureText(shown).width) > room; ) {
    length = Math.min(Math.floor((length * room) / width), length - 1);
    if (length < 4) return;
    shown = `${words.slice(0, length).trimEnd()}…`;
  }
  pen.fillStyle = ink;
  pen.fillText(shown, x, y);
}
