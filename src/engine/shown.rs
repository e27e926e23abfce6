//! The results of files that state no problem, but show what their rules derive: the chains between definitions and
//! uses, for one.

use std::sync::Arc;

use typed_index_collections::TiVec;

use super::{Input, Meaning, Results};
use crate::{
    analysis::{
        Observation,
        sets::{Confluence, SetProblem},
    },
    collections::{FactSet, Grouped},
    datalog::{INVALID, Kind, RuleFile, rules::runtime::Database},
    error::{Error, Result},
    program::{Direction, NodeId, Side},
};

/// How many pairs of a read and a fact may be handed to the rules.
const MAX_ROWS: usize = 30_000_000;

/// The rows of `HoldsAtRead`.
pub fn holding_at_reads(file: &RuleFile, problem: &SetProblem, base: &Results) -> Result<Database> {
    let (program, facts) = (base.program(), &base.facts);
    let about = super::chains::facts_about(problem);

    let mut reads = Vec::new();
    for node in program.sites.keys().flat_map(|site| program.reading_nodes(site)) {
        let Some(Observation::Facts(holding)) = base.at_read(node) else { continue };
        reads.extend(program.reads(node).map(|x| (node, x, holding.intersection(&about[usize::from(x)]))));
    }
    let rows: usize = reads.iter().map(|(.., found)| found.len()).sum();
    if rows > MAX_ROWS {
        let message = format!("`{}` needs {rows} pairs of a read and a fact; the limit is {MAX_ROWS}", file.name);
        return Err(Error::limit(message)
            .help("analyse a part of the program with --entry, or derive `ShowsHolding`, which takes whole sets"));
    }
    let mut input = Database::default();
    for (node, variable, found) in reads {
        input.extend("HoldsAtRead", found.to_vec().into_iter().map(|fact| (node, variable, facts[usize::from(fact)])));
    }
    Ok(input)
}

/// `base` gives the solver and its guarantee, and which points are reached.
pub fn results(
    file: &RuleFile,
    input: &Input,
    output: &Database,
    confluence: Option<Confluence>,
    base: Results,
) -> Result<Results> {
    let (program, graph) = (&*input.program, input.graph(Direction::Forward).clone());
    let (numbering, shown) = file.shown(program, output)?;
    let also: Vec<(NodeId, NodeId)> = output.rows("ShowsAs").collect();
    if also.iter().any(|&(a, b)| program.nodes.get(a.max(b)).is_none()) {
        return Err(file.wrong(INVALID));
    }
    let own = [Side::In, Side::Out].map(|side| {
        let rows = Grouped::new(shown.iter().filter(|row| row.1 == side).map(|&(node, _, fact)| (node, fact)));
        program.nodes.keys().map(|node| rows[node].iter().copied().collect()).collect::<TiVec<NodeId, FactSet>>()
    });
    let also = Grouped::new(also);
    let at = Arc::new(move |node: NodeId, side: Side| {
        let own = &own[side as usize];
        also[node].iter().fold(own[node].clone(), |all, &other| all.union(&own[other]))
    });
    let nodes = Grouped::new(program.nodes.keys().filter_map(|node| Some((program.site_of(node)?, node))));
    let (reached, for_nodes, for_sites) = (base.values, graph.clone(), at.clone());
    Ok(Results {
        values: Box::new(move |site, side| {
            reached(site, side)?;
            Some(Observation::Facts(
                nodes[site].iter().fold(FactSet::EMPTY, |all, &it| all.union(&for_sites(it, side))),
            ))
        }),
        by_node: Box::new(move |node, after| {
            for_nodes.is_reachable(node).then(|| Observation::Facts(at(node, if after { Side::Out } else { Side::In })))
        }),
        graph,
        meaning: Meaning::Sets(Arc::new(numbering.table), confluence.unwrap_or(Confluence::May)),
        facts: numbering.facts,
        has_nodes: file.kind != Kind::Query,
        is_explainable: false,
        effects: None,
        contexts: Vec::new(),
        trace: Vec::new(),
        ..base
    })
}
