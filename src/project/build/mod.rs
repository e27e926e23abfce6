//! Runs a project's own build, and makes a database of the compiler's calls in it.

mod shims;
#[cfg(target_os = "linux")]
mod trace;

use std::{
    collections::{HashMap, HashSet},
    io::Write,
    path::{Path, PathBuf},
    process::{Command, ExitStatus},
    time::SystemTime,
};

use itertools::Itertools;

use super::{
    command::{self, Meaning},
    database::{self, Entry, Listed, Unit},
    listing::Listing,
};
use crate::{
    error::{Error, Result, counted},
    system::{
        files::{self, has_extension, plain_path},
        output,
    },
};

/// What a compiler is given besides C and C++ that is still code.
const OTHER_SOURCES: [&str; 8] = ["s", "sx", "asm", "m", "mm", "cu", "f", "f90"];
const FROM_SCRATCH: &str =
    "clean the tree first, as with `make clean`, or have the build remake everything, as `make -B` does";

/// One run of a compiler.
struct Call {
    directory: PathBuf,
    words: Vec<String>,
}

struct Recording {
    status: ExitStatus,
    calls: Vec<Call>,
    warning: Option<String>,
}

/// The build's own output goes to standard error, as standard output is for the findings.
fn shell(script: &str) -> Command {
    let mut shell = Command::new("sh");
    shell.args(["-c", script, "sh"]).stdout(std::io::stderr());
    shell
}

fn record(command: &str) -> Result<Recording> {
    #[cfg(target_os = "linux")]
    if let Some(recording) = trace::record(command)? {
        return Ok(recording);
    }
    shims::record(command)
}

impl Call {
    /// One for each source that it compiles.
    fn entries(&self) -> Vec<Entry> {
        let words = command::expanded(&self.words, &self.directory).unwrap_or_else(|_| self.words.clone());
        let meaning = Meaning::of_flags(command::without_launchers(&words).get(1..).unwrap_or_default(), Path::new(""));
        let is_source = |word: &&String| {
            let path = Path::new(word);
            let is_named = meaning.language.is_some() && self.directory.join(path).is_file();
            database::is_source(path)
                || has_extension(path, &OTHER_SOURCES)
                || is_named && !has_extension(path, &["o", "a", "so"])
        };
        let sources = meaning.inputs.iter().filter(is_source).filter(|_| !meaning.makes_no_code).collect_vec();
        let entry = |&file: &&String| Entry {
            directory: self.directory.clone(),
            file: file.clone(),
            arguments: Some(words.iter().filter(|word| *word == file || !sources.contains(word)).cloned().collect()),
            command: None,
            output: meaning.output.clone(),
        };
        sources.iter().map(entry).collect()
    }
}

fn output_of(entry: &Entry) -> PathBuf {
    let beside = || entry.directory.join(Path::new(&entry.file).with_extension("o").file_name().unwrap_or_default());
    plain_path(&entry.meaning().ok().and_then(|it| it.output).unwrap_or_else(beside))
}

/// Runs `command` in a shell. The database at `saved` gets the calls, and keeps those for files that were up to date.
pub fn list(command: &str, saved: Option<&Path>) -> Result<Listing> {
    let (earlier, _) =
        saved.filter(|it| it.exists()).map(|it| database::read(it, None)).transpose()?.unwrap_or_default();
    let began = SystemTime::now();
    let Recording { status, calls, warning } = record(command)?;

    let (mut entries, removed): (Vec<_>, Vec<_>) =
        calls.iter().flat_map(Call::entries).partition(|it| it.source().exists());
    let made: HashSet<_> = entries.iter().map(|it| (it.source(), output_of(it))).collect();
    let still_holds =
        |it: &Entry| it.source().exists() && output_of(it).exists() && !made.contains(&(it.source(), output_of(it)));
    entries.extend(earlier.into_iter().filter(still_holds));
    // A parallel build makes its calls in any order.
    entries.sort_by_cached_key(|it| (it.source(), output_of(it), it.arguments.clone()));
    entries.dedup_by(|a, b| {
        (&a.directory, &a.file, &a.arguments, &a.command) == (&b.directory, &b.file, &b.arguments, &b.command)
    });
    if let Some(path) = saved.filter(|_| !entries.is_empty()) {
        let write = |file: &mut std::fs::File| writeln!(file, "{}", serde_json::to_string_pretty(&entries)?);
        output::replace(path, write).map_err(|error| files::failed("write", path, &error))?;
        output::protect([path]);
    }
    if !status.success() {
        return Err(Error::input(format!("the build failed ({status}), so nothing is checked")));
    }

    let compiled: HashSet<_> = entries.iter().map(Entry::source).collect();
    let mut listing = Listing::new(entries.iter().map(Entry::listed).collect());
    if listing.units.is_empty() {
        let cause = warning.map(|it| format!("; {it}")).unwrap_or_default();
        return Err(Error::input(format!("the build compiled no C file{cause}")).help(FROM_SCRATCH));
    }
    let missed = Listing::new(up_to_date(began, &compiled, &entries.iter().map(output_of).collect()));
    listing.units.extend(missed.units);
    listing.warnings.extend(warning);
    if !removed.is_empty() {
        let names = removed.iter().map(|it| it.source().file_name().unwrap_or_default().display().to_string());
        let (count, names) = (counted(removed.len(), "file"), names.sorted().dedup().join(", "));
        listing.warnings.push(format!(
            "the build compiled {count} and then removed what it had compiled, which is not checked: {names}"
        ));
    }
    Ok(listing)
}

/// The sources under this folder that the build has not compiled, though an older object file has their name.
fn up_to_date(began: SystemTime, compiled: &HashSet<PathBuf>, outputs: &HashSet<PathBuf>) -> Vec<Listed> {
    let walk = ignore::WalkBuilder::new(plain_path(Path::new(".")))
        .standard_filters(false)
        .filter_entry(|it| it.file_name() != ".git")
        .build();
    let all = walk.flatten().map(ignore::DirEntry::into_path).sorted().collect_vec();
    // An object is `a.o`, CMake's `a.c.o`, or Automake's `target-a.o`.
    let stem = |path: &Path| {
        path.file_name().unwrap_or_default().to_string_lossy().split('.').next().unwrap_or_default().to_owned()
    };
    let sources: HashMap<String, Vec<&PathBuf>> =
        all.iter().filter(|it| database::is_source(it)).into_group_map_by(|it| stem(it));
    let is_old = |path: &&PathBuf| path.metadata().and_then(|it| it.modified()).is_ok_and(|made| made < began);
    let objects = all.iter().filter(|it| has_extension(it, &["o", "obj"]) && !outputs.contains(*it)).filter(is_old);
    let missed = |object: &PathBuf| {
        let name = stem(object);
        let named = sources.get(&name).or_else(|| sources.get(name.split_once('-')?.1))?;
        let shared = |a: &Path| a.components().zip(object.components()).take_while(|(a, b)| a == b).count();
        let source = named
            .iter()
            .max_by_key(|it| (shared(it), !compiled.contains(**it)))
            .filter(|it| !compiled.contains(**it))?;
        let cause = format!("the build did not compile it, as {} was up to date; {FROM_SCRATCH}", object.display());
        Some(Unit { path: (*source).clone(), directory: None, meaning: Err(Error::input(cause)) })
    };
    objects.filter_map(missed).unique_by(|it| it.path.clone()).map(Listed::Unit).collect()
}
