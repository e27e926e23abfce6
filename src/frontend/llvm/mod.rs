//! C, by way of textual LLVM IR. No LLVM library is linked, so no one version of it is needed.

mod debug;
mod link;
mod lower;
mod model;
mod parse;
mod sizes;
mod syntax;
mod unseen;

use rayon::prelude::*;

pub use self::model::LIBC;
use crate::{
    error::Result,
    program::{Program, memory::Memory},
};

/// Room for types, constants and expressions at their limits of nesting.
const STACK_BYTES: usize = 64 << 20;

/// What to read besides the IR itself.
pub struct Request<'a> {
    /// The functions to start at. With none it is `main`, or else every exported function.
    pub entries: &'a [String],
    /// The names and texts of files that extend the model of the C library.
    pub models: &'a [(String, String)],
    /// Give each call of a helper its own copy, and let a string write replace the string before it. The checkers
    /// need both. Other results are by procedure and by cell, and must not have them.
    pub for_checkers: bool,
    /// Gives the text of a source file, if it can be found.
    pub read_source: &'a (dyn Fn(&str) -> Option<String> + Sync),
}

/// Links files of IR, each a name and its text, into one program whose memory accesses are still to be resolved.
pub fn read(files: &[(String, String)], request: &Request<'_>) -> Result<(Program, Memory)> {
    let model = model::Model::new(request.models)?;
    let parsed: Vec<_> = files.par_iter().map(|(name, text)| parse::module(name, text)).collect();
    let modules: Vec<_> = parsed.into_iter().collect::<Result<_>>()?;
    stacker::grow(STACK_BYTES, || lower::program(&link::Linked::new(&modules)?, &model, request))
}
