//! The text of rule files, and the Rust that is made of it. The build script uses this too, so it needs only `std`.
//!
//! `source` joins a file with what it includes. `syntax` reads that, `relations` and `kinds` hold what it declares, and
//! `order` makes each body a list of clauses that can run from left to right. `rules` is the checked whole, of which
//! `generate` makes code.

mod body;
pub mod clauses;
pub mod code;
mod columns;
pub mod generate;
pub mod kinds;
mod lookups;
mod order;
pub mod relations;
pub mod rules;
pub mod schema;
mod slips;
pub mod source;
mod strata;
mod syntax;
mod terms;
pub mod tokens;

use std::ops::Range;

/// A mistake, at these bytes of a [`source::Source`].
#[derive(Clone, Debug, Default)]
pub struct Fault {
    pub at: Range<usize>,
    pub message: String,
    pub hint: Option<String>,
    /// If the mistake is an unknown relation: those that are known.
    pub known: Vec<String>,
}

impl Fault {
    pub fn at(at: Range<usize>, message: impl Into<String>) -> Self {
        Self { at, message: message.into(), ..Self::default() }
    }

    /// `part` is a slice of `text`.
    pub fn new(text: &str, part: &str, message: impl Into<String>) -> Self {
        Self::at(tokens::span(text, &[part]), message)
    }

    pub fn help(self, hint: impl Into<String>) -> Self {
        self.hint(Some(hint.into()))
    }

    pub fn hint(self, hint: Option<String>) -> Self {
        Self { hint, ..self }
    }
}
