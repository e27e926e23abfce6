//! Writing. A file appears only once it is whole, and never in place of one that the run has read.

use std::{
    collections::BTreeSet,
    ffi::OsString,
    fs,
    io::{self, BufWriter, IsTerminal, Write},
    path::{Path, PathBuf},
    sync::{Mutex, PoisonError},
};

use super::files::{failed, parent_of};
use crate::{
    error::{Error, Result},
    report::Palette,
};

/// Every file that has been read, by this process or by clang on its behalf.
static INPUTS: Mutex<BTreeSet<OsString>> = Mutex::new(BTreeSet::new());
/// The temporary file being written, so that an exit from another thread can remove it.
static UNFINISHED: Mutex<Option<PathBuf>> = Mutex::new(None);

/// Keeps these files from being overwritten.
pub fn protect(paths: impl IntoIterator<Item = impl AsRef<Path>>) {
    let mut inputs = INPUTS.lock().unwrap_or_else(PoisonError::into_inner);
    inputs.extend(paths.into_iter().map(|path| path.as_ref().as_os_str().to_owned()));
}

pub fn protected() -> Vec<PathBuf> {
    INPUTS.lock().unwrap_or_else(PoisonError::into_inner).iter().map(PathBuf::from).collect()
}

/// Fails if `output` is one of the files that are protected so far.
pub fn refuse_input(output: &Path) -> Result<()> {
    let real = fs::canonicalize(output).ok().filter(|it| it.is_file() || it.is_dir());
    let Some(real) = real.filter(|_| output != Path::new("-")) else { return Ok(()) };
    let inputs = INPUTS.lock().unwrap_or_else(PoisonError::into_inner);
    match inputs.iter().find(|input| fs::canonicalize(input).is_ok_and(|it| it == real)) {
        Some(input) => Err(Error::input(format!("the output would overwrite the input {}", input.display()))),
        None => Ok(()),
    }
}

/// The open descriptor that a path such as `/dev/stdout` or `/dev/fd/3` stands for.
fn descriptor_of(path: &Path) -> Option<u32> {
    let links = std::iter::successors(Some(path.to_owned()), |it| Some(parent_of(it).join(fs::read_link(it).ok()?)));
    let descriptors = fs::canonicalize("/dev/fd").ok()?;
    let named = links.take(40).find(|it| fs::canonicalize(parent_of(it)).is_ok_and(|folder| folder == descriptors))?;
    named.file_name()?.to_str()?.parse().ok()
}

/// Sends output to standard output, or to a file.
pub fn write(path: Option<&Path>, write: impl FnOnce(&mut dyn Write, Palette) -> io::Result<()>) -> Result<()> {
    let buffered = |sink: &mut dyn Write, palette| {
        let mut out = BufWriter::with_capacity(1 << 16, sink);
        write(&mut out, palette)?;
        out.flush()
    };
    path.map(refuse_input).transpose()?;
    let descriptor = path.and_then(descriptor_of);
    let Some(path) = path.filter(|path| *path != Path::new("-") && descriptor != Some(1)) else {
        let plain = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty()) || !io::stdout().is_terminal();
        return match buffered(&mut io::stdout().lock(), if plain { Palette::default() } else { Palette::colored() }) {
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
                Err(failed("write", Path::new("the output"), &error))
            }
            _ => Ok(()),
        };
    };
    let plain = |sink: &mut dyn Write| buffered(sink, Palette::default());
    // A device, a pipe or what the shell has opened cannot be replaced by renaming.
    let outcome = if descriptor == Some(2) {
        plain(&mut io::stderr().lock())
    } else if descriptor.is_some() || fs::metadata(path).is_ok_and(|metadata| !metadata.is_file()) {
        fs::File::options().append(true).open(path).and_then(|mut file| plain(&mut file))
    } else {
        replace(path, |file| plain(file))
    };
    outcome.map_err(|error| failed("write", path, &error))
}

/// Writes a file under another name, then renames it into place. This is for files that are meant to be rewritten.
pub fn replace(path: &Path, write: impl FnOnce(&mut fs::File) -> io::Result<()>) -> io::Result<()> {
    let path = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    let mut temporary = tempfile::Builder::new().make_in(parent_of(&path), |name| fs::File::create_new(name))?;
    let name = temporary.path().to_owned();
    *UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner) = Some(name);
    if let Ok(old) = fs::metadata(&path) {
        _ = temporary.as_file().set_permissions(old.permissions());
    }
    write(temporary.as_file_mut())?;
    temporary.persist(path).map(drop).map_err(|failure| failure.error)
}

pub(super) fn remove_unfinished() {
    UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner).iter().for_each(|path| _ = fs::remove_file(path));
}
