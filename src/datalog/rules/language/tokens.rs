//! The words, literals and symbols of a rule file. Rules hold Rust expressions, which only the compiler reads in full.

use std::ops::Range;

/// Each is a slice of the text that it was read from, which gives its position.
pub type Tokens<'a> = &'a [&'a str];

/// The length of what `text` starts with, and whether that is a token and not a space or a comment. A comment or a
/// string that is not closed is a token of just its opening.
fn piece(text: &str, first: char) -> (usize, bool) {
    let character = || match text.chars().take(4).collect::<Vec<_>>()[..] {
        ['\'', '\\', escaped, '\''] => Some(3 + escaped.len_utf8()),
        ['\'', only, '\'', ..] => Some(2 + only.len_utf8()),
        _ => None,
    };
    match first {
        '/' if text.starts_with("//") => (text.find('\n').unwrap_or(text.len()), false),
        '/' if text.starts_with("/*") => comment_length(text).map_or((2, true), |length| (length, false)),
        '"' => (string_length(text).unwrap_or(1), true),
        '\'' => (character().unwrap_or(1), true),
        _ if is_word(first) => {
            (raw_string_length(text).unwrap_or_else(|| text.find(|c| !is_word(c)).unwrap_or(text.len())), true)
        }
        _ => (first.len_utf8(), !first.is_whitespace()),
    }
}

fn pieces(mut text: &str) -> impl Iterator<Item = (&str, bool)> {
    std::iter::from_fn(move || {
        let (length, is_token) = piece(text, text.chars().next()?);
        let found;
        (found, text) = text.split_at(length);
        // Nothing after an opening that is never closed can be read.
        if ["/*", "\""].contains(&found) {
            text = "";
        }
        Some((found, is_token))
    })
}

pub fn tokens(text: &str) -> Vec<&str> {
    pieces(text).filter(|(_, is_token)| *is_token).map(|(token, _)| token).collect()
}

/// The text with spaces for its comments, so that each token stays at its byte.
pub fn without_comments(text: &str) -> String {
    let mut blank = String::with_capacity(text.len());
    for (piece, is_token) in pieces(text) {
        if is_token { blank += piece } else { blank.extend(std::iter::repeat_n(' ', piece.len())) }
    }
    blank.extend(std::iter::repeat_n(' ', text.len() - blank.len()));
    blank
}

fn is_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

pub fn is_name(token: &str) -> bool {
    token.starts_with(|c: char| c.is_alphabetic() || c == '_') && token.chars().all(is_word)
}

fn comment_length(text: &str) -> Option<usize> {
    let (mut depth, mut at) = (1, 2);
    while depth > 0 {
        let (change, length) = match text.as_bytes().get(at..at + 2)? {
            b"/*" => (1, 2),
            b"*/" => (-1, 2),
            _ => (0, 1),
        };
        (depth, at) = (depth + change, at + length);
    }
    Some(at)
}

fn string_length(text: &str) -> Option<usize> {
    let mut escaped = false;
    let is_end = |&(_, c): &(usize, char)| {
        let ends = c == '"' && !escaped;
        escaped = c == '\\' && !escaped;
        ends
    };
    text.char_indices().skip(1).find(is_end).map(|(at, _)| at + 1)
}

fn raw_string_length(text: &str) -> Option<usize> {
    let rest = text.strip_prefix('r')?;
    let marks = &rest[..rest.len() - rest.trim_start_matches('#').len()];
    let end = rest[marks.len()..].strip_prefix('"')?.find(&format!("\"{marks}"))?;
    Some(end + 2 * marks.len() + 3)
}

/// The bytes of `text` that some of its tokens cover. There is at least one.
pub fn span(text: &str, tokens: &[&str]) -> Range<usize> {
    let (offset, last) = (|part: &str| part.as_ptr().addr() - text.as_ptr().addr(), tokens[tokens.len() - 1]);
    offset(tokens[0])..offset(last) + last.len()
}

/// What is between the quotes, if the tokens are one string.
pub fn string(tokens: &[&str]) -> Option<String> {
    let [only] = tokens else { return None };
    Some(only.strip_prefix('"')?.strip_suffix('"')?.replace("\\\\", "\\").replace("\\\"", "\""))
}

/// The variable that the tokens are, as crepe tells one.
pub fn variable<'a>(tokens: &[&'a str]) -> Option<&'a str> {
    let [only] = *tokens else { return None };
    let starts_well = only.starts_with(|c: char| c.is_ascii_lowercase() || c == '_');
    (starts_well && is_name(only) && !["_", "true", "false", "ref", "mut"].contains(&only)).then_some(only)
}

