// The panel on the right: the chosen node's values, the path for a fact, differences, findings and the trace.

/** Longer lists get a button for the rest. */
const FIRST_SHOWN = 200;

/**
 * @template T
 * @param {HTMLElement} parent
 * @param {T[]} items
 * @param {(item: T, index: number) => HTMLElement} make
 * @returns {HTMLElement}
 */
function fill(parent, items, make) {
  parent.append(...items.slice(0, FIRST_SHOWN).map(make));
  if (items.length > FIRST_SHOWN) {
    const showRest = () => {
      more.remove();
      items.forEach((item, index) => index >= FIRST_SHOWN && parent.append(make(item, index)));
    };
    const more = button("link", showRest, `show all ${items.length}`);
    parent.append(more);
  }
  return parent;
}

/** @type {(id: string, title: string, ...children: (Node | string)[]) => HTMLElement} */
function section(id, title, ...children) {
  const made = element("section", "", element("h2", "", title), ...children);
  made.id = id;
  return made;
}

/** @type {(headers: string[], rows: string[][]) => HTMLElement} */
function table(headers, rows) {
  /** @type {(tag: string, cells: string[]) => HTMLElement} */
  const row = (tag, cells) => element("tr", "", ...cells.map((cell) => element(tag, "", cell)));
  return fill(element("table", "", row("th", headers)), rows, (cells) => row("td", cells));
}

/** @type {(isCurrent: boolean, action: () => void, ...children: (Node | string)[]) => HTMLElement} */
function listItem(isCurrent, action, ...children) {
  const made = button("", action, ...children);
  made.setAttribute("aria-current", String(isCurrent));
  return element("li", "", made);
}

/** @type {(path: Step[]) => HTMLElement} */
const pathList = (path) =>
  fill(element("ol", "steps"), path, ([site, depth, line, text, note], index) => {
    const body = element("span", "", element("code", "", data.strings[text]), element("span", "note", data.strings[note]));
    body.style.marginLeft = `${Math.min(depth, 8) * 14}px`;
    const place = `${index + 1}. ${line || site === null ? `line ${line}` : data.sites[site][0]}`;
    return listItem(site === state.site, () => site !== null && selectSite(site), element("span", "", place), body);
  });

/** @type {(of: Analysis, site: number, side: Side, items: number[] | null) => HTMLElement} */
function factButtons(of, site, side, items) {
  const list = element("div", "facts");
  list.id = `facts-${side}`;
  if (!items?.length) list.append(element("span", "faint", items ? "nothing" : "no valid path arrives here"));
  const isMissing = (/** @type {number} */ item) => of.confluence === "must" && of.paths?.[`${site} ${side} ${item}`];
  const missing = new Set([...of.items.keys()].filter(isMissing));
  return fill(list, [...(items ?? []), ...missing], (item) => {
    const isChosen = state.fact?.item === item && state.fact.site === site && state.fact.side === side;
    const made = button(missing.has(item) ? "fact missing" : "fact", () => selectFact(isChosen ? null : { item, site, side }), of.items[item]);
    made.id = `fact-${side}-${item}`;
    made.setAttribute("aria-pressed", String(isChosen));
    if (missing.has(item)) made.title = "does not hold";
    return made;
  });
}

/** @type {(site: number) => HTMLElement} */
function nodeSection(site) {
  const [id, procedure, , line, text] = data.sites[site];
  const made = section("node", `${id} in ${data.procedures[procedure]}${line ? `, line ${line}` : ""}`, element("code", "", text));
  const of = analysis();
  if (of) {
    decode(of, of.nodes[site]).forEach((items, side) => made.append(element("h3", "", SIDES[side]), factButtons(of, site, SIDES[side], items)));
    const contexts = of.contexts[site];
    const values = decode(of, contexts.flatMap(([, before, after]) => [before, after])).map((items) => setText(of, items));
    const rows = contexts.map(([name], index) => [data.strings[name], values[2 * index], values[2 * index + 1]]);
    if (rows.length) made.append(element("h3", "", "In each context"), table(["context", "in", "out"], rows));
  }
  const calls = drawsAll ? [] : data.callSites;
  const callees = calls.filter(([from]) => from === site).map(([, to]) => to);
  const callers = calls.filter(([, to]) => to === site).map(([from]) => from);
  for (const [title, others] of /** @type {[string, number[]][]} */ ([["Calls", callees], ["Called from", callers]])) {
    const link = (/** @type {number} */ other) => button("link", () => selectSite(other), data.procedures[data.sites[other][1]]);
    if (others.length) made.append(element("h3", "", title), fill(element("p", ""), others, link));
  }
  return made;
}

