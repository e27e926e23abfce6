//! Toy text made ready for the grammar: pasted symbols become ASCII, comments become spaces, brackets are checked.

use std::ops::Range;

use unicode_normalization::UnicodeNormalization;

use super::{MAX_NESTING, Pair};
use crate::{
    error::{Error, Result},
    frontend::text::{LineIndex, unify_line_ends},
};

pub struct Source<'a> {
    pub file: &'a str,
    /// What messages show.
    pub text: String,
    /// `text` with comments blanked, byte for byte.
    pub code: String,
    pub lines: LineIndex,
}

impl<'a> Source<'a> {
    pub fn new(file: &'a str, text: &str) -> Result<Self> {
        let text = plain_symbols(&unify_line_ends(text.to_owned()));
        let mut source = Self { file, lines: LineIndex::new(&text), code: String::with_capacity(text.len()), text };
        source.blank_comments()?;
        source.check_brackets()?;
        Ok(source)
    }

    pub fn error_at(&self, span: Range<usize>, message: impl Into<String>) -> Error {
        Error::input(message).at(self.file, &self.text, span)
    }

    pub fn error(&self, pair: &Pair<'_>, message: impl Into<String>) -> Error {
        let start = pair.as_span().start();
        self.error_at(start..start + pair.as_str().trim_end().len(), message)
    }

    pub fn line_of(&self, pair: &Pair<'_>) -> u32 {
        self.lines.position(pair.as_span().start()).0
    }

    pub fn too_deep(&self, at: usize) -> Error {
        self.error_at(at..at + 1, format!("this is nested more than {MAX_NESTING} levels deep"))
            .help("move the inner part into a procedure or a variable of its own")
    }

    fn blank_comments(&mut self) -> Result<()> {
        let mut rest = self.text.as_str();
        while let Some(start) = rest.find(['/', '#']) {
            self.code.push_str(&rest[..start]);
            rest = &rest[start..];
            let length = if let Some(inside) = rest.strip_prefix("/*") {
                let here = self.code.len();
                let unclosed = || self.error_at(here..here + 2, "this comment never ends").help("close it with `*/`");
                inside.find("*/").ok_or_else(unclosed)? + 4
            } else if rest.starts_with("//") || rest.starts_with('#') {
                rest.find('\n').unwrap_or(rest.len())
            } else {
                self.code.push('/');
                rest = &rest[1..];
                continue;
            };
            self.code.extend(rest[..length].bytes().map(|byte| if byte == b'\n' { '\n' } else { ' ' }));
            rest = &rest[length..];
        }
        self.code.push_str(rest);
        Ok(())
    }

    fn check_brackets(&self) -> Result<()> {
        let mut open: Vec<(usize, char, char)> = Vec::new();
        for (at, found) in self.code.char_indices() {
            match found {
                '(' | '[' | '{' if open.len() == MAX_NESTING => return Err(self.too_deep(at)),
                '(' => open.push((at, found, ')')),
                '[' => open.push((at, found, ']')),
                '{' => open.push((at, found, '}')),
                ')' | ']' | '}' => match open.pop() {
                    Some((.., closer)) if closer == found => {}
                    Some((start, opener, closer)) => {
                        let line = self.lines.position(at).0;
                        let hint = format!("add `{closer}` before the `{found}` on line {line}");
                        return Err(self
                            .error_at(start..start + 1, format!("this `{opener}` is not closed"))
                            .hint(hint));
                    }
                    None => return Err(self.error_at(at..at + 1, format!("this `{found}` closes nothing"))),
                },
                _ => {}
            }
        }
        open.pop().map_or(Ok(()), |(at, opener, closer)| {
            Err(self.error_at(at..at + 1, format!("this `{opener}` is not closed")).hint(format!("add a `{closer}`")))
        })
    }
}

fn plain_symbols(text: &str) -> String {
    if text.is_ascii() && !text.contains(['\u{B}', '\u{C}']) {
        return text.to_owned();
    }
    let mut plain = String::with_capacity(text.len());
    let mut after_value = false;
    for symbol in text.nfc() {
        let superscript = "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().position(|digit| digit == symbol);
        match symbol {
            '−' | '–' | '‐' | '‑' => plain.push('-'),
            '×' | '∗' | '⋅' => plain.push('*'),
            '÷' => plain.push('/'),
            '≤' | '⩽' => plain.push_str("<="),
            '≥' | '⩾' => plain.push_str(">="),
            '≠' => plain.push_str("!="),
            '≔' | '←' => plain.push_str(":="),
            '¬' => plain.push('!'),
            '∧' => plain.push_str("&&"),
            '∨' => plain.push_str("||"),
            '′' | '’' => plain.push('\''),
            '\u{200B}' | '\u{2060}' | '\u{AD}' => {}
            '\n' | '\u{85}' | '\u{2028}' | '\u{2029}' => plain.push('\n'),
            _ if symbol.is_whitespace() && symbol != '\t' => plain.push(' '),
            // After a name or number a superscript is a power, not a label: `x²` must not become the variable `x2`.
            _ => plain.push(superscript.filter(|_| !after_value).map_or(symbol, |digit| (b'0' + digit as u8).into())),
        }
        if superscript.is_none() {
            after_value = symbol.is_alphanumeric() || symbol == '_';
        }
    }
    plain
}
