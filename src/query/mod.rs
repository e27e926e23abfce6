//! Questions about results: where two solvers differ, why a fact holds, and the tables of a lecture.

pub mod checks;
pub mod diff;
pub mod equations;
pub mod expectations;
pub mod exploded;
pub mod formulas;
pub mod path;
pub mod proof;
mod rows;
mod search;
mod walk;
pub mod why;
mod why_row;
mod why_shown;
mod why_value;
