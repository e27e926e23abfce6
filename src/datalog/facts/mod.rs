//! The program as the input relations of `rules/schema.dl`.

mod base;
mod branches;
mod calls;
mod memory;
mod pointers;
mod statements;
mod values;

pub use self::{calls::sure_calls, statements::statement_ends};
use super::rules::runtime::{Database, Text};
use crate::program::Program;

/// Fills one input relation. Those that a program of its kind has no rows for are left empty.
pub fn load(program: &Program, relation: Text, into: &mut Database) {
    for load in [base::load, branches::load, calls::load, memory::load, pointers::load, statements::load, values::load]
    {
        load(program, relation, into);
    }
}
