//! C, by way of textual LLVM IR. No LLVM library is linked, so no one version of it is needed.

mod debug;
mod link;
mod lower;
mod model;
mod parse;
mod programs;
mod sizes;
mod syntax;
mod unseen;

use std::path::PathBuf;

use encoding_rs::Encoding;
use rayon::prelude::*;

pub use self::{
    model::LIBC,
    programs::{Group, sort_into_programs},
};
use crate::{
    error::{Error, Result},
    program::{Program, memory::Memory},
};

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Analyses,
    /// Every function is reached, and a string write replaces the string before it. No pointer is followed, as the path
    /// search does that itself.
    Search,
    /// The same with points-to, for rules that may read it.
    Checkers,
    /// The same, and each call of a helper gets its own copy: a checker that states a flow problem sees memory by
    /// points-to alone.
    FlowCheckers,
}

/// What to read besides the IR itself.
pub struct Request<'a> {
    /// The functions to start at. With none it is `main`, or else every exported function.
    pub entries: &'a [String],
    /// The names and texts of files that extend the model of the C library.
    pub models: &'a [(String, String)],
    pub purpose: Purpose,
    /// The indices of the files whose functions are there only to be called, and are not checked themselves.
    pub borrowed: &'a [usize],
    pub read_source: &'a ReadSource<'a>,
}

/// Gives the text of a source file, if it can be found, and the code page that its bytes are in if that is not UTF-8.
pub type ReadSource<'a> = dyn Fn(&str) -> Option<(String, Option<&'static Encoding>)> + Sync + 'a;

/// Links files of IR, each a name and its text, into one program whose memory accesses are still to be resolved.
pub fn read(files: &[(&str, &str)], request: &Request<'_>) -> Result<(Program, Memory)> {
    let model = model::Model::new(request.models)?;
    let parsed: Vec<_> = files.par_iter().map(|(name, text)| parse::module(name, text)).collect();
    let modules: Vec<_> = parsed.into_iter().collect::<Result<_>>()?;
    lower::program(&link::Linked::new(&modules)?, &model, request)
}

/// What keeps one file of IR from being read, if anything does.
pub fn fault_in(name: &str, text: &str) -> Option<Error> {
    parse::module(name, text).err()
}

/// The source files that hold a part of some function of a file of IR.
pub fn files_with_code(name: &str, text: &str) -> Result<Vec<PathBuf>> {
    Ok(debug::Debug::new(&parse::module(name, text)?).files_with_code())
}

/// Clang leaves `analyzer_noreturn` out of the IR, so it is told to read that word as this attribute, which C has no other use for.
pub const ANALYZER_NORETURN: &str = "noduplicate";
