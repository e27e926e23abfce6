//! Tokens, and a cursor over them.

use pest::{Parser as _, error::InputLocation, iterators::Pairs};

/// How deep brackets may nest.
pub const MAX_NESTING: usize = 200;

#[derive(pest_derive::Parser)]
#[grammar = "frontend/llvm/parse/grammar.pest"]
struct Parser;

/// What is wrong, and the piece of the file that it concerns.
pub struct Fault<'a> {
    pub at: &'a str,
    pub message: String,
}

pub type Parsed<'a, T> = Result<T, Fault<'a>>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Word,
    Local,
    Global,
    Metadata,
    String,
    /// `c"..."`
    Bytes,
    Symbol,
    LineEnd,
    Group,
}

#[derive(Debug)]
pub struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    /// What a group's brackets hold.
    pub inner: Vec<Token<'a>>,
}

pub fn tokenize(text: &str) -> Parsed<'_, Vec<Token<'_>>> {
    fn convert<'a>(text: &'a str, pairs: Pairs<'a, Rule>, keep_line_ends: bool, depth: usize) -> Vec<Token<'a>> {
        let token = |pair: pest::iterators::Pair<'a, Rule>| {
            let own = pair.as_str();
            let kind = match (pair.as_rule(), *own.as_bytes().first()?) {
                (Rule::group, _) => Kind::Group,
                (Rule::token, b'%') => Kind::Local,
                (Rule::token, b'@') => Kind::Global,
                (Rule::token, b'!') => Kind::Metadata,
                (Rule::token, b'\n') => keep_line_ends.then_some(Kind::LineEnd)?,
                (Rule::token, b',' | b'=' | b':' | b'*' | b'|' | b'^') => Kind::Symbol,
                (Rule::token, b'"') => Kind::String,
                (Rule::token, b'c') if own.starts_with("c\"") => Kind::Bytes,
                (Rule::token, _) => Kind::Word,
                _ => return None,
            };
            let is_body = depth == 0 && text.starts_with("define") && own.starts_with('{');
            let inner =
                if kind == Kind::Group { convert(text, pair.into_inner(), is_body, depth + 1) } else { Vec::new() };
            Some(Token { kind, text: own, inner })
        };
        pairs.filter_map(token).collect()
    }
    let mut pairs = Parser::parse(Rule::entity, text).map_err(|error| {
        let (InputLocation::Pos(at) | InputLocation::Span((at, _))) = error.location;
        let found = text[at..].chars().next().map_or(0, char::len_utf8);
        Fault { at: &text[at..at + found], message: "this is not LLVM IR".to_owned() }
    })?;
    Ok(pairs.next().map(|entity| convert(text, entity.into_inner(), false, 0)).unwrap_or_default())
}

impl<'a> Token<'a> {
    /// The text without its sigil or quotes.
    pub fn name(&self) -> &'a str {
        let name = if matches!(self.kind, Kind::Local | Kind::Global | Kind::Metadata | Kind::Bytes) {
            &self.text[1..]
        } else {
            self.text
        };
        name.trim_matches('"')
    }

    /// The number of a metadata node.
    pub fn node(&self) -> Option<u32> {
        self.text.strip_prefix('!')?.parse().ok()
    }

    pub fn opens(&self, bracket: char) -> bool {
        self.kind == Kind::Group && self.text.starts_with(bracket)
    }

    pub fn cursor(&self) -> Cursor<'_, 'a> {
        Cursor { rest: &self.inner, last: self.text }
    }
}

/// The bytes of a quoted string, in which `\XX` is a byte in hexadecimal.
pub fn unescape(text: &str) -> Vec<u8> {
    let (mut bytes, mut rest) = (Vec::with_capacity(text.len()), text.as_bytes());
    while let Some(&first) = rest.split_off_first() {
        let digits = rest.get(..2).filter(|_| first == b'\\');
        match digits.and_then(|digits| u8::from_str_radix(str::from_utf8(digits).ok()?, 16).ok()) {
            Some(byte) => {
                bytes.push(byte);
                rest = &rest[2..];
            }
            None => {
                bytes.push(first);
                rest = rest.strip_prefix(b"\\").filter(|_| first == b'\\').unwrap_or(rest);
            }
        }
    }
    bytes
}

pub fn unescape_name(text: &str) -> String {
    String::from_utf8_lossy(&unescape(text)).trim_start_matches('\u{1}').to_owned()
}

#[derive(Clone, Copy)]
pub struct Cursor<'t, 'a> {
    pub rest: &'t [Token<'a>],
    /// The latest token, for a message about what should have followed it.
    pub last: &'a str,
}

impl<'t, 'a> Cursor<'t, 'a> {
    pub fn new(tokens: &'t [Token<'a>]) -> Self {
        Self { rest: tokens, last: tokens.first().map_or("", |token| token.text) }
    }

    pub fn peek(&self) -> Option<&'t Token<'a>> {
        self.rest.first()
    }

    pub fn next(&mut self) -> Option<&'t Token<'a>> {
        let token = self.rest.split_off_first()?;
        self.last = token.text;
        Some(token)
    }

    pub fn next_if(&mut self, wanted: impl FnOnce(&Token<'a>) -> bool) -> Option<&'t Token<'a>> {
        if wanted(self.peek()?) { self.next() } else { None }
    }

    pub fn eat(&mut self, text: &str) -> bool {
        self.next_if(|token| token.text == text).is_some()
    }

    pub fn expected(&self, wanted: &str) -> Fault<'a> {
        match self.peek() {
            Some(found) => {
                let shown: String = found.text.chars().take(30).collect();
                Fault { at: found.text, message: format!("expected {wanted}, found `{shown}`") }
            }
            None => Fault { at: self.last, message: format!("expected {wanted} after this") },
        }
    }

    pub fn expect(&mut self, text: &str) -> Parsed<'a, ()> {
        if self.eat(text) { Ok(()) } else { Err(self.expected(&format!("`{text}`"))) }
    }

    pub fn take(&mut self, kind: Kind, wanted: &str) -> Parsed<'a, &'t Token<'a>> {
        self.next_if(|token| token.kind == kind).ok_or_else(|| self.expected(wanted))
    }

    pub fn group(&mut self, bracket: char) -> Parsed<'a, Self> {
        self.next_if(|token| token.opens(bracket))
            .map(Token::cursor)
            .ok_or_else(|| self.expected(&format!("`{bracket}`")))
    }

    /// The parts between commas.
    pub fn list(self) -> impl Iterator<Item = Self> {
        self.rest.split(|token| token.text == ",").filter(|part| !part.is_empty()).map(Self::new)
    }

    pub fn has(&self, text: &str) -> bool {
        self.rest.iter().any(|token| token.text == text)
    }

    /// The token after the first one that reads `text`.
    pub fn after(&self, text: &str) -> Option<&'t Token<'a>> {
        self.rest.iter().skip_while(|token| token.text != text).nth(1)
    }
}
