//! The Datalog engine: facts from the program, the rule files that turn them into a problem, and the rules that solve
//! it. It shares no solving code with the imperative solvers.

pub mod base_facts;
mod branch_facts;
mod call_facts;
pub mod call_graph;
mod derived;
mod entry_values;
pub mod fact_table;
pub mod flows;
pub mod function_names;
pub mod language;
pub mod lookup;
mod memory_facts;
pub mod naive;
pub mod points_to;
mod releases;
mod rule_file;
pub mod runtime;
mod schedule;
pub mod shipped;
pub mod summaries;
pub mod tables;
mod value_facts;

use std::sync::Arc;

pub use self::{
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
        let solved = summaries::functions(waiting, &mut Work::new(u64::MAX)).expect("there is no limit to pass");
        for (frame, summary) in problem.frames.iter_mut().zip(solved.at_exits) {
            frame.waiting = summary.unwrap_or_default();
        }
    }
    problem
}
