//! Compilation databases.

use std::path::{Path, PathBuf};

use encoding_rs::Encoding;
use itertools::{Either, Itertools};
use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, value::RawValue};

use super::command::{self, Meaning};
use crate::{
    error::{Error, Result},
    system::files::{self, has_extension, plain_path},
};

pub const NAME: &str = "compile_commands.json";
pub const C_EXTENSIONS: [&str; 2] = ["c", "i"];
pub const CPP_EXTENSIONS: [&str; 6] = ["cc", "cpp", "cxx", "c++", "cp", "ii"];
pub const HEADER_EXTENSIONS: [&str; 6] = ["h", "hh", "hpp", "hxx", "h++", "pch"];

pub fn is_source(path: &Path) -> bool {
    has_extension(path, &C_EXTENSIONS) || has_extension(path, &CPP_EXTENSIONS)
}

/// One file, in one way of building it.
pub struct Unit {
    pub path: PathBuf,
    /// Where clang must run, if not here.
    pub directory: Option<PathBuf>,
    pub meaning: Result<Meaning>,
}

/// What an entry of a database comes to.
pub enum Listed {
    Unit(Unit),
    /// A file in another language.
    Foreign(PathBuf),
    /// A header, which is checked with the files that include it, or a file that is only preprocessed.
    NoCode(PathBuf),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Entry {
    pub directory: PathBuf,
    pub file: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub arguments: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub command: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub output: Option<PathBuf>,
}

impl Entry {
    pub fn source(&self) -> PathBuf {
        let source = Some(self.directory.join(&self.file)).filter(|it| it.exists());
        plain_path(&source.unwrap_or_else(|| self.directory.join(command::with_slashes(&self.file))))
    }

    pub fn meaning(&self) -> Result<Meaning> {
        let words = match (&self.arguments, &self.command) {
            (Some(arguments), _) => Ok(arguments.clone()),
            (None, Some(command)) => command::split(command).ok_or("has a `command` with a quote that does not close"),
            (None, None) => Err("has neither `arguments` nor a `command`"),
        };
        let words = words.map_err(|cause| Error::input(format!("the entry for {} {cause}", self.file)))?;
        let meaning = Meaning::of(&words, &self.directory)?;
        let output = meaning.output.as_ref().or(self.output.as_ref()).map(|it| self.directory.join(it));
        Ok(Meaning { output, ..meaning })
    }

    pub fn listed(&self) -> Listed {
        let (path, meaning) = (self.source(), self.meaning());
        let language = meaning.as_ref().ok().and_then(|it| it.language.as_deref());
        if meaning.as_ref().is_ok_and(|it| it.makes_no_code) {
            Listed::NoCode(path)
        } else if language.map_or(is_source(&path), command::is_read) {
            Listed::Unit(Unit { path, directory: Some(self.directory.clone()), meaning })
        } else if has_extension(&path, &HEADER_EXTENSIONS) {
            Listed::NoCode(path)
        } else {
            Listed::Foreign(path)
        }
    }
}

/// The entries, each with an absolute `directory`; and for each that is malformed, a unit that says so.
pub fn read(path: &Path, encoding: Option<&'static Encoding>) -> Result<(Vec<Entry>, Vec<Unit>)> {
    let (name, text, folder) = (files::name_of(path), files::read_text(path, encoding)?, files::parent_of(path));
    // `clang -MJ` writes an entry and a comma, and leaves the brackets to whoever joins them.
    let inside = text.trim_end().strip_suffix(']').filter(|_| text.trim_start().starts_with('['));
    let whole = match inside {
        Some(inside) => format!("{}]", inside.trim_end().trim_end_matches(',')),
        None if text.trim_start().starts_with('{') => format!("[{}]", text.trim_end().trim_end_matches(',')),
        None => text.clone(),
    };
    let refusal = |error| {
        Error::json("this is not a compilation database", &error, &name, &text)
            .help("it is a list of objects with `directory`, `file`, and `arguments` or `command`")
    };
    let texts: Vec<&RawValue> = serde_json::from_str(&whole).map_err(refusal)?;
    let malformed = |entry: &str, error: serde_json::Error| {
        let line = whole[..entry.as_ptr().addr() - whole.as_ptr().addr()].matches('\n').count() + 1;
        let fields: Json = serde_json::from_str(entry).unwrap_or_default();
        let in_directory = |file| plain_path(&folder.join(fields["directory"].as_str().unwrap_or(".")).join(file));
        let cause = format!("the entry at {name}:{line} is malformed: {}", Error::cause_in_json(&error));
        let path = fields["file"].as_str().map_or(path.to_owned(), in_directory);
        Unit { path, directory: Some(folder.to_owned()), meaning: Err(Error::input(cause)) }
    };
    let read = |text: &RawValue| match serde_json::from_str::<Entry>(text.get()) {
        Ok(entry) => Either::Left(Entry { directory: plain_path(&folder.join(&entry.directory)), ..entry }),
        Err(error) => Either::Right(malformed(text.get(), error)),
    };
    let (entries, others): (Vec<_>, _) = texts.into_iter().partition_map(read);
    if entries.is_empty() {
        serde_json::from_str::<Vec<Entry>>(&whole).map_err(refusal)?;
    }
    Ok((entries, others))
}
