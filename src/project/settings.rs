//! `ipdfa.toml`, which holds what a project would otherwise give on each command line.

use std::{
    ops::Range,
    path::{Path, PathBuf},
};

use itertools::Itertools;
use serde::Deserialize;
use toml::Spanned;

use super::{command::Meaning, exclusions, root::is_checkout};
use crate::{
    error::{Error, Result},
    system::files::{self, plain_path},
};

pub const NAME: &str = "ipdfa.toml";

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
struct Written {
    checkers: Vec<Spanned<String>>,
    all: bool,
    rules: Vec<Spanned<String>>,
    exclude: Vec<Spanned<String>>,
    models: Vec<Spanned<String>>,
    clang_flags: Vec<Spanned<String>>,
    baseline: Option<Spanned<String>>,
}

/// The default is what holds with no such file.
#[derive(Default)]
pub struct Settings {
    /// Where the file is, which is the project's root.
    pub folder: Option<PathBuf>,
    pub checkers: Vec<Spanned<String>>,
    pub all: bool,
    /// They are code, and so are run only when the user asks.
    pub rules: Vec<PathBuf>,
    pub exclude: Vec<String>,
    pub models: Vec<PathBuf>,
    pub clang_flags: Vec<String>,
    /// Those that are not known to be safe.
    pub refused_flags: Vec<String>,
    pub baseline: Option<PathBuf>,
    name: String,
    text: String,
}

impl Settings {
    /// Those of the nearest file at or above one of `places`, within its checkout.
    pub fn find<'a>(places: impl IntoIterator<Item = &'a Path>) -> Result<Self> {
        let above = |place: &Path| {
            let whole = plain_path(place);
            whole
                .ancestors()
                .take_while_inclusive(|it| !is_checkout(it))
                .map(|it| it.join(NAME))
                .find(|it| it.is_file())
        };
        places.into_iter().find_map(above).map_or(Ok(Self::default()), |path| Self::read(&path))
    }

    fn read(path: &Path) -> Result<Self> {
        let (folder, here) = (files::parent_of(path), plain_path(Path::new(".")));
        let short = |path: PathBuf| path.strip_prefix(&here).map_or(path.clone(), PathBuf::from);
        let (name, text) = (files::name_of(&short(path.to_owned())), files::read_text(path, None)?);
        let place = Self { folder: Some(folder.to_owned()), name, text, ..Self::default() };
        let wrong = |message: String, span: Range<usize>| place.locate(Error::input(message), span);
        let written: Written = toml::from_str(&place.text).map_err(|error| {
            let hint = error
                .message()
                .contains("expected a sequence")
                .then(|| "write a list, as in `[\"a\", \"b\"]`".to_owned());
            wrong(error.message().replace("unknown field", "unknown key"), error.span().unwrap_or_default()).hint(hint)
        })?;

        let whole = |path: &Spanned<String>| short(plain_path(&folder.join(path.get_ref().replace('\\', "/"))));
        let existing = |path: &Spanned<String>| {
            Some(whole(path))
                .filter(|it| it.is_file())
                .ok_or_else(|| wrong("there is no such file".into(), path.span()))
        };
        let pattern = |it: &Spanned<String>| {
            exclusions::fault_in(it.get_ref()).map_or(Ok(it.get_ref().clone()), |cause| Err(wrong(cause, it.span())))
        };
        // `--update-baseline` writes to it.
        let baseline = |path: &Spanned<String>| {
            let is_inside = files::real_path(&whole(path)).starts_with(files::real_path(folder));
            is_inside
                .then(|| whole(path))
                .ok_or_else(|| wrong("the baseline must be inside the project".into(), path.span()))
        };
        if let Some(joined) = written.clang_flags.iter().find(|it| it.get_ref().contains(" -")) {
            return Err(wrong("this is more than one flag".into(), joined.span()).help("give each a string of its own"));
        }
        let flags = Meaning::of_flags(&written.clang_flags.iter().map(|it| it.get_ref().clone()).collect_vec(), folder);
        Ok(Self {
            rules: written.rules.iter().map(existing).try_collect()?,
            exclude: written.exclude.iter().map(pattern).try_collect()?,
            models: written.models.iter().map(existing).try_collect()?,
            baseline: written.baseline.as_ref().map(baseline).transpose()?,
            clang_flags: flags.flags,
            refused_flags: [flags.unknown, flags.inputs].concat(),
            checkers: written.checkers,
            all: written.all,
            ..place
        })
    }

    /// The names of the checkers in `rules`.
    pub fn rule_names(&self) -> impl Iterator<Item = String> {
        self.rules.iter().map(|it| it.file_stem().unwrap_or_default().display().to_string())
    }

    /// Makes an error point at a part of the file.
    pub fn locate(&self, error: Error, span: Range<usize>) -> Error {
        error.at(&self.name, &self.text, span)
    }
}
