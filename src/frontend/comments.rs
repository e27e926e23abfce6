//! Where the comments of a source text are.

use std::ops::Range;

use super::toy;
use crate::program::Language;

/// In the order of the text. One that is not closed runs to its end.
pub fn find(text: &str, language: Language) -> Vec<Range<usize>> {
    if language == Language::C { in_c(text) } else { toy::comments(text) }
}

/// `text` with spaces for its comments, byte for byte, and with the same lines.
pub fn blanked(text: &str, comments: &[Range<usize>]) -> String {
    let mut code = String::with_capacity(text.len());
    for comment in comments {
        code.push_str(&text[code.len()..comment.start]);
        code.extend(text[comment.clone()].bytes().map(|byte| if byte == b'\n' { '\n' } else { ' ' }));
    }
    code.push_str(&text[code.len()..]);
    code
}

fn in_c(text: &str) -> Vec<Range<usize>> {
    let (mut comments, mut at) = (Vec::new(), 0);
    while let Some(start) = text[at..].find(['/', '"', '\'']).map(|offset| at + offset) {
        let rest = &text[start..];
        let word_before = || text[..start].rsplit(|c: char| !c.is_alphanumeric() && c != '_' && c != '\'').next();
        let length = match rest.as_bytes() {
            [b'/', b'*', ..] => rest[2..].find("*/").map_or(rest.len(), |end| end + 4),
            [b'/', b'/', ..] => {
                let line_ends = rest.match_indices('\n').map(|it| it.0);
                { line_ends }.find(|&end| !rest[..end].ends_with('\\')).unwrap_or(rest.len())
            }
            [b'"', ..] if word_before().is_some_and(|it| ["R", "LR", "uR", "UR", "u8R"].contains(&it)) => {
                raw_string_length(rest).unwrap_or_else(|| quoted_length(rest))
            }
            // As in `1'000`.
            [b'\'', ..] if word_before().is_some_and(|it| it.starts_with(|c: char| c.is_ascii_digit())) => 1,
            [b'/', ..] => 1,
            _ => quoted_length(rest),
        };
        at = start + length;
        comments.extend((rest.starts_with('/') && length > 1).then_some(start..at));
    }
    comments
}

/// A string or a character ends at its quote, or else with its line.
pub(super) fn quoted_length(text: &str) -> usize {
    let (quote, mut bytes) = (text.as_bytes()[0], text.bytes().enumerate().skip(1));
    while let Some((at, byte)) = bytes.next() {
        match byte {
            b'\\' => _ = bytes.next(),
            _ if byte == quote || byte == b'\n' => return at + 1,
            _ => {}
        }
    }
    text.len()
}

fn raw_string_length(text: &str) -> Option<usize> {
    let open = text.bytes().take(18).position(|byte| byte == b'(')?;
    let closer = format!("){}\"", &text[1..open]);
    Some(text.find(&closer).map_or(text.len(), |end| end + closer.len()))
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_what_c_takes_for_a_comment_is_one() {
        let text = "a / b; \"// no\\\" /* no\"; '\"'; // one \\\n too\n1'000; /* two // */ R\"x(\" // no )\" )x\";\n\
            #error don't // no\n/**/ /* open";
        let found: Vec<_> = super::in_c(text).into_iter().map(|it| &text[it]).collect();
        assert_eq!(found, ["// one \\\n too", "/* two // */", "/**/", "/* open"]);
    }
}
