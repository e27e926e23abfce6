//! Questions about results: where two solvers differ, why a fact holds, and the tables of a lecture.

pub mod diff;
pub mod equations;
pub mod exploded;
pub mod formulas;
pub mod path;
mod search;
mod walk;
pub mod why;
mod why_value;
