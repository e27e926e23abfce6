//! Runs `rules/solvers/valid_paths.dl`: the problem as one tuple for each fact.

use rustc_hash::FxBuildHasher;

use crate::{
    analysis::{
        Problem,
        sets::SetProblem,
        solution::{Exhausted, Table, Work},
    },
    collections::{FactSet, Grouped},
    program::{FactId, NodeId, ProcId},
};

const ZERO: FactId = FactId(u32::MAX);

include!(concat!(env!("OUT_DIR"), "/valid_paths.rs"));

pub fn solve(problem: &SetProblem, work: &mut Work) -> Result<Table<FactSet>, Exhausted> {
    let graph = &*problem.graph;
    let mut rules = Crepe::new();
    let with_zero = |facts: &FactSet| facts.to_vec().into_iter().chain([ZERO]);
    rules.extend(with_zero(&problem.start()).map(|d| Start(graph.procedures[graph.main()].entry, d)));
    for &p in &graph.bottom_up {
        let (view, frame) = (&graph.procedures[p], &problem.frames[p]);
        rules.extend([Entry(p, view.entry)]);
        rules.extend([Exit(p, view.exit)]);
        rules.extend(view.seeds.iter().map(|&n| Seed(p, n)));
        rules.extend(with_zero(&frame.enters).map(|d| Enters(p, d, d)));
        rules.extend(frame.fresh.to_vec().into_iter().map(|d| Enters(p, ZERO, d)));
        rules.extend(with_zero(&frame.leaves).map(|d| Leaves(p, d)));
    }
    for n in graph.nodes() {
        let (p, step) = (graph.procedure_of(n), &problem.steps[n]);
        work.spend(p, 1 + step.kills.len() + step.gens.len())?;
        rules.extend(graph.successors(n).iter().map(|&m| Edge(n, m)));
        rules.extend(step.kills.to_vec().into_iter().map(|d| Kills(n, d)));
        rules.extend(step.gens.to_vec().into_iter().map(|d| Flows(n, ZERO, d)));
        rules.extend(problem.flows[n].iter().map(|&(d, e)| Flows(n, d, e)));
        for &q in graph.callees(n) {
            let bypass = problem.bypass(p, q);
            rules.extend([Call(n, graph.return_site(n), q)]);
            rules.extend(bypass.survives.to_vec().into_iter().map(|d| Bypasses(n, d, d)));
            rules.extend(bypass.generated.to_vec().into_iter().map(|d| Bypasses(n, ZERO, d)));
        }
    }

    let (edges_in, edges_out) = rules.run_with_hasher::<FxBuildHasher>();

    let before = Grouped::new(edges_in.into_iter().map(|PathEdge(_, n, d)| (n, d)));
    let after = Grouped::new(edges_out.into_iter().map(|PathEdgeOut(_, n, d)| (n, d)));
    let mut table = Table { context_count: graph.bottom_up.len(), ..Table::new(graph) };
    for n in graph.nodes().filter(|&n| !before[n].is_empty()) {
        work.spend(graph.procedure_of(n), before[n].len())?;
        table.values[n] =
            Some([&before, &after].map(|facts| facts[n].iter().copied().filter(|&d| d != ZERO).collect()));
    }
    Ok(table)
}
