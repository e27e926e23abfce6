//! Reads a program from files, whatever kind they are.

use std::path::{Path, PathBuf};

use super::{
    Project, Sources,
    listing::{self, Listing},
    settings::Settings,
};
use crate::{
    engine::Input,
    error::{Error, Result},
    frontend::{facts::Directory, llvm::Purpose},
    system::{files, monitor::Monitor},
};

pub fn are_c(paths: &[PathBuf]) -> bool {
    paths.iter().all(|path| listing::is_c(path))
}

/// Those of the project that the first file is in, or else the first source that it lists. With no file, this folder's.
pub fn settings(paths: &[PathBuf], listing: Option<&Listing>, sources: &Sources) -> Result<Settings> {
    let first = paths.first().map_or(Path::new("."), PathBuf::as_path);
    let places = [first].into_iter().chain(listing.map(Listing::first_source));
    Settings::find(places.filter(|it| !sources.no_config && *it != Path::new("-")))
}

/// The one program that an analysis is about.
pub fn program(paths: &[PathBuf], sources: &Sources, monitor: &Monitor) -> Result<Input> {
    if !are_c(paths) {
        return single(paths, sources, false, monitor);
    }
    let listing = Listing::of(paths, sources.encoding)?;
    let settings = settings(paths, Some(&listing), sources)?;
    Project::compile(listing, sources, &settings, Purpose::Analyses, monitor)?.only_program(monitor)
}

/// A toy program or a facts directory. `whole` also calls the procedures that `main` does not lead to.
pub fn single(paths: &[PathBuf], sources: &Sources, whole: bool, monitor: &Monitor) -> Result<Input> {
    let ([path], Sources { entries, models, program, clang_flags, encoding, .. }) = (paths, sources) else {
        return Err(Error::input("a toy program or a facts directory is read alone")
            .help("only C and LLVM files link into one program"));
    };
    if !(entries.is_empty() && models.is_empty() && program.is_none() && clang_flags.is_empty()) {
        return Err(Error::input("--entry, --program, --model and flags after `--` apply only to C"));
    }
    if path.extension().is_some_and(|extension| extension == "dl") {
        return Err(
            Error::input(format!("{} is a rule file, not a program", path.display())).help("give it after --rules")
        );
    }
    let read = || match path.is_dir() {
        true => Input::from_facts(&Directory::read(path, *encoding)?),
        false if whole => Input::from_all_of_toy(&files::name_of(path), &files::read_text(path, *encoding)?),
        false => Input::from_toy(&files::name_of(path), &files::read_text(path, *encoding)?),
    };
    monitor.phase("load".into(), read, Input::describe)
}

/// For the library. Fails for what cannot be read as a program, with what to do instead.
pub fn checked_paths(paths: &[impl AsRef<Path>]) -> Result<Vec<PathBuf>> {
    paths.iter().try_for_each(|path| listing::refuse_other_parts(path.as_ref()))?;
    let all = paths.iter().map(|path| path.as_ref().to_owned()).collect();
    if paths.is_empty() { Err(Error::input("there is no file to read")) } else { Ok(all) }
}
