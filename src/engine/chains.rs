//! Results that are sets of another analysis's facts, or the reverse of that. In a large program there are far too many
//! pairs to list, so each point's are worked out when it is asked for.

use std::sync::Arc;

use itertools::Itertools;

use super::{Input, Meaning, Results};
use crate::{
    analysis::{Observation, sets::SetProblem},
    collections::{FactSet, Grouped},
    datalog::{
        INVALID, RuleFile,
        rules::runtime::{Database, Fact},
    },
    error::Result,
    program::{Direction, FactId, NodeId, Program, Side, VarId},
};

type Shown = Arc<dyn Fn(NodeId, Side) -> FactSet + Send + Sync>;

/// For each variable, the facts that are about it.
pub fn facts_about(problem: &SetProblem) -> Vec<FactSet> {
    let about = problem.facts.info.iter_enumerated().flat_map(|(id, fact)| fact.about.iter().map(move |&x| (x, id)));
    let about: Grouped<VarId, FactId> = Grouped::new(about);
    problem.graph.program.variables.keys().map(|x| about[x].iter().copied().collect()).collect()
}

/// Each row with the facts about its variable that hold before its node's statement.
fn holding(
    problem: &SetProblem,
    base: &Results,
    rows: Vec<(NodeId, VarId, Fact)>,
) -> Vec<(NodeId, VarId, Fact, FactSet)> {
    let (about, mut all) = (facts_about(problem), Vec::new());
    for (node, rows) in &rows.into_iter().sorted_by_key(|row| row.0).chunk_by(|row| row.0) {
        if let Some(Observation::Facts(facts)) = base.at_read(node) {
            all.extend(rows.map(|(_, x, rest)| (node, x, rest, facts.intersection(&about[usize::from(x)]))));
        }
    }
    all
}

/// Where a fact is listed: a definition at its node, and an initial value at an entry.
pub fn origins(program: &Program, starts: &[NodeId], fact: Fact) -> Vec<NodeId> {
    match fact {
        Fact::Def(_, node) | Fact::At(node) => vec![node],
        Fact::Initial(x) if !program.variables[x].hidden => {
            program.variables[x].scope.owner().map_or(starts.to_vec(), |owner| vec![program.procedures[owner].entry])
        }
        _ => Vec::new(),
    }
}

/// The results of a file that derives `ShowsHolding` or `ShowsAtOrigins`.
pub fn results(
    file: &RuleFile,
    input: &Input,
    output: &Database,
    problem: &SetProblem,
    mut base: Results,
) -> Result<Results> {
    let program = input.program.clone();
    let mut rows =
        output.rows::<(NodeId, VarId)>("ShowsHolding").map(|(node, x)| (node, x, Fact::Var(x))).collect_vec();
    rows.extend(output.rows::<(NodeId, VarId, Fact)>("ShowsAtOrigins"));
    if rows.iter().any(|row| usize::from(row.0) >= program.nodes.len() || usize::from(row.1) >= program.variables.len())
    {
        return Err(file.wrong(INVALID));
    }
    let rows = holding(problem, &base, rows);
    let shown: Shown = if file.uses("ShowsHolding") {
        let by_node = Grouped::new(rows.iter().enumerate().map(|(index, row)| (row.0, index)));
        Arc::new(move |node, side| {
            by_node[node].iter().filter(|_| side == Side::In).fold(FactSet::EMPTY, |all, &it| all.union(&rows[it].3))
        })
    } else {
        let numbering =
            file.number(&program, rows.iter().filter(|row| !row.3.is_empty()).map(|row| row.2).collect(), true)?;
        let (starts, by_variable) =
            (program.first_nodes(), Grouped::new(rows.iter().enumerate().map(|(index, row)| (row.1, index))));
        let listed = problem.facts.info.iter_enumerated().flat_map(|(id, info)| {
            let origins = origins(&program, &starts, base.facts[usize::from(id)]);
            origins.into_iter().cartesian_product(info.about.iter().map(move |&x| (id, x)))
        });
        let (listed, ids) =
            (Grouped::new(listed), rows.iter().map(|row| numbering.ids.get(&row.2).copied()).collect_vec());
        (base.meaning, base.facts) = (Meaning::Sets(Arc::new(numbering.table), problem.confluence), numbering.facts);
        Arc::new(move |node, side| {
            let rows = &rows;
            let reached =
                |&(fact, x): &(FactId, VarId)| by_variable[x].iter().filter(move |&&it| rows[it].3.contains(fact));
            listed[node].iter().filter(|_| side == Side::Out).flat_map(reached).filter_map(|&it| ids[it]).collect()
        })
    };
    let nodes = Grouped::new(program.nodes.keys().filter_map(|node| Some((program.site_of(node)?, node))));
    let (graph, reached, for_nodes) = (input.graph(Direction::Forward).clone(), base.values, shown.clone());
    Ok(Results {
        values: Box::new(move |site, side| {
            reached(site, side)?;
            Some(Observation::Facts(
                nodes[site].iter().fold(FactSet::EMPTY, |all, &node| all.union(&shown(node, side))),
            ))
        }),
        graph: graph.clone(),
        by_node: Box::new(move |node, after| {
            graph
                .is_reachable(node)
                .then(|| Observation::Facts(for_nodes(node, if after { Side::Out } else { Side::In })))
        }),
        is_explainable: false,
        effects: None,
        contexts: Vec::new(),
        trace: Vec::new(),
        ..base
    })
}
