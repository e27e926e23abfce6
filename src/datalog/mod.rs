//! The Datalog engine: facts from the program, the rule files that turn them into a problem, and the rules that solve
//! it. It shares no solving code with the imperative solvers.

pub mod call_graph;
pub mod facts;
pub mod rules;
pub mod solvers;

use std::sync::Arc;

pub use self::rules::{
    derived::{Derived, INVALID, Report},
    rule_file::{Kind, RuleFile},
};
use crate::{
    analysis::{
        sets::{SetProblem, Transfers},
        solution::Work,
    },
    program::FlowGraph,
};

/// Makes the problem that every solver is given.
pub fn problem(graph: &Arc<FlowGraph>, transfers: &Transfers) -> SetProblem {
    let mut problem = SetProblem::new(graph, transfers);
    if let Some(waiting) = &problem.waiting {
        let solved =
            solvers::summaries::functions(waiting, &mut Work::new(u64::MAX)).expect("there is no limit to pass");
        for (frame, summary) in problem.frames.iter_mut().zip(solved.at_exits) {
            frame.waiting = summary.unwrap_or_default();
        }
    }
    problem
}
