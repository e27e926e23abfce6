//! Shortens the call strings of the procedures that would have too many. A shorter string merges more calls, so the
//! result stays true of every path.

use typed_index_collections::{TiVec, ti_vec};

use crate::program::{FlowGraph, ProcId};

/// Up to so many values, one for each node in each context, nothing is merged.
const AFFORDABLE: u64 = 3_000_000;
/// Past that, the values that there may be for each node of the program.
const PER_NODE: u64 = 3;

/// The length of call strings for each procedure, none above `depth`.
pub fn depths(graph: &FlowGraph, depth: usize) -> TiVec<ProcId, usize> {
    let calls =
        || graph.nodes().flat_map(|node| graph.callees(node).iter().map(move |&to| (graph.procedure_of(node), to)));
    let mut sizes: TiVec<ProcId, u64> = graph.procedures.iter().map(|view| view.order.len() as u64).collect();
    calls().for_each(|(from, _)| sizes[from] += 1);
    // How many strings of each length lead to each procedure.
    let mut strings = vec![ti_vec![1_u64; sizes.len()]];
    for shorter in 0..depth {
        let mut longer: TiVec<ProcId, u64> = sizes.keys().map(|it| u64::from(it == graph.main())).collect();
        calls().for_each(|(from, to)| longer[to] = longer[to].saturating_add(strings[shorter][from]));
        strings.push(longer);
    }
    let cost = |procedure: ProcId, depth: usize| sizes[procedure].saturating_mul(strings[depth][procedure]);
    let within = |most: u64| -> TiVec<ProcId, usize> {
        sizes.keys().map(|it| (0..=depth).rfind(|&depth| cost(it, depth) <= most.max(sizes[it])).unwrap_or(0)).collect()
    };
    let total = |depths: &TiVec<ProcId, usize>| {
        depths.iter_enumerated().map(|(it, &own)| cost(it, own)).fold(0, u64::saturating_add)
    };
    let budget = (PER_NODE * sizes.iter().sum::<u64>()).max(AFFORDABLE / 10);
    let halved = std::iter::successors(Some(budget), |most| Some(most / 2).filter(|it| *it > 0));
    Some(within(u64::MAX))
        .filter(|all| total(all) <= AFFORDABLE)
        .or_else(|| halved.map(within).find(|depths| total(depths) <= budget))
        .unwrap_or_else(|| within(0))
}
