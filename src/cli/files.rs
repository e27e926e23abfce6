//! Reading and writing, with errors that name the file.

use std::{
    fmt::Display,
    fs,
    io::{self, BufWriter, IsTerminal, Read, Write},
    path::{Path, PathBuf},
    sync::{Mutex, PoisonError},
};

use encoding_rs::Encoding;

use crate::{
    error::{Error, Result},
    frontend::text,
    report::Palette,
};

/// The largest file that is read.
const MAX_FILE_BYTES: u64 = 1 << 30;

/// The temporary file being written, so that an exit from another thread can remove it.
static UNFINISHED: Mutex<Option<PathBuf>> = Mutex::new(None);

/// Writes a line to standard error. If that is closed there is nobody to tell.
pub fn tell(message: impl Display) {
    let text: String = message.to_string().chars().filter(|c| !c.is_control() || matches!(c, '\n' | '\t')).collect();
    super::progress::without_spinner(|| _ = writeln!(io::stderr(), "{text}"));
}

pub fn warn(message: impl Display) {
    tell(format_args!("warning: {message}"));
}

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
    if let Some(guess) = decoded.guessed {
        warn(format_args!("{name} is not UTF-8 and was read as {guess}; --encoding can name another"));
    }
    Ok(decoded.text)
}

pub fn read_text(path: &Path, encoding: Option<&'static Encoding>) -> Result<String> {
    decode(path, read_bytes(path)?, encoding)
}

/// Sends output to standard output, or to a file that appears only once it is whole.
pub fn write_output(path: Option<&Path>, write: impl FnOnce(&mut dyn Write, Palette) -> io::Result<()>) -> Result<()> {
    let buffered = |sink: &mut dyn Write, palette| {
        let mut out = BufWriter::with_capacity(1 << 16, sink);
        write(&mut out, palette)?;
        out.flush()
    };
    let Some(path) = path.filter(|path| *path != Path::new("-")) else {
        let plain = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty()) || !io::stdout().is_terminal();
        return match buffered(&mut io::stdout().lock(), if plain { Palette::default() } else { Palette::colored() }) {
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
                Err(failed("write", Path::new("the output"), &error))
            }
            _ => Ok(()),
        };
    };
    // A device or a pipe cannot be replaced by renaming.
    let outcome = if fs::metadata(path).is_ok_and(|metadata| !metadata.is_file()) {
        fs::File::create(path).and_then(|mut file| buffered(&mut file, Palette::default()))
    } else {
        replace(&fs::canonicalize(path).unwrap_or_else(|_| path.to_owned()), |file| buffered(file, Palette::default()))
    };
    outcome.map_err(|error| failed("write", path, &error))
}

pub fn parent_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Writes a file under another name, then renames it into place.
pub fn replace(path: &Path, write: impl FnOnce(&mut fs::File) -> io::Result<()>) -> io::Result<()> {
    let mut temporary = tempfile::Builder::new().make_in(parent_of(path), |name| fs::File::create_new(name))?;
    let unfinished = || UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner);
    *unfinished() = Some(temporary.path().to_owned());
    write(temporary.as_file_mut())?;
    temporary.persist(path).map(drop).map_err(|failure| failure.error)
}

pub fn remove_unfinished() {
    UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner).iter().for_each(|path| _ = fs::remove_file(path));
}

pub fn cache_folder() -> Option<PathBuf> {
    let chosen = std::env::var_os("IPDFA_CACHE").filter(|path| !path.is_empty()).map(PathBuf::from);
    std::path::absolute(chosen.or_else(|| Some(dirs::cache_dir()?.join(env!("CARGO_PKG_NAME"))))?).ok()
}
