//! As much of a rule file's syntax as is needed before crepe sees it: tokens, rules and atoms.

use std::ops::Range;

/// The words, literals and symbols of a rule file, without its comments.
pub fn tokens(mut text: &str) -> Vec<&str> {
    let mut tokens = Vec::new();
    while let Some(first) = text.chars().next() {
        let until = |from: usize, end: &str| text[from..].find(end).map_or(text.len(), |at| from + at + end.len());
        let character = || match text.chars().take(4).collect::<Vec<_>>()[..] {
            ['\'', '\\', _, '\''] => Some(4),
            ['\'', only, '\'', ..] => Some(2 + only.len_utf8()),
            _ => None,
        };
        let (length, is_token) = match first {
            '/' if text.starts_with("//") => (until(2, "\n"), false),
            '/' if text.starts_with("/*") => (until(2, "*/"), false),
            '"' => (string_length(text), true),
            '\'' => (character().filter(|length| text.is_char_boundary(*length)).unwrap_or(1), true),
            _ if is_word(first) => (text.find(|c| !is_word(c)).unwrap_or(text.len()), true),
            _ => (first.len_utf8(), !first.is_whitespace()),
        };
        tokens.extend(is_token.then(|| &text[..length]));
        text = &text[length..];
    }
    tokens
}

fn is_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

fn string_length(text: &str) -> usize {
    let mut escaped = false;
    let is_end = |&(_, c): &(usize, char)| {
        let ends = c == '"' && !escaped;
        escaped = c == '\\' && !escaped;
        ends
    };
    text.char_indices().skip(1).find(is_end).map_or(text.len(), |(at, _)| at + 1)
}

/// The bytes of `text` from one of its slices to the end of another.
pub fn span(text: &str, first: &str, last: &str) -> Range<usize> {
    let offset = |part: &str| part.as_ptr().addr() - text.as_ptr().addr();
    offset(first)..offset(last) + last.len()
}

/// What is between the quotes, if the tokens are one string.
pub fn string(tokens: &[&str]) -> Option<String> {
    let [only] = tokens else { return None };
    Some(only.strip_prefix('"')?.strip_suffix('"')?.replace("\\\\", "\\").replace("\\\"", "\""))
}

/// The variable that the tokens are, as crepe tells one.
pub fn variable<'a>(tokens: &[&'a str]) -> Option<&'a str> {
    let [only] = *tokens else { return None };
    let starts_well = only.starts_with(|c: char| c.is_lowercase() || c == '_');
    (starts_well && !["_", "true", "false"].contains(&only)).then_some(only)
}

/// The parts between the separators that are outside all brackets.
pub fn split<'t, 'a>(tokens: &'t [&'a str], separator: &'static str) -> impl Iterator<Item = &'t [&'a str]> {
    let mut depth = 0_usize;
    let is_separator = move |token: &&str| {
        depth = match *token {
            "(" | "[" | "{" => depth + 1,
            ")" | "]" | "}" => depth.saturating_sub(1),
            _ => depth,
        };
        depth == 0 && *token == separator
    };
    tokens.split(is_separator).filter(|part| !part.is_empty())
}

/// `Name(a, b)` or `!Name(a, b)`. A fact such as `Var(x)` has the same form.
pub struct Atom<'t, 'a> {
    pub name: &'a str,
    pub is_negated: bool,
    pub arguments: Vec<&'t [&'a str]>,
    pub tokens: &'t [&'a str],
}

impl<'t, 'a> Atom<'t, 'a> {
    pub fn parse(tokens: &'t [&'a str]) -> Option<Self> {
        let bare = tokens.strip_prefix(&["!"]).unwrap_or(tokens);
        let [name, "(", inside @ .., ")"] = bare else { return None };
        // In `A(x) B(y)` the first bracket is not the one that the last closes.
        let is_one = split(&bare[1..], ")").next().is_some_and(|first| first.len() == inside.len() + 1);
        let (is_negated, arguments) = (bare.len() < tokens.len(), split(inside, ",").collect());
        (is_one && name.starts_with(char::is_alphabetic)).then_some(Self { name, is_negated, arguments, tokens })
    }
}

/// What stands before one `;`.
pub struct Rule<'t, 'a> {
    pub tokens: &'t [&'a str],
    pub head: Option<Atom<'t, 'a>>,
    /// The clauses after `<-`.
    pub body: Vec<&'t [&'a str]>,
}

pub fn rules<'t, 'a>(tokens: &'t [&'a str]) -> impl Iterator<Item = Rule<'t, 'a>> {
    split(tokens, ";").map(|tokens| {
        let head = split(tokens, "<").next().unwrap_or_default();
        let body = tokens.get(head.len()..).and_then(|rest| rest.strip_prefix(&["<", "-"])).unwrap_or_default();
        Rule { tokens, head: Atom::parse(head), body: split(body, ",").collect() }
    })
}

/// Whether the file has a relation of its own with this name.
pub fn declares(tokens: &[&str], name: &str) -> bool {
    tokens.windows(2).any(|pair| pair == ["struct", name])
}
