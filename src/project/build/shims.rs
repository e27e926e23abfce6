//! Records a build where it cannot be traced. For each compiler on the `PATH`, a script of that name comes first on it,
//! notes the call, and runs the compiler.

use std::{
    fs,
    io::{self, Write},
    path::{Path, PathBuf},
};

use itertools::Itertools;

use super::{Call, Recording, shell};
use crate::{
    digest::digest,
    error::{Error, Result},
    project::command::CompilerName,
    system::{files, output},
};

/// The variable that names the folder for the calls. Without it a script just runs its compiler.
const CALLS: &str = "IPDFA_CALLS";
const WARNING: &str = "the build cannot be traced here, so a compiler that it calls by its full path is not seen";

pub fn record(command: &str) -> Result<Recording> {
    let path = std::env::var("PATH").unwrap_or_default();
    // A build may remember where it found its compiler, so the scripts stay in the cache.
    let cache =
        files::cache_folder().ok_or_else(|| Error::input("--build needs a cache folder; name one in IPDFA_CACHE"))?;
    let (folder, calls) = (cache.join("compilers").join(digest([&path])), files::scratch_folder()?);
    write_scripts(&folder, &path).map_err(|error| files::failed("write to", &folder, &error))?;
    let status = shell(command).env("PATH", format!("{}:{path}", folder.display())).env(CALLS, calls.path()).status();
    let status = status.map_err(|error| files::failed("run", Path::new("the build"), &error))?;

    let call = |file: fs::DirEntry| {
        let text = String::from_utf8_lossy(&fs::read(file.path()).ok()?).into_owned();
        let mut words = text.split_terminator('\0').map(String::from);
        Some(Call { directory: words.next()?.into(), words: words.collect() })
    };
    let calls = calls.path().read_dir().into_iter().flatten().flatten().filter_map(call).collect();
    Ok(Recording { status, calls, warning: Some(WARNING.to_owned()) })
}

fn write_scripts(folder: &Path, path: &str) -> io::Result<()> {
    fs::create_dir_all(folder)?;
    let folders = files::program_folders().into_iter().filter(|it| it.is_absolute());
    let programs = folders.flat_map(|it| it.read_dir().into_iter().flatten().flatten().map(|it| it.path()));
    let is_compiler = |it: &PathBuf| it.to_str().and_then(CompilerName::of).is_some() && it.is_file();
    let quoted = |text: &str| shlex::try_quote(text).map(String::from).map_err(io::Error::other);
    for compiler in programs.filter(is_compiler).unique_by(|it| it.file_name().map(ToOwned::to_owned)) {
        let (own, path) = (quoted(&compiler.to_string_lossy())?, quoted(path)?);
        // With the scripts still on the PATH, a compiler that is a wrapper would find its own script again.
        let script = format!(
            "#!/bin/sh\n\
             [ -d \"${CALLS}\" ] && printf '%s\\0' \"$PWD\" {own} \"$@\" > \"$(mktemp \"${CALLS}/XXXXXXXX\")\"\n\
             PATH={path} exec {own} \"$@\"\n"
        );
        output::replace(&folder.join(compiler.file_name().unwrap_or_default()), |file| {
            #[cfg(unix)]
            file.set_permissions(std::os::unix::fs::PermissionsExt::from_mode(0o755))?;
            file.write_all(script.as_bytes())
        })?;
    }
    Ok(())
}
