// The trace that `pintos` has put into the page, and searches in it. Times are in nanoseconds.

/**
 * @typedef {object} Item
 * @property {number} start
 * @property {number} end Equal to `start` for a mere moment.
 * @property {string} kind A key of `KINDS`.
 * @property {string} label
 * @property {string} detail
 * @property {number} amount Sectors or a priority, or -1.
 * @property {number} donor The id of the lane that lends a priority, or -1.
 *
 * @typedef {{name: string, items: Item[]}} Row Its items are in order, and never overlap.
 * @typedef {{id: number, kind: string, name: string, note: string, rows: Row[]}} Lane
 * @typedef {[number, number]} Period
 * @typedef {{title: string, lost: number, whole: Period, focus: Period, lanes: Lane[]}} Trace
 */

const NUMBERS_PER_ITEM = 7;

/**
 * In the page a row's items are one list of numbers: for each item the time since the last one's
 * start, its length, three places in the list of strings, its amount and its donor.
 * @param {string} json
 * @returns {Trace}
 */
export function unpack(json) {
  const { strings, ...trace } = JSON.parse(json);
  for (const lane of trace.lanes) {
    for (const row of lane.rows) {
      const numbers = row.items;
      row.items = [];
      for (let at = 0, start = 0; at < numbers.length; at += NUMBERS_PER_ITEM) {
        start += numbers[at];
        row.items.push({
          start,
          end: start + numbers[at + 1],
          kind: strings[numbers[at + 2]],
          label: strings[numbers[at + 3]],
          detail: strings[numbers[at + 4]],
          amount: numbers[at + 5],
          donor: numbers[at + 6],
        });
      }
    }
  }
  return trace;
}

/**
 * The place of the first item that ends at `time` or later.
 * @param {Row} row
 * @param {number} time
 */
export function firstFrom({ items }, time) {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (items[middle].end < time) low = middle + 1;
    else high = middle;
  }
  return low;
}

/**
 * The item at `time`, or else the nearest one within `slack` of it.
 * @param {Row} row
 * @param {number} time
 * @returns {Item | undefined}
 */
export function itemAt(row, time, slack = 0) {
  const index = firstFrom(row, time);
  const distance = (/** @type {Item} */ item) => Math.max(item.start - time, time - item.end, 0);
  return row.items
    .slice(Math.max(index - 1, 0), index + 1)
    .filter((item) => distance(item) <= slack)
    .sort((one, other) => distance(one) - distance(other))[0];
}

/**
 * The first item of a kind that starts after `time`, or else the first of all.
 * @param {Trace} trace
 * @param {string} kind
 * @param {number} time
 * @returns {{lane: Lane, item: Item} | undefined}
 */
export function nextOfKind(trace, kind, time) {
  let next;
  for (const lane of trace.lanes) {
    for (const row of lane.rows) {
      const item = row.items.find((item) => item.start > time && item.kind === kind);
      if (item && (!next || item.start < next.item.start)) next = { lane, item };
    }
  }
  return next ?? (time < 0 ? undefined : nextOfKind(trace, kind, -1));
}

/**
 * As in `12.5 ms`, with enough digits to tell apart times that are `step` apart.
 * @param {number} time
 */
export function timeText(time, step = time / 100) {
  const [unit, name] = time >= 1e9 ? [1e9, "s"] : time >= 1e6 ? [1e6, "ms"] : [1e3, "µs"];
  const digits = Math.ceil(Math.log10(unit / Math.max(step, 1)) - 1e-9);
  return `${(time / unit).toFixed(time === 0 ? 0 : Math.max(digits, 0))} ${name}`;
}
