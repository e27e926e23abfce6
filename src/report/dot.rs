//! The flow graph and the call graph for Graphviz.

use std::io::{self, Write};

use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::{
    grid::wrap,
    printable, side_name,
    site_graph::{self, EdgeKind},
    value_text,
};
use crate::{
    engine::Results,
    program::{ProcId, Program, Side, SiteId},
};

const LABEL_WIDTH: usize = 60;
pub const PREAMBLE: &str =
    "  fontname=\"monospace\";\n  node [shape=box, fontname=\"monospace\"];\n  edge [fontname=\"monospace\"];";

/// Text for the inside of a quoted string, where Graphviz would act on backslashes and entities.
pub fn escape(text: &str) -> String {
    printable(text).replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;")
}

/// Left-aligned lines. Each is a string of its own, since Graphviz limits the length of one.
fn label(lines: impl Iterator<Item = String>) -> String {
    lines.flat_map(|line| wrap(&line, LABEL_WIDTH)).map(|line| format!("\"{}\\l\"", escape(&line))).join(" + ")
}

/// Starts the box around a procedure.
pub fn open_cluster(out: &mut dyn Write, program: &Program, procedure: ProcId) -> io::Result<()> {
    writeln!(
        out,
        "  subgraph cluster_{} {{\n    label=\"{}\";",
        procedure.0,
        escape(&program.procedures[procedure].name)
    )
}

pub fn flow(out: &mut dyn Write, all: &[Results], sites: &[SiteId]) -> io::Result<()> {
    let program = all[0].program();
    writeln!(out, "digraph flow {{\n{PREAMBLE}")?;
    for (procedure, sites) in &sites.iter().chunk_by(|&&site| program.sites[site].procedure) {
        open_cluster(out, program, procedure)?;
        for &id in sites {
            let value = |(results, side): (&Results, Side)| {
                let name = if all.len() > 1 { format!("{} ", results.analysis) } else { String::new() };
                format!("{name}{}: {}", side_name(side), value_text(results.value(id, side)))
            };
            let heading = format!("{}: {}", program.sites[id].id, program.sites[id].text);
            let values = all.iter().cartesian_product([Side::In, Side::Out]).map(value);
            writeln!(out, "    n{} [label={}];", id.0, label(std::iter::once(heading).chain(values)))?;
        }
        writeln!(out, "  }}")?;
    }
    for (from, to, kind) in site_graph::edges(program, sites) {
        let style = match kind {
            EdgeKind::Next => "",
            EdgeKind::Call => " [style=dashed, label=\"call\", constraint=false]",
            EdgeKind::Return => " [style=dotted, label=\"return\", constraint=false]",
        };
        writeln!(out, "  n{} -> n{}{style};", from.0, to.0)?;
    }
    writeln!(out, "}}")
}

/// The calls from and to the procedures of `sites`. A dashed edge is a call through a pointer.
pub fn calls(out: &mut dyn Write, program: &Program, sites: &[SiteId]) -> io::Result<()> {
    let wanted: FxHashSet<ProcId> = sites.iter().map(|&site| program.sites[site].procedure).collect();
    let reachable = program.reachable();
    let is_shown = |procedure: ProcId| procedure != program.main || wanted.contains(&procedure);
    let all = program.nodes.iter().flat_map(|node| {
        let is_indirect = node.call().is_some_and(|call| call.target.is_some());
        node.callees().iter().map(move |&callee| (node.procedure, callee, is_indirect))
    });
    let edges =
        all.filter(|(caller, callee, _)| is_shown(*caller) && (wanted.contains(caller) || wanted.contains(callee)));
    let edges = edges.sorted().dedup().collect_vec();
    writeln!(out, "digraph calls {{\n{PREAMBLE}")?;
    for id in edges.iter().flat_map(|edge| [edge.0, edge.1]).chain(wanted.iter().copied()).sorted().dedup() {
        let procedure = &program.procedures[id];
        let note = if reachable[procedure.entry] { "" } else { "\\n(never called)" };
        writeln!(out, "  p{} [label=\"{}{note}\"];", id.0, escape(&procedure.name))?;
    }
    for (caller, callee, is_indirect) in edges {
        writeln!(out, "  p{} -> p{}{};", caller.0, callee.0, if is_indirect { " [style=dashed]" } else { "" })?;
    }
    writeln!(out, "}}")
}
