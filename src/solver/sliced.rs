//! Keeps the tabulating solvers polynomial on gen/kill problems.
//!
//! With n facts a procedure can have 2ⁿ entry values, but the facts are independent, and one fact alone gives it at
//! most two. So where all facts at once take too long, they are solved a few at a time.

use crate::analysis::{
    sets::{SetProblem, Slice},
    solution::{Exhausted, Table, Work},
};
use crate::collections::FactSet;

pub fn solve(
    problem: &SetProblem,
    work: &mut Work,
    solver: impl Fn(&Slice<'_>, &mut Work) -> Result<Table<FactSet>, Exhausted>,
) -> Result<Table<FactSet>, Exhausted> {
    let (graph, count) = (&*problem.graph, problem.facts.info.len());
    let patience = 100_000 + 40 * graph.node_count() as u64;
    let mut table = Table::new(graph);
    let (mut first, mut width) = (0, count.max(1));
    while first < count.max(1) {
        let slice = Slice { whole: problem, facts: FactSet::range(first..count.min(first + width)) };
        let mut attempt = Work::new(if width > 1 { patience } else { work.limit });
        let outcome = solver(&slice, &mut attempt);
        work.spend(outcome.as_ref().err().map_or(graph.main(), |error| error.procedure), attempt.spent as usize)?;
        match outcome {
            Ok(part) => {
                table.context_count += part.context_count;
                let reached = part.values.into_iter_enumerated().filter_map(|(node, pair)| Some((node, pair?)));
                reached.for_each(|(node, pair)| table.join(problem, node, pair));
                first += width;
            }
            Err(exhausted) if width == 1 => return Err(exhausted),
            Err(_) => width = width.div_ceil(4),
        }
    }
    Ok(table)
}
