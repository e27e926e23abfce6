//! `check`: runs checkers on each program of a project, and keeps the findings that the user has yet to see.

pub mod baseline;
mod causes;
mod conditions;
pub mod coverage;
pub mod excerpts;
pub mod explanation;
pub mod finding;
mod generated;
pub mod identity;
mod ignores;
pub mod library;
mod marks;
mod matching;
mod program;
pub mod run;
mod selection;
pub mod survey;
mod triage;
mod wording;
