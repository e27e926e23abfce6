//! The text of rule files, and the Rust that is made of it. The build script uses this too, so it needs only `std`.

pub mod generate;
pub mod lookups;
pub mod schema;
pub mod source;
pub mod syntax;

use std::ops::Range;

/// A mistake, at these bytes of a [`source::Source`].
#[derive(Debug)]
pub struct Fault {
    pub at: Range<usize>,
    pub message: String,
    pub hint: Option<String>,
}

impl Fault {
    /// `part` is a slice of `text`.
    pub fn new(text: &str, part: &str, message: impl Into<String>) -> Self {
        Self { at: syntax::span(text, part, part), message: message.into(), hint: None }
    }

    pub fn help(self, hint: impl Into<String>) -> Self {
        Self { hint: Some(hint.into()), ..self }
    }
}
