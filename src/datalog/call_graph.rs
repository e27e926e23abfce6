//! Runs `rules/call_graph.dl`, to give a toy program's indirect calls their callees.

use std::sync::Arc;

use itertools::Itertools;

use super::{
    rules::{
        lookup,
        runtime::{Database, Fact},
        shipped,
    },
    solvers::flows,
};
use crate::{
    analysis::solution::Work,
    error::{Result, counted},
    program::{Direction, FlowGraph, NodeId, NodeKind, ProcId, Program},
};

pub fn resolve(program: &mut Program) -> Result<()> {
    let is_indirect = |id: &NodeId| program.nodes[*id].call().is_some_and(|call| call.target.is_some());
    let calls = program.nodes.keys().filter(is_indirect).collect_vec();
    if calls.is_empty() {
        return Ok(());
    }
    let file = shipped::call_graph();
    let derived = file.problem(program, file.evaluate(program, Database::default(), lookup::Results::none())?)?;
    let key = file.outputs().next().expect("it has `CallsIf`").key();
    let edges = derived.output.rows::<(NodeId, ProcId, Fact)>(&key);
    let (edges, mismatched): (Vec<_>, Vec<_>) = edges
        .map(|(call, callee, fact)| ((call, callee), derived.ids[&fact]))
        .sorted()
        .partition(|((call, callee), _)| {
            program.nodes[*call].assignments.len() == program.procedures[*callee].parameters.len()
        });

    let mut widest = program.clone();
    edges.iter().for_each(|&((call, callee), _)| add_callee(&mut widest, call, callee));
    let graph = Arc::new(FlowGraph::new(Arc::new(widest), Direction::Forward));
    let mut closed: flows::Gates = edges.iter().copied().collect();
    let table = flows::solve(&super::problem(&graph, &derived.transfers), &mut closed, &mut Work::new(u64::MAX));
    let values = table.expect("there is no limit to pass").values;
    for &((call, callee), _) in edges.iter().filter(|(edge, _)| !closed.contains_key(edge)) {
        add_callee(program, call, callee);
    }

    let mut warnings = Vec::new();
    for &((call, callee), fact) in &mismatched {
        if values[call].as_ref().is_some_and(|[before, _]| before.contains(fact)) {
            let callee = &program.procedures[callee];
            let wanted = counted(callee.parameters.len(), "argument");
            warnings.push((call, format!("cannot go to `{}`, which takes {wanted}", callee.name)));
        }
    }
    let stuck = calls.iter().filter(|&&call| values[call].is_some() && program.nodes[call].callees().is_empty());
    warnings.extend(stuck.map(|&call| (call, "can hold no procedure, so every path ends there".to_owned())));
    for (call, problem) in warnings.into_iter().sorted() {
        let site = program.nodes[call].site.expect("a call is shown");
        program.warnings.push(format!("{}: the call `{}` {problem}", program.location(site), program.sites[site].text));
    }
    Ok(())
}

fn add_callee(program: &mut Program, call: NodeId, callee: ProcId) {
    if let NodeKind::Call(call) = &mut program.nodes[call].kind {
        call.callees.push(callee);
    }
}
