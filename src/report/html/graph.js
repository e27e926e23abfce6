// The flow graph. Nodes stand in one column in program order, and the browser lays them out, so text never overlaps.
// An edge that is not straight down runs in a lane: on the left within a procedure, on the right for calls and returns.

/** @typedef {{edges: Edge[], top: number, bottom: number, lane: number}} Bundle */

const LANE_WIDTH = 11;
const MAX_GUTTER = 150;
/** A value with more items than this shows as a count. */
const MAX_ITEMS_IN_NODE = 8;

/** @type {Map<number, HTMLElement>} The nodes that are drawn, by site. */
let drawn = new Map();
/** @type {{straight: Edge[], left: Bundle[], right: Bundle[]}} */
let routes = { straight: [], left: [], right: [] };

/**
 * Edges that share an end share a lane. Short bundles get the inner lanes, so that they nest.
 * @param {Edge[]} edges
 * @param {(edge: Edge) => string} keyOf
 * @returns {Bundle[]}
 */
function assignLanes(edges, keyOf) {
  /** @type {Map<string, Bundle>} */
  const bundles = new Map();
  for (const edge of edges) {
    const bundle = bundles.get(keyOf(edge)) ?? { edges: [], top: Infinity, bottom: -1, lane: 0 };
    bundle.edges.push(edge);
    bundle.top = Math.min(bundle.top, edge[0], edge[1]);
    bundle.bottom = Math.max(bundle.bottom, edge[0], edge[1]);
    bundles.set(keyOf(edge), bundle);
  }
  /** @type {Bundle[][]} */
  const lanes = [];
  const sorted = [...bundles.values()].sort((a, b) => a.bottom - a.top - (b.bottom - b.top));
  for (const bundle of sorted) {
    const free = lanes.findIndex((lane) => lane.every((other) => other.bottom < bundle.top || bundle.bottom < other.top));
    bundle.lane = free < 0 ? lanes.push([]) - 1 : free;
    lanes[bundle.lane].push(bundle);
  }
  return sorted;
}

/** @type {(bundles: Bundle[]) => {width: number, spacing: number}} */
function gutter(bundles) {
  const lanes = bundles.reduce((most, bundle) => Math.max(most, bundle.lane + 1), 0);
  const spacing = Math.min(LANE_WIDTH, MAX_GUTTER / Math.max(lanes, 1));
  return { width: lanes * spacing + 16, spacing };
}

/** @type {(select: (site: number) => void) => void} */
function buildGraph(select) {
  const canvas = element("div", "");
  canvas.id = "canvas";
  drawn = new Map();
  /** @type {Map<number, HTMLElement>} */
  const boxes = new Map();
  data.sites.forEach(([id, procedure, , , text], site) => {
    if (!drawsAll && procedure !== state.procedure) return;
    const box = boxes.get(procedure) ?? element("div", "procedure", element("h2", "", data.procedures[procedure]));
    const parts = [element("span", "marks"), element("span", "id", id), text, element("span", "value")];
    const node = button("node", () => select(site), ...parts);
    node.dataset.id = id;
    box.append(node);
    boxes.set(procedure, box);
    drawn.set(site, node);
  });

  const edges = data.edges.filter(([from, to]) => drawn.has(from) && drawn.has(to));
  const jumps = edges.filter(([from, to, kind]) => kind === "next" && to !== from + 1);
  /** @type {Map<number, number>} */
  const fanOut = new Map();
  for (const [from] of jumps) fanOut.set(from, (fanOut.get(from) ?? 0) + 1);
  routes = {
    straight: edges.filter(([from, to, kind]) => kind === "next" && to === from + 1),
    left: assignLanes(jumps, ([from, to]) => ((fanOut.get(from) ?? 0) > 2 ? `from ${from}` : `to ${to} ${to > from}`)),
    right: assignLanes(edges.filter((edge) => edge[2] !== "next"), ([from, to, kind]) => `${kind} ${kind === "call" ? to : from}`),
  };
  for (const box of boxes.values()) {
    box.style.paddingLeft = `${gutter(routes.left).width + 6}px`;
    box.style.marginRight = `${gutter(routes.right).width}px`;
    canvas.append(box);
  }
  if (!boxes.size && data.sites.length) canvas.append(element("p", "faint", "Choose a procedure from the list."));
  canvas.append(document.createElementNS("http://www.w3.org/2000/svg", "svg"));
  byId("graph").replaceChildren(canvas);
}

