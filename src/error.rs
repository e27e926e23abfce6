//! Errors, in the user's terms.

use std::{fmt, ops::Range};

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Bad input, or a limit that was reached. It prints with the source line and a hint, where it has them.
#[derive(Clone)]
pub struct Error(Box<Details>);

#[derive(Clone)]
struct Details {
    is_limit: bool,
    message: String,
    excerpt: Option<Excerpt>,
    hint: Option<String>,
}

#[derive(Clone)]
struct Excerpt {
    file: String,
    line: usize,
    text: String,
    marked: Range<usize>,
}

impl Error {
    pub(crate) fn input(message: impl Into<String>) -> Self {
        Self(Box::new(Details { is_limit: false, message: message.into(), excerpt: None, hint: None }))
    }

    pub(crate) fn limit(message: impl Into<String>) -> Self {
        let mut error = Self::input(message);
        error.0.is_limit = true;
        error
    }

    pub(crate) fn hint(mut self, hint: impl Into<Option<String>>) -> Self {
        self.0.hint = hint.into().or(self.0.hint);
        self
    }

    pub(crate) fn help(self, hint: &str) -> Self {
        self.hint(hint.to_owned())
    }

    /// Points at the bytes `span` of `text`, the contents of `file`.
    pub(crate) fn at(mut self, file: &str, text: &str, span: Range<usize>) -> Self {
        let boundary = |at: usize| (0..=at.min(text.len())).rfind(|&at| text.is_char_boundary(at)).unwrap_or(0);
        let start = boundary(span.start);
        let line_start = text[..start].rfind('\n').map_or(0, |at| at + 1);
        let line_end = text[start..].find('\n').map_or(text.len(), |at| start + at);
        self.0.excerpt = Some(Excerpt {
            file: file.to_owned(),
            line: text[..start].matches('\n').count() + 1,
            text: text[line_start..line_end].to_owned(),
            marked: start - line_start..boundary(span.end.clamp(start, line_end)) - line_start,
        });
        self
    }

    /// Points at the whole of a line, counted from 1.
    pub(crate) fn at_line(self, file: &str, text: &str, line: usize) -> Self {
        let start = text.split_inclusive('\n').take(line.saturating_sub(1)).map(str::len).sum();
        self.at(file, text, start..text.len())
    }

    /// `what` is the verdict on a file of JSON, and `error` its cause.
    pub(crate) fn json(what: &str, error: &serde_json::Error, file: &str, text: &str) -> Self {
        Self::input(format!("{what}: {}", Self::cause_in_json(error))).at_line(file, text, error.line())
    }

    /// What is wrong, without where.
    pub(crate) fn cause_in_json(error: &serde_json::Error) -> String {
        error.to_string().split(" at line").next().unwrap_or_default().to_owned()
    }

    /// The message, after its file and line if it has them.
    pub(crate) fn in_brief(&self) -> String {
        let place = self.0.excerpt.as_ref().map(|it| format!("{}:{}: ", it.file, it.line));
        place.unwrap_or_default() + self.message()
    }

    pub(crate) fn message(&self) -> &str {
        &self.0.message
    }

    /// Whether a limit on work, time or memory was reached, as opposed to the input being wrong.
    pub fn is_limit(&self) -> bool {
        self.0.is_limit
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Details { message, excerpt, hint, .. } = &*self.0;
        match excerpt {
            None => write!(f, "error: {message}")?,
            Some(Excerpt { file, line, text, marked }) => {
                let snippet = Snippet::source(text).line_start(*line).path(file);
                let snippet = snippet.annotation(AnnotationKind::Primary.span(marked.clone()));
                f.write_str(&Renderer::plain().render(&[Level::ERROR.primary_title(message).element(snippet)]))?;
            }
        }
        hint.iter().try_for_each(|hint| write!(f, "\nhelp: {hint}"))
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}

/// Suggests the known name nearest to a wrong one, if any is near.
pub(crate) fn did_you_mean<S: AsRef<str>>(wrong: &str, known: impl IntoIterator<Item = S>) -> Option<String> {
    let wrong = wrong.to_lowercase();
    let nearness = |name: S| {
        let lower = name.as_ref().to_lowercase();
        let distance = if lower.len() + wrong.len() > 400 { usize::MAX } else { strsim::osa_distance(&wrong, &lower) };
        let is_near = distance <= wrong.chars().count().div_ceil(3) || wrong.len() >= 3 && lower.contains(&wrong);
        is_near.then(|| (distance, name.as_ref().to_owned()))
    };
    known.into_iter().filter_map(nearness).min().map(|(_, nearest)| format!("did you mean `{nearest}`?"))
}

/// "1 call", "2 calls".
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
