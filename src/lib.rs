//! Interprocedural data flow analysis over valid paths, by Datalog rules and by Sharir and Pnueli's two approaches.
//!
//! Read a program into an [`Input`], pick an [`Analysis`] by name, and [`Input::analyze`] it:
//!
//! ```
//! use ipdfa_datalog::{Analysis, Claim, Input, Options, Value};
//!
//! let input = Input::from_toy("twice.toy", "main() { x := 0; f(); f(); done: print x; }  f() { x := x + 1; }")?;
//! let constants = Analysis::named("constants")?;
//!
//! let mut options = Options::default();
//! let results = input.analyze(&constants, &options)?;
//! assert_eq!(results.before("done")?, Some(Value::Map(vec![("x", Claim::Exactly(2))])));
//!
//! // With contexts ignored, each call of `f` can return to the other's site, and the value is lost.
//! options.depth = Some(0);
//! assert_eq!(input.analyze(&constants, &options)?.before("done")?, Some(Value::Map(vec![])));
//! # Ok::<(), ipdfa_datalog::Error>(())
//! ```

#![warn(missing_docs)]

mod analysis;
mod check;
mod cli;
mod collections;
mod datalog;
mod digest;
mod engine;
mod error;
mod frontend;
mod ids;
mod interpreter;
mod program;
mod project;
mod query;
mod report;
mod rule_builder;
mod search;
mod solver;
mod system;

pub use self::{
    analysis::Claim,
    cli::main as run_command_line,
    engine::{Analysis, Input, Options, Results, Solver, Value},
    error::{Error, Result},
    query::path::{Explanation, PathStep, StepKind},
    system::monitor::exit_for_lack_of_memory,
};