/** @type {(of: Analysis, fact: {item: number, site: number, side: Side}) => HTMLElement} */
function factSection(of, { item, site, side }) {
  const [name, id, path] = [of.items[item], data.sites[site][0], currentPath()];
  const made = section("why", `${name} ${side === "in" ? "before" : "after"} ${id}`, element("p", "faint", "✓ marks the nodes where it holds."));
  if (path.length) {
    made.append(element("p", "", `A shortest valid path that ${of.confluence === "may" ? "shows" : "breaks"} it:`), pathList(path));
  } else if (of.confluence === "must") {
    made.append(element("p", "", "No valid path breaks it."));
  } else if (of.confluence === "may") {
    const quoted = (/** @type {string} */ word) => `'${word.replaceAll("'", "'\\''")}'`;
    const command = `ipdfa-datalog why FILE -a ${quoted(of.name)} --at ${quoted(id)}${side === "out" ? " --out" : ""} --fact ${quoted(name)}`;
    made.append(element("p", "", "This report has too many facts to hold their paths. For this one, run:"), element("code", "", command));
  }
  return made;
}

/** @type {(compared: Comparison) => HTMLElement} */
function differenceSection({ left, right, names, points }) {
  const made = section("differences", points.length === 1 ? "1 difference" : `${points.length || "No"} differences`);
  for (const [site, side, verdict] of points.filter((point) => point[0] === state.site)) {
    const [a, b] = [left, right].map((index) => {
      const of = data.analyses[index];
      return decode(of, [of.nodes[site][SIDES.indexOf(side)]])[0]?.map((item) => of.items[item]);
    });
    /** @type {(own: string[] | undefined, other: Set<string>) => string} */
    const only = (own, other) => (own ? `{${own.filter((item) => !other.has(item)).join(", ")}}` : "unreachable");
    const row = [only(a, new Set(b)), only(b, new Set(a))];
    made.append(element("h3", "", `${data.sites[site][0]} ${side}`), table(names.map((name) => `only ${name}`), [row]), element("p", "", data.strings[verdict]));
  }
  /** @type {(point: [number, Side, number]) => HTMLElement} */
  const item = ([site, side]) =>
    listItem(site === state.site, () => selectSite(site), `≠ ${data.sites[site][0]} ${side}: `, element("code", "", data.sites[site][4]));
  made.append(fill(element("ul", ""), points, item));
  return made;
}

/** @type {(findings: Finding[]) => HTMLElement} */
function findingSection(findings) {
  const list = fill(element("ul", ""), findings, ({ rule, message, place, path }, index) => {
    const isChosen = index === state.finding;
    const made = listItem(isChosen, () => selectFinding(index), element("b", "warning", `${rule} `), message, element("code", "note", place));
    if (isChosen) made.append(pathList(path));
    return made;
  });
  return section("findings", findings.length === 1 ? "1 finding" : `${findings.length || "No"} findings`, list);
}

/** @type {(of: Analysis, step: number) => HTMLElement} */
function traceSection(of, step) {
  const [round, context, site, states, change, pending] = of.trace[step];
  const rows = [["context", context], ["in", states[0] ?? ""], ["out", states[1] ?? ""], ["new", change], ["pending", pending]].filter((row) => row[1]);
  return section("trace", `Step ${step + 1}, round ${round}`, table(["node", data.sites[site][0]], rows));
}

/** @type {() => void} */
function updateDetails() {
  const [of, compared] = [analysis(), comparison()];
  const warnings = [...data.warnings, ...(of?.warning ? [of.warning] : [])].map((text) => element("p", "warning", text));
  const sections = [
    data.findings && findingSection(data.findings),
    compared && differenceSection(compared),
    of && state.step !== null && traceSection(of, state.step),
    state.site !== null && state.step === null && (of || !drawsAll) && nodeSection(state.site),
    of && state.fact && factSection(of, state.fact),
    of && !compared && !state.fact && state.step === null && element("section", "faint", of.confluence ? "Click a node to see what holds there, then a fact to see why." : "Click a node to see what holds there."),
    warnings.length > 0 && section("warnings", "Warnings", ...warnings),
  ];
  const focused = document.activeElement?.id;
  byId("details").replaceChildren(...sections.filter((made) => made instanceof HTMLElement));
  if (focused?.startsWith("fact-")) document.getElementById(focused)?.focus();
}
