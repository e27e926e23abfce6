//! The exploded supergraph of Reps, Horwitz and Sagiv, for Graphviz: a row for each node and a column for each fact.

use std::io::{self, Write};

use itertools::Itertools;

use super::dot::{PREAMBLE, escape, open_cluster};
use crate::{
    analysis::sets::{Confluence, SetProblem},
    collections::FactSet,
    engine::SetValues,
    error::{Error, Result},
    program::{FactId, NodeId, ProcId, SiteId},
};

/// The most pairs of a node and a fact that are drawn.
const MAX_CELLS: usize = 20_000;

/// `None` is the fact Λ, which holds wherever control arrives.
type Column = Option<FactId>;

pub struct Exploded<'a> {
    problem: &'a SetProblem,
    values: SetValues,
    /// The procedures to draw, each with its facts.
    columns: indexmap::IndexMap<ProcId, FactSet>,
}

fn port(column: Column) -> String {
    column.map_or_else(|| "zero".to_owned(), |fact| format!("f{}", fact.0))
}

/// In a record, these characters would start a field or a port.
fn field(text: &str) -> String {
    escape(text).chars().flat_map(|c| "{}|<>".contains(c).then_some('\\').into_iter().chain([c])).collect()
}

impl<'a> Exploded<'a> {
    pub fn new(problem: &'a SetProblem, values: SetValues, sites: &[SiteId]) -> Result<Self> {
        let graph = &problem.graph;
        let slots = problem.facts.select(|fact| fact.scope.is_slot());
        let facts = |procedure: ProcId| {
            let frame = &problem.frames[procedure];
            let callees = graph.calls[procedure].iter().flat_map(|&call| graph.callees(call));
            let crossing =
                callees.chain([&procedure]).flat_map(|&q| [&problem.frames[q].enters, &problem.frames[q].leaves]);
            let own = frame.enters.union(&frame.private).union(&frame.visible);
            (procedure, crossing.fold(own, |all, facts| all.union(&facts.intersection(&slots))))
        };
        let (mut columns, mut cells) = (indexmap::IndexMap::new(), 0);
        for (procedure, facts) in sites.iter().map(|&site| graph.program.sites[site].procedure).unique().map(facts) {
            cells += (facts.len() + 1) * graph.procedures[procedure].order.len();
            if cells > MAX_CELLS {
                let message = format!("the exploded supergraph has more than {MAX_CELLS} pairs of a node and a fact");
                return Err(Error::limit(message).help("draw a part of it with --procedure"));
            }
            columns.insert(procedure, facts);
        }
        Ok(Self { problem, values, columns })
    }

    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let graph = &self.problem.graph;
        let legend = "Each row is where the flow arrives at a node. A filled dot holds there, and a black edge joins two that do.";
        writeln!(
            out,
            "digraph exploded {{\n{PREAMBLE}\n  label=\"{legend}\";\n  node [shape=record];\n  edge [arrowsize=0.6];"
        )?;
        for (&procedure, facts) in &self.columns {
            open_cluster(out, &graph.program, procedure)?;
            graph.procedures[procedure].order.iter().try_for_each(|&node| self.write_row(out, node, facts))?;
            writeln!(out, "  }}")?;
        }
        for (&procedure, facts) in &self.columns {
            graph.procedures[procedure].order.iter().try_for_each(|&node| self.write_edges(out, node, facts))?;
        }
        writeln!(out, "}}")
    }

    fn holds(&self, node: NodeId, column: Column) -> bool {
        (self.values)(node, false).is_some_and(|members| column.is_none_or(|fact| members.contains(fact)))
    }

    fn write_row(&self, out: &mut dyn Write, node: NodeId, facts: &FactSet) -> io::Result<()> {
        let program = &self.problem.graph.program;
        let title = match program.nodes[node].site.map(|site| &program.sites[site]) {
            Some(site) if site.spans.iter().any(|span| span.0 == node) => format!("{}: {}", site.id, site.text),
            Some(site) => format!("{}: (back from the call)", site.id),
            None => "(no statement)".to_owned(),
        };
        let prefix = if self.problem.confluence == Confluence::Must { "not " } else { "" };
        let cell = |column: Column| {
            let name =
                column.map_or_else(|| "Λ".to_owned(), |fact| format!("{prefix}{}", self.problem.facts.info[fact].name));
            format!("<{}> {} {}", port(column), if self.holds(node, column) { '●' } else { '○' }, field(&name))
        };
        let cells = std::iter::once(None).chain(facts.to_vec().into_iter().map(Some)).map(cell).join("\" + \"|");
        // Titles of one width keep the columns in line.
        let title: String = format!("{title:28}").chars().map(|c| if c == ' ' { '\u{A0}' } else { c }).collect();
        writeln!(
            out,
            "    n{} [group=p{}, label=\"{}|{cells}\"];",
            node.0,
            program.nodes[node].procedure.0,
            field(&title)
        )
    }

    fn write_edges(&self, out: &mut dyn Write, node: NodeId, facts: &FactSet) -> io::Result<()> {
        let (problem, graph) = (self.problem, &self.problem.graph);
        let procedure = graph.procedure_of(node);
        for from in std::iter::once(None).chain(facts.to_vec().into_iter().map(Some)) {
            let after =
                from.map_or_else(|| problem.steps[node].gens.clone(), |fact| problem.carry(node, &FactSet::one(fact)));
            let from_zero = |generated: &FactSet| if from.is_none() { generated.clone() } else { FactSet::EMPTY };
            let mut targets = graph.successors(node).iter().map(|&next| (next, after.clone(), "solid")).collect_vec();
            for &callee in graph.callees(node) {
                let (frame, bypass) = (&problem.frames[callee], problem.bypass(procedure, callee));
                targets.push((
                    graph.procedures[callee].entry,
                    after.intersection(&frame.enters).union(&from_zero(&frame.fresh)),
                    "dashed",
                ));
                targets.push((
                    graph.return_site(node),
                    after.intersection(&bypass.survives).union(&from_zero(&bypass.generated)),
                    "solid",
                ));
            }
            for &call in graph.callers[procedure].iter().filter(|_| node == graph.procedures[procedure].exit) {
                targets.push((
                    graph.return_site(call),
                    after.intersection(&problem.frames[procedure].leaves),
                    "dotted",
                ));
            }
            for (next, arriving, style) in targets {
                let Some(drawn) = self.columns.get(&graph.procedure_of(next)) else { continue };
                for to in
                    arriving.intersection(drawn).to_vec().into_iter().map(Some).chain(from.is_none().then_some(None))
                {
                    let color = if self.holds(node, from) && self.holds(next, to) { "black" } else { "gray70" };
                    let (tail, head, ranks) = (port(from), port(to), style == "solid");
                    writeln!(
                        out,
                        "  n{}:{tail}:s -> n{}:{head}:n [style={style}, color={color}, constraint={ranks}];",
                        node.0, next.0
                    )?;
                }
            }
        }
        Ok(())
    }
}
