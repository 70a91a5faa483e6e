// What each kind of item looks like, and what the legend calls it.

const [DARK, WHITE] = ["#1f2933", "#fff"];

/** @typedef {{fill: string, ink: string, meaning: string}} Look */

/** @type {(fill: string, ink: string, meaning: string) => Look} */
const look = (fill, ink, meaning) => ({ fill, ink, meaning });

/**
 * In the legend's order. Everything to do with reading ahead has one colour.
 * @type {Record<string, Look>}
 */
export const KINDS = {
  running: look("#23884b", WHITE, "running"),
  ready: look("#ffe08a", DARK, "ready"),
  lock: look("#f7b2a8", DARK, "waiting for a lock"),
  blocked: look("#dde2e8", DARK, "blocked"),
  sleeping: look("#f0f2f5", "#616e7c", "sleeping"),
  idle: look("#9aa5b1", DARK, "idle"),
  priority: look("#ece6f8", DARK, "own priority"),
  donated: look("#6d28d9", WHITE, "donated priority"),
  call: look("#bcd4f6", DARK, "system call"),
  refused: look("#f59f68", DARK, "refused call"),
  fault: look("#e9b8e4", DARK, "page fault"),
  eviction: look("#a3268f", WHITE, "eviction"),
  hit: look("#7cc796", DARK, "cache hit"),
  miss: look("#d92d20", WHITE, "cache miss"),
  "read-ahead": look("#00a3b8", WHITE, "read-ahead"),
  "write-back": look("#d9730d", WHITE, "write-back"),
  "disk read": look("#1d4ed8", WHITE, "disk read"),
  "disk read-ahead": look("#00a3b8", WHITE, "disk reading ahead, and the tinted band"),
  "disk write": look("#d9730d", WHITE, "disk write"),
  flush: look("#6b3f1d", WHITE, "disk flush"),
  output: look("#7b8794", WHITE, "output"),
  trouble: look("#b00020", WHITE, "failure"),
};

/** @type {Record<string, Look>} */
export const SLOT_KINDS = {
  empty: look("#f5f7fa", DARK, "empty"),
  loading: look("#1d4ed8", WHITE, "being read"),
  unused: look("#00a3b8", WHITE, "read ahead, not used yet"),
  clean: look("#cdebd7", DARK, "clean"),
  dirty: look("#d9730d", WHITE, "dirty"),
};
