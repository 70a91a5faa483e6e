// Starts the viewer, and answers the mouse and the keyboard.

import { AXIS_HEIGHT, drawAxis, drawLanes, freshPen } from "./draw.js";
import { describeTrace, element, showCache, showDetails } from "./panels.js";
import { itemAt, nextOfKind, unpack } from "./trace.js";
import { GUTTER, View } from "./view.js";

/** How far the pointer may be from an item that it points at, or move in a click, in pixels. */
const SLACK = 3;

const trace = unpack(element("trace").textContent ?? "");
const view = new View(trace);
const scroller = element("scroller");
const axis = /** @type {HTMLCanvasElement} */ (element("axis"));
const canvas = /** @type {HTMLCanvasElement} */ (element("lanes"));

let isStale = false;
/** @type {{x: number, y: number, hasMoved: boolean} | undefined} */
let drag;

function paint() {
  isStale = false;
  view.width = Math.max(scroller.clientWidth, GUTTER + 1);
  const [lanes, height] = [view.layout(), scroller.clientHeight];
  element("extent").style.height = `${lanes.reduce((sum, lane) => sum + lane.height, 0)}px`;
  drawAxis(freshPen(axis, view.width, AXIS_HEIGHT), view);
  drawLanes(freshPen(canvas, view.width, height), view, lanes, scroller.scrollTop, height);
  showCache(view);
}

/** However many changes come between two frames, the page is painted once. */
function repaint() {
  if (!isStale) requestAnimationFrame(paint);
  isStale = true;
}

/** @param {MouseEvent} pointer */
function pointedAt({ offsetX, offsetY }) {
  const y = offsetY + scroller.scrollTop;
  const holds = (/** @type {{top: number, height: number}} */ { top, height }) =>
    top <= y && y < top + height;
  const placed = view.layout().find(holds);
  const row = placed?.rows.find(holds)?.row;
  const item = row && offsetX >= GUTTER && itemAt(row, view.time(offsetX), SLACK * view.scale);
  return placed && item ? { lane: placed.lane, item } : undefined;
}

/**
 * Chooses the middle of the next such item as the moment, and zooms so that it can be seen.
 * @param {string} kind
 */
function goToNext(kind) {
  const found = nextOfKind(trace, kind, view.moment);
  if (!found) return;
  const { start, end } = found.item;
  const span = Math.min(view.to - view.from, end > start ? 10 * (end - start) : 2e6);
  view.moment = (start + end) / 2;
  const middle = end - start < span ? view.moment : start;
  view.show([middle - span / 2, middle + span / 2]);
  paint();
  const { top = 0, height = 0 } = view.layout().find(({ lane }) => lane === found.lane) ?? {};
  scroller.scrollTop = top + height / 2 - scroller.clientHeight / 2;
}

/** @type {[button: string, keys: string[], action: () => void][]} */
const COMMANDS = [
  ["zoom-in", ["+", "=", "w"], () => view.zoom(2)],
  ["zoom-out", ["-", "s"], () => view.zoom(1 / 2)],
  ["show-run", ["1"], () => view.show(trace.focus)],
  ["show-all", ["0"], () => view.show(trace.whole)],
  ["", ["ArrowLeft", "a"], () => view.pan(-view.width / 8)],
  ["", ["ArrowRight", "d"], () => view.pan(view.width / 8)],
];

for (const [button, keys, action] of COMMANDS) {
  const perform = () => {
    action();
    repaint();
  };
  document.getElementById(button)?.addEventListener("click", perform);
  addEventListener("keydown", ({ key, ctrlKey, metaKey, altKey }) => {
    if (keys.includes(key) && !ctrlKey && !metaKey && !altKey) perform();
  });
}

// Over the names the wheel is left to scroll through the lanes.
canvas.addEventListener("wheel", (event) => {
  if (event.offsetX < GUTTER) return;
  event.preventDefault();
  const pixels = event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 30;
  view.zoom(2 ** ((-event.deltaY * pixels) / 240), view.time(event.offsetX));
  view.pan(event.deltaX * pixels);
  showDetails(pointedAt(event), event);
  repaint();
});

canvas.addEventListener("pointerdown", (event) => {
  canvas.setPointerCapture(event.pointerId);
  drag = { x: event.clientX, y: event.clientY, hasMoved: false };
});

canvas.addEventListener("pointermove", (event) => {
  const { clientX: x, clientY: y } = event;
  if (drag && (drag.hasMoved || Math.hypot(x - drag.x, y - drag.y) > SLACK)) {
    view.pan(drag.x - x);
    scroller.scrollTop += drag.y - y;
    drag = { x, y, hasMoved: true };
    repaint();
  }
  showDetails(drag?.hasMoved ? undefined : pointedAt(event), event);
});

canvas.addEventListener("pointerup", (event) => {
  if (drag && !drag.hasMoved && event.offsetX >= GUTTER) view.moment = view.time(event.offsetX);
  drag = undefined;
  repaint();
});

canvas.addEventListener("pointerleave", (event) => showDetails(undefined, event));
scroller.addEventListener("scroll", repaint);
new ResizeObserver(repaint).observe(scroller);

describeTrace(trace, goToNext);
paint();
