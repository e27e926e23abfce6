//! Where the statements of a C text end. The IR has a line and column for each step, and nothing on statements.

use super::comments;
use crate::program::Language;

/// The positions at which a statement, or the header of one, ends: each a line and a column, from 1.
pub struct StatementEnds(Vec<(u32, u32)>);

/// What an open bracket belongs to.
#[derive(PartialEq)]
enum Bracket {
    /// As in `if (`.
    Header,
    Block,
    Expression,
}

impl StatementEnds {
    pub fn new(text: &str) -> Self {
        let code = comments::blanked(text, &comments::find(text, Language::C));
        let (mut ends, mut open, mut before) = (Vec::new(), Vec::new(), "");
        let mut is_directive = false;
        for (line, number) in code.split('\n').zip(1..) {
            is_directive |= line.trim_start().starts_with('#');
            let mut at = if is_directive { line.len() } else { 0 };
            is_directive &= line.trim_end().ends_with('\\');
            while let Some(first) = line[at..].chars().next() {
                let length = match first {
                    '"' | '\'' => comments::quoted_length(&line[at..]),
                    _ if is_letter(first) => line[at..].find(|c| !is_letter(c)).unwrap_or(line.len() - at),
                    _ => first.len_utf8(),
                };
                let is_in_expression = open.last().is_some_and(|it| *it != Bracket::Block);
                let is_end = match first {
                    '(' => {
                        let is_header = ["if", "while", "for", "switch"].contains(&before);
                        open.push(if is_header { Bracket::Header } else { Bracket::Expression });
                        false
                    }
                    '{' => {
                        let is_initializer = before == "=" || is_in_expression;
                        open.push(if is_initializer { Bracket::Expression } else { Bracket::Block });
                        !is_initializer
                    }
                    ')' | '}' => open.pop() != Some(Bracket::Expression),
                    _ => first == ';',
                };
                ends.extend(is_end.then_some((number, at as u32 + 1)));
                before = if first.is_whitespace() { before } else { &line[at..at + length] };
                at += length;
            }
        }
        Self(ends)
    }

    /// Whether no statement ends between two positions.
    pub fn are_together(&self, a: (u32, u32), b: (u32, u32)) -> bool {
        self.0.partition_point(|end| *end < a) == self.0.partition_point(|end| *end < b)
    }
}

fn is_letter(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_statement_ends_at_its_semicolon_or_with_its_header() {
        let text = "#define X ; \\\n {\nint a[] = { f(\";\"), /* ; */ 2 };\nif (g(a)) { for (;;) }";
        assert_eq!(super::StatementEnds::new(text).0, [(3, 32), (4, 9), (4, 11), (4, 18), (4, 19), (4, 20), (4, 22)]);
    }
}
