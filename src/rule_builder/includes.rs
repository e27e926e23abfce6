//! Reads a rule file, and the files that it includes.

use std::{
    fs,
    path::{Path, PathBuf},
};

use encoding_rs::Encoding;
use itertools::Itertools;

use crate::{
    datalog::rules::{language::source::Source, shipped},
    error::{Error, Result, did_you_mean},
    system::{files, output},
};

/// The largest rule file, with all that it includes; and the most files.
const MAX_BYTES: usize = 1 << 20;
const MAX_FILES: usize = 256;

fn read_rules(path: &Path, encoding: Option<&'static Encoding>) -> Result<String> {
    let text = files::read_text(path, encoding)?;
    if text.len() > MAX_BYTES {
        return Err(Error::input(format!("{} is larger than the limit of 1 MB for a rule file", files::name_of(path))));
    }
    // A word processor's no-break space looks like any other.
    Ok(text.replace(['\u{A0}', '\u{202F}'], " "))
}

pub fn read(path: &Path, encoding: Option<&'static Encoding>) -> Result<Source> {
    let mut source = Source::new(&files::name_of(path), &read_rules(path, encoding)?);
    // Each file read so far, under the name that it was first met by.
    let mut known: Vec<(Option<PathBuf>, String)> = vec![(fs::canonicalize(path).ok(), files::name_of(path))];
    let (mut size, mut unreadable) = (source.text.len(), None);
    let find = |including: &str, wanted: &str| {
        let beside = Path::new(including).with_file_name("").join(wanted);
        if shipped::is_library(including) || !beside.is_file() {
            // `--watch` then sees it appear.
            output::protect((!shipped::is_library(including)).then_some(&beside));
            return shipped::library_file(wanted).ok_or_else(|| not_found(including, wanted));
        }
        let real = fs::canonicalize(&beside).ok();
        if let Some((_, name)) = known.iter().find(|(other, _)| *other == real) {
            return Ok((name.clone(), String::new()));
        }
        let text = read_rules(&beside, encoding).map_err(|error| unreadable = Some(error)).unwrap_or_default();
        size += text.len();
        known.push((real, files::name_of(&beside)));
        let is_small = size <= MAX_BYTES && known.len() <= MAX_FILES;
        let limit =
            || (format!("this passes the limit of 1 MB, or of {MAX_FILES} files, for all that is included"), None);
        is_small.then(|| (files::name_of(&beside), text)).ok_or_else(limit)
    };
    let outcome = source.include(find);
    unreadable.map_or_else(|| outcome.map_err(|fault| source.error(fault)), Err)?;
    Ok(source)
}

fn not_found(including: &str, wanted: &str) -> (String, Option<String>) {
    let siblings = fs::read_dir(files::parent_of(Path::new(including))).into_iter().flatten().flatten();
    let siblings = siblings
        .map(|entry| entry.file_name().display().to_string())
        .filter(|name| name.ends_with(".dl") && !Path::new(including).ends_with(name));
    let near = did_you_mean(wanted, siblings.chain(shipped::library().map(|(name, _)| name.to_owned())));
    let listed = format!("the library has {}", shipped::library().map(|(name, _)| name).join(", "));
    (format!("there is no file `{wanted}` beside {including}, or in the shipped library"), near.or(Some(listed)))
}
