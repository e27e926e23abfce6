//! Generated Rust that knows which part of the rule file each piece comes from, so that errors can point there.

use std::ops::Range;

use super::tokens;

#[derive(Clone, Default)]
pub struct Code {
    pub text: String,
    origins: Vec<Origin>,
}

#[derive(Clone)]
struct Origin {
    generated: Range<usize>,
    source: Range<usize>,
    is_verbatim: bool,
}

/// What can take the place of a `$` in [`rust!`].
pub trait Part {
    fn add_to(&self, code: &mut Code);
}

impl Part for Code {
    fn add_to(&self, code: &mut Code) {
        let shift = code.text.len();
        let moved =
            |it: &Origin| Origin { generated: it.generated.start + shift..it.generated.end + shift, ..it.clone() };
        code.origins.extend(self.origins.iter().map(moved));
        code.text += &self.text;
    }
}

impl<T: Part + ?Sized> Part for &T {
    fn add_to(&self, code: &mut Code) {
        (**self).add_to(code);
    }
}

macro_rules! printed {
    ($($type:ty),*) => {$(
        impl Part for $type {
            fn add_to(&self, code: &mut Code) {
                code.text += &self.to_string();
            }
        }
    )*};
}

printed!(str, String, usize, bool);

/// As `format!`, with `$` for each part, so that braces stand for themselves.
macro_rules! rust {
    ($template:expr $(, $part:expr)* $(,)?) => { Code::fill($template, &[$(&$part),*]) };
}

pub(super) use rust;

impl Code {
    /// Some tokens of `text` as they are written.
    pub fn quote(text: &str, tokens: &[&str]) -> Self {
        if tokens.is_empty() {
            return Self::default();
        }
        let source = tokens::span(text, tokens);
        let origin = Origin { generated: 0..source.len(), source: source.clone(), is_verbatim: true };
        Self { text: text[source].to_owned(), origins: vec![origin] }
    }

    /// As `quote`, for the value of a column. A row cannot hold a `String`, so what `format!` makes becomes a `Text`.
    pub fn value(text: &str, tokens: &[&str]) -> Self {
        let is_formatted =
            tokens.strip_prefix(&["format", "!"]).and_then(tokens::bracketed).is_some_and(|it| it.1.is_empty());
        match is_formatted || tokens.ends_with(&[".", "to_string", "(", ")"]) {
            true => rust!("runtime::intern(&$)", Self::quote(text, tokens)),
            false => Self::quote(text, tokens),
        }
    }

    pub fn fill(template: &str, parts: &[&dyn Part]) -> Self {
        debug_assert_eq!(template.matches('$').count(), parts.len(), "{template}");
        let mut code = Self::default();
        for (index, fixed) in template.split('$').enumerate() {
            code.text += fixed;
            parts.get(index).inspect(|part| part.add_to(&mut code));
        }
        code
    }

    /// Each part, followed by `end`.
    pub fn list(parts: impl IntoIterator<Item = impl Part>, end: &str) -> Self {
        let mut code = Self::default();
        for part in parts {
            part.add_to(&mut code);
            code.text += end;
        }
        code
    }

    pub fn push(&mut self, part: impl Part) {
        part.add_to(self);
    }

    /// Says where those pieces come from that have no origin of their own.
    pub fn standing_for(mut self, source: &Range<usize>) -> Self {
        self.origins.push(Origin { generated: 0..self.text.len(), source: source.clone(), is_verbatim: false });
        self
    }

    /// The bytes of the source that some bytes of the code come from.
    pub fn origin(&self, at: Range<usize>) -> Option<Range<usize>> {
        let around = self.origins.iter().filter(|it| it.generated.contains(&at.start));
        let Origin { generated, source, is_verbatim } = around.min_by_key(|it| it.generated.len())?;
        let moved = |offset: usize| (offset - generated.start + source.start).min(source.end);
        Some(if *is_verbatim { moved(at.start)..moved(at.end) } else { source.clone() })
    }
}
