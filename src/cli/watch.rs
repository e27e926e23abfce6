//! `--watch`. Each run is a process of its own, so that a limit ends only that run, and no memory is kept. It writes
//! down which files it has read.

use std::{
    collections::BTreeSet,
    env, fs,
    path::{Path, PathBuf},
    process::{Command, Stdio},
    time::{Duration, SystemTime},
};

use super::{Outcome, args::Sources};
use crate::{
    error::{Error, Result},
    system::{files, output, terminal},
};

/// Set in a run that is watched: the file for the list.
const LIST: &str = "IPDFA_WATCHED";
const POLL: Duration = Duration::from_millis(100);

pub fn is_wanted(sources: &Sources) -> bool {
    sources.watch && env::var_os(LIST).is_none()
}

/// Ends a run that is watched.
pub fn tell_watcher() {
    let read = output::protected().into_iter().filter_map(|path| path.into_os_string().into_string().ok());
    env::var_os(LIST).inspect(|list| _ = fs::write(list, read.collect::<Vec<_>>().join("\0")));
}

/// A folder changes with the names in it. `None` for what does not exist.
fn stamp(path: &Path) -> Option<(SystemTime, u64)> {
    fs::metadata(path).ok().and_then(|it| Some((it.modified().ok()?, it.len())))
}

pub fn run(sources: &Sources) -> Result<Outcome> {
    if sources.files.iter().chain(&sources.rules).any(|path| path == Path::new("-")) {
        return Err(Error::input("--watch needs files, and standard input can be read only once"));
    }
    let program = env::current_exe().map_err(|error| files::failed("run", Path::new("this program"), &error))?;
    let mut watched: BTreeSet<PathBuf> = sources.files.iter().chain(&sources.rules).cloned().collect();
    loop {
        let (scratch, began) = (files::scratch_folder()?, SystemTime::now());
        let (list, mut command) = (scratch.path().join("read"), Command::new(&program));
        let status = command.args(env::args_os().skip(1)).env(LIST, &list).stdin(Stdio::null()).status();
        status.map_err(|error| files::failed("run", &program, &error))?;
        watched.extend(fs::read_to_string(&list).unwrap_or_default().split_terminator('\0').map(PathBuf::from));
        drop(scratch);

        let stamps = || watched.iter().map(|path| stamp(path)).collect::<Vec<_>>();
        let (mut seen, ended) = (stamps(), SystemTime::now());
        let is_newer = |(path, stamp): (&PathBuf, &Option<(SystemTime, u64)>)| {
            stamp.is_some_and(|(saved, _)| (began..=ended).contains(&saved)) && path.is_file()
        };
        let mut has_changed = watched.iter().zip(&seen).any(is_newer);
        terminal::tell("\nWatching for changes. Ctrl-C stops.\n");
        // An editor may save in several steps, so the run waits until they are over.
        loop {
            std::thread::sleep(POLL);
            let is_still = std::mem::replace(&mut seen, stamps()) == seen;
            if has_changed && is_still {
                break;
            }
            has_changed |= !is_still;
        }
    }
}
