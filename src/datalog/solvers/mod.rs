//! Runs the rules in `rules/solvers/`.

mod entry_values;
pub mod flows;
pub mod naive;
pub mod points_to;
mod schedule;
pub mod slice;
pub mod summaries;
