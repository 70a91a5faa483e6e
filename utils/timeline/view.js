// Which part of the trace is on the screen, and where each lane and row lies.

/** @import { Lane, Period, Row, Trace } from "./trace.js" */

/** The width of the lanes' names, in pixels. */
export const GUTTER = 170;
const LANE_PADDING = 7;
const LANE_HEIGHT_MIN = 40;
const SPAN_MIN = 1000;

/**
 * @typedef {{row: Row, top: number, height: number}} PlacedRow
 * @typedef {{lane: Lane, top: number, height: number, rows: PlacedRow[]}} PlacedLane
 */

export class View {
  width = GUTTER + 1;
  from = 0;
  to = 1;

  /** @param {Trace} trace */
  constructor(trace) {
    this.trace = trace;
    this.show(trace.focus);
    /** The chosen moment, for which the cache is shown. */
    this.moment = (this.from + this.to) / 2;
  }

  /** Nanoseconds to a pixel. */
  get scale() {
    return (this.to - this.from) / (this.width - GUTTER);
  }

  /** @param {number} time */
  x(time) {
    return GUTTER + (time - this.from) / this.scale;
  }

  /** @param {number} x */
  time(x) {
    return this.from + (x - GUTTER) * this.scale;
  }

  /**
   * Goes as near to `period` as the trace's ends allow.
   * @param {Period} period
   */
  show([from, to]) {
    const [first, last] = this.trace.whole;
    const span = Math.max(Math.min(to - from, last - first), SPAN_MIN);
    this.from = Math.max(Math.min(from, last - span), first);
    this.to = this.from + span;
  }

  /**
   * Magnifies by `factor`, and keeps the time `around` in its place.
   * @param {number} factor
   */
  zoom(factor, around = (this.from + this.to) / 2) {
    const allowed = Math.min(factor, (this.to - this.from) / SPAN_MIN);
    this.show([around - (around - this.from) / allowed, around + (this.to - around) / allowed]);
  }

  /** @param {number} pixels */
  pan(pixels) {
    this.show([this.from + pixels * this.scale, this.to + pixels * this.scale]);
  }

  /** The lanes from the top down. A thread has one only while it lives, and so has a boot disk. */
  layout() {
    /** @type {PlacedLane[]} */
    const placed = [];
    let top = 0;
    for (const lane of this.trace.lanes.filter((lane) => this.#shows(lane))) {
      let bottom = top + LANE_PADDING;
      const rows = lane.rows.filter(isWorthARow).map((row) => {
        const height = row.name ? 17 : 24;
        bottom += height + 2;
        return { row, top: bottom - height - 2, height };
      });
      const height = Math.max(bottom - 2 + LANE_PADDING - top, LANE_HEIGHT_MIN);
      placed.push({ lane, top, height, rows });
      top += height;
    }
    return placed;
  }

  /** @param {Lane} lane */
  #shows({ kind, note, rows }) {
    const isAlwaysShown = kind === "Console" || (kind === "Disk" && note !== "");
    if (isAlwaysShown || kind === "Cache") return isAlwaysShown;
    const { items } = rows[0];
    return items[0].start <= this.to && items[items.length - 1].end >= this.from;
  }
}

/**
 * A priority that never changes is in the lane's heading already.
 * @param {Row} row
 */
function isWorthARow({ name, items }) {
  return name !== "priority" || items.length > 1;
}