/** @type {() => void} Draws the edges between the nodes where they now are. */
function drawEdges() {
  const canvas = byId("canvas");
  const svg = /** @type {Element} */ (canvas.lastElementChild);
  const origin = canvas.getBoundingClientRect();
  /** @type {(site: number, height: number) => {left: number, right: number, y: number}} */
  const at = (site, height) => {
    const box = /** @type {HTMLElement} */ (drawn.get(site)).getBoundingClientRect();
    return { left: box.left - origin.left, right: box.right - origin.left, y: box.top - origin.top + box.height * height };
  };
  /** @type {Record<string, string>} The path data for each class. */
  const shapes = {};
  /** @type {(kind: string, line: string, head: string) => void} */
  const add = (kind, line, head) => {
    shapes[`edge ${kind}`] = (shapes[`edge ${kind}`] ?? "") + line;
    shapes[`head ${kind}`] = (shapes[`head ${kind}`] ?? "") + head;
  };
  for (const [from, to] of routes.straight) {
    const [tail, head] = [at(from, 1), at(to, 0)];
    const x = tail.left + 40;
    add("next", `M${x} ${tail.y}V${head.y - 5}`, `M${x} ${head.y}l-4 -7h8z`);
  }
  for (const [bundles, sign] of /** @type {[Bundle[], number][]} */ ([[routes.left, -1], [routes.right, 1]])) {
    const { spacing } = gutter(bundles);
    for (const { edges, lane } of bundles) {
      // One line for the lane and one stub for each end, or overlapping dashes would fill each other's gaps.
      const leaves = edges[0][2] === "call" ? 0.3 : 0.7;
      const tails = [...new Set(edges.map((edge) => edge[0]))].map((site) => at(site, leaves));
      const heads = [...new Set(edges.map((edge) => edge[1]))].map((site) => at(site, edges[0][2] === "return" ? 0.7 : 0.3));
      const x = sign < 0 ? tails[0].left : tails[0].right;
      const laneX = x + sign * ((sign < 0 ? 14 : 24) + lane * spacing);
      const ys = [...tails, ...heads].map((end) => end.y);
      const line = `M${laneX} ${Math.min(...ys)}V${Math.max(...ys)}${ys.map((y) => `M${x} ${y}H${laneX}`).join("")}`;
      add(edges[0][2], line, heads.map(({ y }) => `M${x} ${y}l${sign * 8} -4v8z`).join(""));
    }
  }
  svg.replaceChildren(
    ...Object.entries(shapes).map(([className, shape]) => {
      const path = document.createElementNS("http://www.w3.org/2000/svg", "path");
      path.setAttribute("class", className);
      path.setAttribute("d", shape);
      return path;
    }),
  );
}

/**
 * What each drawn node shows of the analysis: its `out`, and on which sides the chosen fact holds.
 * @param {Analysis} of
 * @returns {(site: number) => {text: string, holds: Side[]}}
 */
function nodeValues(of) {
  /** @type {Map<number | null, {text: string, holds: boolean}>} */
  const values = new Map();
  replay(of, new Set([...drawn.keys()].flatMap((site) => of.nodes[site])), (value, members, size) => {
    const text = size <= MAX_ITEMS_IN_NODE ? setText(of, size ? itemsOf(of, members) : []) : `${size} facts`;
    values.set(value, { text, holds: state.fact !== null && members[state.fact.item] === 1 });
  });
  /** @type {Map<number, string>} While stepping, the latest state of each node. */
  const traced = new Map();
  for (const [, context, site, [before, after]] of of.trace.slice(0, (state.step ?? -1) + 1)) {
    traced.set(site, `${context} ${after === null ? `in ${before}` : `out ${after}`}`);
  }
  return (site) => ({
    text: state.step === null ? `out ${values.get(of.nodes[site][1])?.text ?? "unreachable"}` : (traced.get(site) ?? "not reached yet"),
    holds: SIDES.filter((_, side) => state.step === null && values.get(of.nodes[site][side])?.holds),
  });
}

/** @type {() => void} */
function updateGraph() {
  const of = analysis();
  const valueAt = of && nodeValues(of);
  const differing = new Set(comparison()?.points.map(([site]) => site));
  const reported = new Set(data.findings?.map(({ path }) => path[path.length - 1][0]));
  /** @type {Map<number | null, number[]>} */
  const steps = new Map();
  currentPath().forEach(([site], index) => steps.set(site, [...(steps.get(site) ?? []), index + 1]));
  for (const [site, node] of drawn) {
    const { text, holds } = valueAt?.(site) ?? { text: "", holds: [] };
    const numbers = steps.get(site) ?? [];
    const marks = [
      ["path", numbers.length > 3 ? `${numbers.slice(0, 3).join(", ")}, …` : numbers.join(", ")],
      ["", holds.length ? `✓ ${holds.join(", ")}` : ""],
      ["alarm", differing.has(site) ? "≠ differs" : reported.has(site) ? "! finding" : ""],
    ];
    node.firstElementChild?.replaceChildren(...marks.filter((mark) => mark[1]).map(([kind, label]) => element("span", `mark ${kind}`, label)));
    node.lastElementChild?.replaceChildren(text);
    node.classList.toggle("selected", site === state.site);
    node.classList.toggle("holds", holds.length > 0);
    node.classList.toggle("differs", differing.has(site) || reported.has(site));
    node.classList.toggle("unreachable", of?.nodes[site][0] === null);
    node.setAttribute("aria-pressed", String(site === state.site));
  }
  drawEdges();
}
