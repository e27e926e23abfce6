//! Paths, and reading with errors that name the file.

use std::{
    fs,
    io::{self, Read},
    path::{Component, Path, PathBuf},
};

use encoding_rs::Encoding;
use tempfile::TempDir;

use super::{output, terminal::warn};
use crate::{
    error::{Error, Result},
    frontend::text,
};

/// The largest file that is read.
const MAX_FILE_BYTES: u64 = 1 << 30;

pub fn failed(action: &str, path: &Path, error: &io::Error) -> Error {
    let cause = error.to_string();
    Error::input(format!(
        "cannot {action} {}: {}",
        path.display(),
        cause.split(" (os error").next().unwrap_or_default()
    ))
}

pub fn encoding(label: Option<&str>) -> Result<Option<&'static Encoding>> {
    let unknown = |label| {
        Error::input(format!("there is no encoding `{label}`"))
            .help("some are utf-8, utf-16le, windows-1252, shift_jis")
    };
    label.map(|label| Encoding::for_label(label.as_bytes()).ok_or_else(|| unknown(label))).transpose()
}

/// The name that messages use.
pub fn name_of(path: &Path) -> String {
    if path == Path::new("-") { "<stdin>".to_owned() } else { path.display().to_string() }
}

pub fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    output::protect([path]);
    let too_large = || Error::input(format!("{} is larger than the limit of 1 GB", name_of(path)));
    let size = fs::metadata(path).map_or(0, |metadata| metadata.len());
    if size > MAX_FILE_BYTES {
        return Err(too_large());
    }
    let mut bytes = Vec::with_capacity(size as usize + 1);
    let mut read = |source: &mut dyn Read| source.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes);
    let outcome = if path == Path::new("-") {
        read(&mut io::stdin())
    } else {
        fs::File::open(path).and_then(|mut file| read(&mut file))
    };
    let length = outcome.map_err(|error| failed("read", path, &error))?;
    if length as u64 > MAX_FILE_BYTES { Err(too_large()) } else { Ok(bytes) }
}

pub fn decode(path: &Path, bytes: Vec<u8>, encoding: Option<&'static Encoding>) -> Result<String> {
    let name = name_of(path);
    let decoded = text::decode(&name, bytes, encoding)?;
    if decoded.is_guessed {
        let guess = decoded.encoding.name();
        warn(format_args!("{name} is not UTF-8 and was read as {guess}; --encoding can name another"));
    }
    Ok(decoded.text)
}

pub fn read_text(path: &Path, encoding: Option<&'static Encoding>) -> Result<String> {
    decode(path, read_bytes(path)?, encoding)
}

pub fn parent_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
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

/// An absolute path with no links in it. The end of it need not exist.
pub fn real_path(path: &Path) -> PathBuf {
    let plain = plain_path(path);
    let resolved = |above: &Path| Some(above.canonicalize().ok()?.join(plain.strip_prefix(above).ok()?));
    plain.ancestors().find_map(resolved).map_or(plain.clone(), |real| real.components().collect())
}

/// The folders of the `PATH`.
pub fn program_folders() -> Vec<PathBuf> {
    std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default()).collect()
}

pub fn scratch_folder() -> Result<TempDir> {
    tempfile::tempdir().map_err(|error| failed("write to", &std::env::temp_dir(), &error))
}

pub fn cache_folder() -> Option<PathBuf> {
    let chosen = std::env::var_os("IPDFA_CACHE").filter(|path| !path.is_empty()).map(PathBuf::from);
    std::path::absolute(chosen.or_else(|| Some(dirs::cache_dir()?.join(env!("CARGO_PKG_NAME"))))?).ok()
}
