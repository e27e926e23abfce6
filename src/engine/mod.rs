//! Puts a program, an analysis and a solver together, and gives back one kind of result.

mod catalog;
mod chains;
mod input;
mod method;
mod results;
mod run;

pub use self::{
    catalog::{Analysis, Catalog, Definition},
    input::Input,
    method::{Guarantee, Options, Solver},
    results::{Meaning, Results, Value},
    run::{Prepared, SetInstance, SetValues},
};
