//! Analyses that rules derive from another's results, such as the chains between definitions and uses.

use std::sync::Arc;

use itertools::Itertools;

use super::{Meaning, Results, SetInstance};
use crate::{
    analysis::Observation,
    collections::{FactSet, Grouped},
    datalog::{
        RuleFile, base_facts,
        runtime::{Database, Fact},
    },
    error::{Error, Result},
    program::{FactId, Side, VarId},
};

/// How many pairs of a read and a fact may be handed to the rules.
const MAX_ROWS: usize = 30_000_000;

pub fn extend(file: &RuleFile, sets: &SetInstance, base: Results) -> Result<Results> {
    let graph = base.graph.clone();
    let (program, problem) = (&*graph.program, &sets.problem);
    let ids = sets.derived.iter().flat_map(|derived| &derived.ids);
    let facts: Vec<Fact> = ids.sorted_by_key(|(_, id)| **id).map(|(fact, _)| *fact).collect();
    let about = problem.facts.info.iter_enumerated().flat_map(|(id, fact)| fact.about.iter().map(move |&x| (x, id)));
    let about: Grouped<VarId, FactId> = Grouped::new(about);
    let about: Vec<FactSet> = program.variables.keys().map(|x| about[x].iter().copied().collect()).collect();

    let mut reads = Vec::new();
    for (id, site) in program.sites.iter_enumerated() {
        let Some(Observation::Facts(holding)) = (base.values)(id, Side::In) else { continue };
        // A site reads in its first node. A later one, such as a call's return site, only stores.
        for (node, variable) in
            site.spans.iter().flat_map(|span| base_facts::reads(program, span.0).map(|x| (span.0, x)))
        {
            reads.push((node, variable, holding.intersection(&about[usize::from(variable)])));
        }
    }
    let rows: usize = reads.iter().map(|(.., found)| found.len()).sum();
    if rows > MAX_ROWS {
        let message = format!("`{}` needs {rows} pairs of a read and a fact; the limit is {MAX_ROWS}", file.name);
        return Err(Error::limit(message).help("analyse a part of the program with --entry"));
    }
    let mut input = Database::default();
    for (node, variable, found) in reads {
        input.extend("HoldsAtRead", found.to_vec().into_iter().map(|fact| (node, variable, facts[usize::from(fact)])));
    }
    let (table, shown) = file.extend(program, input)?;

    let on_side = |side| shown.iter().filter(move |row| row.1 == side);
    let by_site = [Side::In, Side::Out]
        .map(|side| Grouped::new(on_side(side).filter_map(|&(node, _, fact)| Some((program.nodes[node].site?, fact)))));
    let reached = base.values;
    let values = Box::new(move |site, side| {
        reached(site, side).map(|_| Observation::Facts(by_site[side as usize][site].iter().copied().collect()))
    });
    let meaning = Meaning::Sets(Arc::new(table), problem.confluence);
    Ok(Results {
        values,
        meaning,
        is_explainable: false,
        effects: None,
        contexts: Vec::new(),
        trace: Vec::new(),
        ..base
    })
}
