//! Compilation databases.

use std::path::{Component, Path, PathBuf};

use encoding_rs::Encoding;

use super::flags::{self, Meaning};
use crate::{
    cli::files,
    error::{Error, Result},
};

pub const SOURCE_EXTENSIONS: [&str; 5] = ["c", "i", "cc", "cpp", "cxx"];
/// Assembly, headers to precompile, and resources.
const PASSED_OVER: [&str; 9] = ["s", "sx", "asm", "h", "hh", "hpp", "hxx", "pch", "rc"];

/// One file, in one way of building it.
pub struct Unit {
    pub path: PathBuf,
    /// Where clang must run, if not here.
    pub directory: Option<PathBuf>,
    pub meaning: Result<Meaning>,
}

#[derive(serde::Deserialize)]
struct Entry {
    directory: PathBuf,
    file: String,
    arguments: Option<Vec<String>>,
    command: Option<String>,
    output: Option<PathBuf>,
}

pub fn has_extension(path: &Path, wanted: &[&str]) -> bool {
    path.extension().is_some_and(|extension| wanted.iter().any(|wanted| extension.eq_ignore_ascii_case(wanted)))
}

/// An absolute path with no `..`, unless a link makes that another file.
pub fn plain_path(path: &Path) -> PathBuf {
    let (whole, mut plain) = (std::path::absolute(path).unwrap_or_else(|_| path.to_owned()), PathBuf::new());
    for part in whole.components() {
        if part == Component::ParentDir { _ = plain.pop() } else { plain.push(part) }
    }
    if plain == whole {
        plain
    } else {
        whole.canonicalize().ok().filter(|real| plain.canonicalize().ok().as_ref() != Some(real)).unwrap_or(plain)
    }
}

fn entries(name: &str, text: &str) -> Result<Vec<Entry>> {
    // `clang -MJ` writes an entry and a comma, and leaves the brackets to whoever joins them.
    let inside = text.trim_end().strip_suffix(']').filter(|_| text.trim_start().starts_with('['));
    let whole = match inside {
        Some(inside) => format!("{}]", inside.trim_end().trim_end_matches(',')),
        None if text.trim_start().starts_with('{') => format!("[{}]", text.trim_end().trim_end_matches(',')),
        None => text.to_owned(),
    };
    serde_json::from_str(&whole).map_err(|error| {
        Error::json("this is not a compilation database", &error, name, text)
            .help("it is a list of objects with `directory`, `file`, and `arguments` or `command`")
    })
}

pub fn read(path: &Path, encoding: Option<&'static Encoding>) -> Result<Vec<Unit>> {
    let (name, text, mut units) = (files::name_of(path), files::read_text(path, encoding)?, Vec::new());
    for Entry { directory, file, arguments, command, output } in entries(&name, &text)? {
        let directory = plain_path(&files::parent_of(path).join(directory));
        let source = Some(directory.join(&file)).filter(|it| it.exists());
        let source = plain_path(&source.unwrap_or_else(|| directory.join(flags::with_slashes(&file))));
        let words = arguments.or_else(|| flags::split(&command?)).ok_or_else(|| {
            Error::input(format!(
                "{name}: the entry for {file} has no `arguments`, and no `command` whose quotes close"
            ))
        })?;
        let meaning = Meaning::of(&words, &directory);
        let meaning = meaning.map(|it| Meaning { output: it.output.or(output).map(|it| directory.join(it)), ..it });
        let is_named_c = |it: &Meaning| it.flags.join(" ").split(' ').any(|word| word == "c" || word == "-xc");
        match &meaning {
            Ok(meaning) if meaning.is_no_program => {}
            _ if has_extension(&source, &SOURCE_EXTENSIONS) || meaning.as_ref().is_ok_and(is_named_c) => {
                units.push(Unit { path: source, directory: Some(directory), meaning });
            }
            _ if has_extension(&source, &PASSED_OVER) => {}
            _ => files::warn(format_args!("{name}: {file} is not C, and is left out")),
        }
    }
    Ok(units)
}
