// The report's data, and the state of the page. Sites, procedures, files and strings are all known by index.

/** @typedef {"in" | "out"} Side */
/** @typedef {[id: string, procedure: number, file: number, line: number, text: string]} Site */
/** @typedef {[site: number | null, depth: number, line: number, text: number, note: number]} Step */
/** @typedef {[round: number, context: string, site: number, states: (string | null)[], change: string, pending: string]} TraceRow */
/** @typedef {{svg?: string, refusal?: string}} Picture */
/** @typedef {[place: number[], name: string | null, nodes: [site: number, label: string][], last: number, isCondition: boolean]} Box */
/** @typedef {{svg: string, boxes: Box[]}} Scene */
/**
 * @typedef {object} Analysis
 * @property {string} name
 * @property {string} method
 * @property {string | null} warning
 * @property {"may" | "must" | null} confluence Null if its facts do not flow along paths.
 * @property {boolean} isBackward
 * @property {Picture} exploded
 * @property {string[]} items
 * @property {number[][]} changes For each value, the runs of items in which it differs from the one before.
 * @property {(number | null)[][]} nodes Each site's values, in and out.
 * @property {[name: number, before: number | null, after: number | null][][]} contexts
 * @property {Record<string, Step[]> | null} paths By "site side item".
 * @property {TraceRow[]} trace
 */
/** @typedef {{left: number, right: number, names: string[], points: [site: number, side: Side, verdict: number][]}} Comparison */
/** @typedef {{rule: string, message: string, place: string, path: Step[]}} Finding */
/**
 * @typedef {object} ReportData
 * @property {string} title
 * @property {string[]} warnings
 * @property {{name: string, text: string | null}[]} files
 * @property {string[]} procedures
 * @property {Site[]} sites
 * @property {boolean} drawsAll
 * @property {Scene[]} scenes The whole flow graph, or that of each procedure.
 * @property {Picture} calls
 * @property {[call: number, entry: number][]} callSites
 * @property {string[]} strings
 * @property {Analysis[]} analyses
 * @property {Comparison[] | null} differences
 * @property {Finding[] | null} findings
 */

/** @type {(id: string) => HTMLElement} */
const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @type {ReportData} */
const data = JSON.parse(byId("data").textContent ?? "");

/** @type {Side[]} */
const SIDES = ["in", "out"];

/** A larger program is drawn one procedure at a time. */
const { drawsAll } = data;

const state = {
  /** The analysis, or in a diff the comparison. */
  choice: 0,
  /** @type {"flow" | "exploded" | "calls"} */
  view: "flow",
  /** @type {number | null} */
  procedure: null,
  /** @type {number | null} */
  site: null,
  /** @type {{item: number, site: number, side: Side} | null} */
  fact: null,
  /** @type {number | null} */
  finding: null,
  /** @type {number | null} The trace's row; null shows the results. */
  step: null,
};

/** @type {() => Comparison | undefined} */
const comparison = () => data.differences?.[state.choice];

/** @type {() => Analysis | undefined} */
const analysis = () => data.analyses[comparison()?.left ?? state.choice];

/**
 * Makes an element. Strings become text, never markup.
 * @param {string} tag
 * @param {string} className
 * @param {...(Node | string)} children
 * @returns {HTMLElement}
 */
function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

/**
 * @param {string} className
 * @param {() => void} action
 * @param {...(Node | string)} children
 * @returns {HTMLElement}
 */
function button(className, action, ...children) {
  const made = element("button", className, ...children);
  made.addEventListener("click", action);
  return made;
}

/**
 * Replays the changes up to the last of `wanted`, and shows each wanted value to `visit`.
 * @param {Analysis} of
 * @param {Set<number | null>} wanted
 * @param {(value: number, members: Uint8Array, size: number) => void} visit
 * @returns {void}
 */
function replay(of, wanted, visit) {
  const members = new Uint8Array(of.items.length);
  const last = [...wanted].reduce((/** @type {number} */ most, value) => Math.max(most, value ?? -1), -1);
  for (let value = 0, size = 0; value <= last; value++) {
    const runs = of.changes[value];
    for (let run = 0; run < runs.length; run += 2) {
      for (let item = runs[run]; item < runs[run] + runs[run + 1]; item++) size += (members[item] ^= 1) ? 1 : -1;
    }
    if (wanted.has(value)) visit(value, members, size);
  }
}

/** @type {(of: Analysis, members: Uint8Array) => number[]} The items that hold, by name. */
const itemsOf = (of, members) =>
  [...members.keys()].filter((item) => members[item]).sort((a, b) => (of.items[a] < of.items[b] ? -1 : 1));

/**
 * @param {Analysis} of
 * @param {(number | null)[]} values
 * @returns {(number[] | null)[]} Each value's items; null for a point that no path reaches.
 */
function decode(of, values) {
  /** @type {Map<number | null, number[]>} */
  const found = new Map();
  replay(of, new Set(values), (value, members) => found.set(value, itemsOf(of, members)));
  return values.map((value) => found.get(value) ?? null);
}

/** @type {(of: Analysis, items: number[] | null) => string} */
const setText = (of, items) => (items ? `{${items.map((item) => of.items[item]).join(", ")}}` : "unreachable");

/** @type {() => Step[]} The path that is lit up. */
function currentPath() {
  if (state.finding !== null) return data.findings?.[state.finding].path ?? [];
  return (state.fact && analysis()?.paths?.[`${state.fact.site} ${state.fact.side} ${state.fact.item}`]) ?? [];
}
