//! Puts a program, an analysis and a solver together, and gives back one kind of result.

mod analysis;
mod catalog;
mod chains;
pub mod coded;
mod dependencies;
mod input;
pub mod lattices;
mod method;
mod passes;
mod prepared;
mod relations;
mod results;
mod run;
mod shown;

pub use self::{
    analysis::{Analysis, Definition},
    catalog::Catalog,
    chains::origins,
    input::Input,
    method::{Guarantee, Options, Solver},
    prepared::{Prepared, SetInstance, SetValues},
    relations::Relation,
    results::{Meaning, Pass, Results, Value},
};