/// Whether the `|` at this position opens a closure's parameters.
fn opens_closure(tokens: &[&str], at: usize) -> bool {
    tokens[at] == "|" && at > 0 && ["(", ",", "=", "move"].contains(&tokens[at - 1])
}

/// The positions of the tokens that are outside all brackets, those of `::<A, B>` and of `|a, b|` too.
pub fn outermost<'a>(tokens: Tokens<'a>) -> impl Iterator<Item = usize> + 'a {
    let (mut depth, mut angles, mut in_parameters) = (0_usize, 0, false);
    (0..tokens.len()).filter(move |&at| {
        match tokens[at] {
            "(" | "[" | "{" => depth += 1,
            ")" | "]" | "}" => depth = depth.saturating_sub(1),
            _ if depth > 0 => {}
            "<" if angles > 0 || tokens[..at].ends_with(&[":", ":"]) => angles += 1,
            ">" if angles > 0 => angles -= 1,
            "|" if in_parameters || opens_closure(tokens, at) => in_parameters = !in_parameters,
            ";" => {
                (angles, in_parameters) = (0, false);
                return true;
            }
            _ => return angles == 0 && !in_parameters,
        }
        false
    })
}

/// The parts between the outermost separators. One at the very end begins no part.
pub fn split<'a>(tokens: Tokens<'a>, separator: &str) -> Vec<Tokens<'a>> {
    let (mut parts, mut start) = (Vec::new(), 0);
    for at in outermost(tokens).filter(|&at| tokens[at] == separator) {
        parts.push(&tokens[start..at]);
        start = at + 1;
    }
    parts.extend(tokens.get(start..).filter(|last| !last.is_empty()));
    parts
}

/// What the round bracket at the start encloses, and what follows it.
pub fn bracketed<'a>(tokens: Tokens<'a>) -> Option<(Tokens<'a>, Tokens<'a>)> {
    let mut depth = 0;
    let closes = |token: &&str| {
        depth += i32::from(*token == "(") - i32::from(*token == ")");
        depth == 0
    };
    let end = tokens.iter().position(closes).filter(|_| tokens[0] == "(")?;
    Some((&tokens[1..end], &tokens[end + 1..]))
}

/// The name and arguments of `Name(a, b)`, which is the form of an atom and of a fact.
pub fn application<'a>(tokens: Tokens<'a>) -> Option<(&'a str, Vec<Tokens<'a>>)> {
    let (name, rest) = tokens.split_first()?;
    let (inside, after) = bracketed(rest)?;
    (after.is_empty() && is_name(name)).then(|| (*name, split(inside, ",")))
}

/// Whether the token at this position may be a variable, and is no field, method or part of a path.
pub fn is_mention(tokens: &[&str], at: usize) -> bool {
    let before = &tokens[..at];
    let is_member = before.ends_with(&["."]) && !before.ends_with(&[".", "."]) || before.ends_with(&[":", ":"]);
    variable(&tokens[at..=at]).is_some() && !is_member && !tokens[at + 1..].starts_with(&[":"])
}

/// The variables that a Rust expression may read or a pattern binds. A format string names some too.
pub fn variables<'a>(tokens: &[&'a str]) -> Vec<&'a str> {
    let (mut found, mut own) = (Vec::new(), Vec::new());
    for (at, &token) in tokens.iter().enumerate() {
        if opens_closure(tokens, at) {
            own.extend(tokens[at + 1..].iter().take_while(|it| **it != "|"));
        } else if token.starts_with('"') && tokens[..at].ends_with(&["!", "("]) {
            found.extend(token.split('{').skip(1).filter_map(|rest| variable(&[rest.split(['}', ':']).next()?])));
        } else if is_mention(tokens, at) && !own.contains(&token) {
            found.push(token);
        }
    }
    found
}
