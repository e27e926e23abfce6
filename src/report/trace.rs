//! `--trace`: the tables that a lecturer writes on the board.

use std::io::{self, Write};

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};
use serde_json::{Value as Json, json};

use super::{
    Palette, UNREACHABLE,
    grid::Grid,
    internals::{self, context_name, effect_parts, effect_text},
    paint,
    sites::{self, by_procedure},
};
use crate::{
    analysis::{Effect, sets::Confluence, solution::TraceState},
    engine::{Meaning, Results, Solver},
    program::{Direction, Side, SiteId},
};

/// A step at which something changed.
#[derive(serde::Serialize)]
pub struct Row {
    pub round: usize,
    pub context: String,
    pub site: u32,
    /// `in` and `out`. A call has one row for each.
    pub states: [Option<String>; 2],
    pub change: String,
}

/// The state as text, and as the items that can come and go.
fn describe(results: &Results, state: &TraceState) -> (String, Vec<String>) {
    match (state, &results.meaning) {
        (TraceState::Value(value), _) => (results.show(value).to_string(), results.show(value).items()),
        (TraceState::Function(effect), _) => {
            let joint = if matches!(effect, Effect::Sets { .. }) { " " } else { " := " };
            let parts = effect_parts(results, effect);
            let items =
                parts.iter().flat_map(|(name, items)| items.iter().map(move |item| format!("{name}{joint}{item}")));
            (effect_text(results, effect), items.collect())
        }
        (TraceState::Derived(set), Meaning::Sets(facts, confluence)) => {
            let prefix = if *confluence == Confluence::Must { "not " } else { "" };
            let items = facts.names(set).into_iter().map(|name| format!("{prefix}{name}")).collect_vec();
            (format!("{{{}}}", items.join(", ")), items)
        }
        (TraceState::Derived(_), Meaning::Bindings) => Default::default(),
    }
}

pub fn rows(results: &Results, sites: &[SiteId]) -> Vec<Row> {
    let graph = &results.graph;
    let wanted: FxHashSet<SiteId> = sites.iter().copied().collect();
    let mut latest = FxHashMap::default();
    let mut rows = Vec::new();
    for step in &results.trace {
        let Some(site) = graph.program.nodes[step.node].site.filter(|site| wanted.contains(site)) else { continue };
        let point = |side| graph.points(site, side).find(|(node, _)| *node == step.node).map(|(_, after)| after);
        let points = [Side::In, Side::Out].map(point);
        let Some(last) = points.iter().flatten().max() else { continue };
        let described = step.states.each_ref().map(|state| describe(results, state));
        let states = points.map(|after| after.map(|after| described[usize::from(after)].0.clone()));
        let (context, items) = (context_name(results, &step.context), &described[usize::from(*last)].1);
        let earlier = latest.insert((context.clone(), step.node), (states.clone(), items.clone()));
        if earlier.as_ref().is_some_and(|(earlier, _)| *earlier == states) {
            continue;
        }
        let (is_first, old) = (earlier.is_none(), earlier.map(|(_, items)| items).unwrap_or_default());
        let gained = items.iter().filter(|item| !old.contains(item)).cloned();
        let lost = old.iter().filter(|item| !items.contains(item)).map(|item| format!("no longer {item}"));
        let change = is_first.then(|| "reached".to_owned()).into_iter().chain(gained).chain(lost).join(", ");
        rows.push(Row { round: step.round, context, site: site.0, states, change });
    }
    rows
}

/// The summary function from the procedure's entry to a site, for the solvers that have one.
fn final_function(results: &Results, site: SiteId, side: Side) -> Option<Effect> {
    let (node, after) = results.graph.points(site, side).next()?;
    results.effects.as_ref()?(node, after)
}

pub fn write(out: &mut dyn Write, results: &Results, sites: &[SiteId], palette: Palette) -> io::Result<()> {
    let program = results.program();
    let from = if results.graph.direction == Direction::Forward { "entry" } else { "exit" };
    let title = match results.solver {
        Solver::Datalog => "trace: what the rules newly derive".to_owned(),
        Solver::Symbolic => format!("trace: the summary functions from each procedure's {from}, round by round"),
        Solver::Functional => format!("trace: the worklist, and PHI(node, {from} value) at each step"),
        Solver::CallStrings | Solver::BoundedCallStrings => "trace: each tagged value as it changes".to_owned(),
        _ => "trace: each value as it changes".to_owned(),
    };
    let is_datalog = results.solver == Solver::Datalog;
    let cells = |(index, row): (usize, Row)| {
        let [before, after] = row.states.map(|state| state.filter(|_| !is_datalog).unwrap_or_default());
        let change = if is_datalog { row.change } else { String::new() };
        let id = program.sites[SiteId(row.site)].id.clone();
        vec![(index + 1).to_string(), row.round.to_string(), row.context, id, before, after, change]
    };
    let rows = rows(results, sites).into_iter().filter(|row| !is_datalog || !row.change.is_empty());
    writeln!(out, "\n{}", paint(palette.heading, &title))?;
    let headers = ["step", "round", "context", "node", "in", "out", "new"];
    Grid::table(out, &headers, &rows.enumerate().map(cells).collect_vec(), palette)?;

    if results.effects.is_some() {
        writeln!(
            out,
            "\n{}",
            paint(palette.heading, &format!("final summary functions, from each procedure's {from}"))
        )?;
        let cell =
            |site, side| final_function(results, site, side).map_or(UNREACHABLE.into(), |f| effect_text(results, &f));
        by_procedure(out, results, sites, sites::COLUMNS, &cell, palette)
    } else if results.contexts.is_empty() {
        Ok(())
    } else {
        let title = if results.solver == Solver::Functional { "final PHI entries" } else { "final tagged values" };
        writeln!(out, "\n{}", paint(palette.heading, title))?;
        internals::write_contexts(out, results, sites, palette)
    }
}

pub fn json(results: &Results, sites: &[SiteId]) -> Json {
    let id = |site: SiteId| &results.program().sites[site].id;
    let step = |Row { round, context, site, states: [before, after], change }| json!({"round": round, "context": context, "id": id(SiteId(site)), "in": before, "out": after, "change": change});
    let mut trace = json!({"steps": rows(results, sites).into_iter().map(step).collect::<Json>()});
    if results.effects.is_some() {
        let node = |&site: &SiteId| {
            let function = |side| final_function(results, site, side).map(|f| internals::effect_json(results, &f));
            json!({"id": id(site), "in": function(Side::In), "out": function(Side::Out)})
        };
        trace["functions"] = sites.iter().map(node).collect();
    }
    trace
}
