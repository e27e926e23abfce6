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
//!
//! | To | Use |
//! |---|---|
//! | Read toy text or LLVM IR from a string | [`Input::from_toy`], [`Input::from_llvm`] |
//! | Read a toy file, C, a compilation database or a facts directory | [`Sources::load`] |
//! | Run a shipped analysis, or a rule file | [`Analysis::named`], [`Analysis::from_rules`] |
//! | State a problem or a value domain in Rust | [`FlowProblem`], [`ValueDomain`] |
//! | Read results, and ask why | [`Results`], [`Input::why`], [`Input::why_row`] |
//! | Look for faults | [`Check`] |
//!
//! The package's `examples/` has a program for each.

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
mod solver;
mod symbolic;
mod system;

pub use self::{
    analysis::{Claim, sets::Confluence, values::own::ValueDomain},
    check::library::{Check, Finding, Report},
    cli::main as run_command_line,
    engine::{
        Analysis, Input, Options, Results, Solver, Value,
        coded::{Assignment, Fact, FlowProblem, Node, Transfer, Variable},
    },
    error::{Error, Result},
    program::Direction,
    project::Sources,
    query::{
        path::{Explanation, PathStep, StepKind},
        proof::{ProofKind, ProofStep, SourceLine},
    },
    system::monitor::exit_for_lack_of_memory,
};
