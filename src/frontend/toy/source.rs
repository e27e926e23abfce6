//! Toy text made ready for the grammar: pasted symbols become ASCII, comments become spaces, brackets are checked.

use std::ops::Range;

use rustc_hash::FxHashSet;
use unicode_normalization::UnicodeNormalization;

use super::{MAX_NESTING, Pair, span};
use crate::{
    error::{Error, Result},
    frontend::{
        comments::blanked,
        text::{LineIndex, unify_line_ends},
    },
};

/// The words that a program may also write in capitals.
const WORDS: &str = "and begin bool boolean break by call continue declare div do downto elif else elseif elsif end endfor \
    endif endwhile exit false fi for from function go goto halt if input int integer is mod not od or output print proc \
    procedure program read repeat res return skip step stop then to true until val var void while write writeln";
/// The most characters in a string.
const MAX_STRING: usize = 8_000;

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
        let mut source = Self { file, lines: LineIndex::new(&text), code: String::new(), text };
        source.blank_comments()?;
        source.check_brackets()?;
        Ok(source)
    }

    pub fn error_at(&self, span: Range<usize>, message: impl Into<String>) -> Error {
        Error::input(message).at(self.file, &self.text, span)
    }

    pub fn error(&self, pair: &Pair<'_>, message: impl Into<String>) -> Error {
        self.error_at(span(pair), message)
    }

    /// `what` is what the language has none of.
    pub fn no_pointers(&self, span: Range<usize>, what: &str) -> Error {
        self.error_at(span, format!("the toy language has no {what}"))
            .help("write the example in C: `ipdfa-datalog example.c` runs the same analyses")
    }

    pub fn warning(&self, at: usize, text: &str) -> String {
        format!("{}:{}: {text}", self.file, self.lines.position(at).0)
    }

    /// Writes `WHILE` and `Goto` in lower case, unless they are assigned or label something. Says if there were any.
    pub fn fold_keywords(&mut self) -> bool {
        let (mut found, mut names, mut at) = (Vec::new(), FxHashSet::default(), 0);
        for piece in self.code.split_inclusive(|c| !is_letter(c)) {
            let word = piece.trim_end_matches(|c| !is_letter(c));
            if word.contains(|c: char| c.is_ascii_uppercase())
                && WORDS.split(' ').any(|it| it.eq_ignore_ascii_case(word))
            {
                let rest = self.code[at + word.len()..].trim_start_matches([' ', '\t']);
                names.extend((rest.starts_with([':', '=']) || rest.starts_with("<-")).then_some(word));
                found.push((at..at + word.len(), word));
            }
            at += piece.len();
        }
        let found: Vec<_> = found.into_iter().filter(|(_, word)| !names.contains(word)).map(|it| it.0).collect();
        found.iter().for_each(|word| self.code[word.clone()].make_ascii_lowercase());
        !found.is_empty()
    }

    pub fn too_deep(&self, at: usize) -> Error {
        self.error_at(at..at + 1, format!("this is nested more than {MAX_NESTING} levels deep"))
            .help("move the inner part into a procedure or a variable of its own")
    }

    fn blank_comments(&mut self) -> Result<()> {
        let all = comments(&self.text);
        let is_open =
            |it: &&Range<usize>| self.text[it.start..].strip_prefix("/*").is_some_and(|it| !it.contains("*/"));
        if let Some(Range { start, .. }) = all.last().filter(is_open) {
            return Err(self.error_at(*start..start + 2, "this comment never ends").help("close it with `*/`"));
        }
        self.code = blanked(&self.text, &all);
        Ok(())
    }

    fn check_brackets(&self) -> Result<()> {
        let mut open: Vec<(usize, char, char)> = Vec::new();
        let (mut is_numbered, mut string_end) = (false, 0);
        for (at, found) in self.code.char_indices() {
            let ends_number = || {
                let rest = self.code[..at].trim_end_matches(|c: char| c.is_ascii_digit());
                rest.len() < at && rest.trim_end_matches([' ', '\t']).chars().next_back().is_none_or(|c| c == '\n')
            };
            let holds_value = |&(start, opener, _): &(usize, char, char)| {
                let before = self.code[..start].trim_end();
                opener == '(' && !["do", "then", "else"].contains(&&before[before.trim_end_matches(is_letter).len()..])
            };
            match found {
                _ if at < string_end => {}
                '\u{1B}' => {
                    let error = self.error_at(at..at + 1, "this is a terminal's colour code");
                    return Err(error.help("save the program as plain text"));
                }
                '"' => string_end = at + string_length(&self.code[at..]).unwrap_or(0),
                // `1)` numbers a line, unless it can close a value's bracket and no line so far is numbered so.
                ')' if ends_number() && (is_numbered || !open.last().is_some_and(holds_value)) => is_numbered = true,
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

/// One that is not closed runs to the end of the text.
pub fn comments(text: &str) -> Vec<Range<usize>> {
    let (mut found, mut at) = (Vec::new(), 0);
    while let Some(start) = text[at..].find(['/', '#', '"']).map(|offset| at + offset) {
        let rest = &text[start..];
        let length = match rest.strip_prefix("/*") {
            Some(inside) => Some(inside.find("*/").map_or(rest.len(), |end| end + 4)),
            None => (rest.starts_with("//") || rest.starts_with('#')).then(|| rest.find('\n').unwrap_or(rest.len())),
        };
        at = start + length.or_else(|| string_length(rest)).unwrap_or(1);
        found.extend(length.map(|_| start..at));
    }
    found
}

/// The length of the string that the text starts with, if it ends on this line.
fn string_length(text: &str) -> Option<usize> {
    let mut is_escaped = false;
    let is_end = |&(_, c): &(usize, char)| {
        let is_plain = !is_escaped;
        is_escaped = is_plain && c == '\\';
        is_plain && c == '"'
    };
    let mut inside = text.strip_prefix('"')?.char_indices().take_while(|it| it.1 != '\n').take(MAX_STRING);
    inside.find(is_end).map(|(at, _)| at + 2)
}

fn plain_symbols(text: &str) -> String {
    if text.is_ascii() && !text.contains(['\u{B}', '\u{C}']) {
        return text.to_owned();
    }
    let mut plain = String::with_capacity(text.len());
    let (mut after_value, mut after_raised) = (false, false);
    for symbol in text.nfc() {
        let digit =
            |digits: &str| digits.chars().position(|it| it == symbol).map(|digit| char::from(b'0' + digit as u8));
        let (superscript, subscript) = (digit("⁰¹²³⁴⁵⁶⁷⁸⁹"), digit("₀₁₂₃₄₅₆₇₈₉"));
        let follows = |word| plain.strip_suffix(word).is_some_and(|it: &str| !it.ends_with(char::is_alphanumeric));
        // Nielson's labels: `is¹`, `end⁸`, and `]⁴₅` for a call and its return.
        after_value &= !(superscript.is_some() && (follows("is") || follows("end")));
        plain.extend((after_raised && subscript.is_some()).then_some(','));
        after_raised = superscript.is_some();
        match symbol {
            '−' | '–' | '‐' | '‑' => plain.push('-'),
            '×' | '∗' | '⋅' => plain.push('*'),
            '÷' => plain.push('/'),
            '≤' | '⩽' => plain.push_str("<="),
            '≥' | '⩾' => plain.push_str(">="),
            '≠' => plain.push_str("!="),
            '≔' | '←' => plain.push_str(":="),
            '…' => plain.push_str("..."),
            '“' | '”' => plain.push('"'),
            '¬' => plain.push('!'),
            '∧' => plain.push_str("&&"),
            '∨' => plain.push_str("||"),
            '′' | '’' => plain.push('\''),
            '\u{200B}' | '\u{2060}' | '\u{AD}' => {}
            '\n' | '\u{85}' | '\u{2028}' | '\u{2029}' => plain.push('\n'),
            _ if symbol.is_whitespace() && symbol != '\t' => plain.push(' '),
            // After a name or number a superscript is a power, not a label: `x²` must not become the variable `x2`.
            _ => plain.push(superscript.filter(|_| !after_value).or(subscript).unwrap_or(symbol)),
        }
        if superscript.is_none() {
            after_value = symbol.is_alphanumeric() || symbol == '_';
        }
    }
    plain
}

pub fn is_letter(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

pub fn first_token(text: &str) -> &str {
    let word = text.find(|c| !is_letter(c)).unwrap_or(text.len());
    let length = if word > 0 { word } else { text.chars().next().map_or(0, char::len_utf8) };
    &text[..length]
}
