//! C input: runs clang on each file, and links the IR.

use std::{
    ffi::OsString,
    fs,
    path::{Path, PathBuf},
    process::{Command, Stdio},
};

use encoding_rs::Encoding;
use itertools::Itertools;
use rayon::prelude::*;

use super::{args::Sources, files, monitor::Monitor};
use crate::{
    engine::Input,
    error::{Error, Result},
    frontend::{
        llvm::{Purpose, Request},
        text,
    },
};

const SOURCE_EXTENSIONS: [&str; 5] = ["c", "i", "cc", "cpp", "cxx"];
const IR_EXTENSIONS: [&str; 2] = ["ll", "bc"];

/// Old code that newer clangs refuse by default is still worth analysing.
const LENIENT: [&str; 4] =
    ["implicit-function-declaration", "implicit-int", "int-conversion", "incompatible-pointer-types"];

/// The flags of a compilation database that change what a file means. Nothing else in it is passed on, so that it can
/// neither write files nor load plugins. First those that take a value.
const FLAGS_WITH_VALUE: [&str; 13] = [
    "-I",
    "-D",
    "-U",
    "-include",
    "-imacros",
    "-isystem",
    "-iquote",
    "-idirafter",
    "-isysroot",
    "--sysroot",
    "-target",
    "--target",
    "-x",
];
const PLAIN_FLAGS: [&str; 21] = [
    "-std=",
    "-ansi",
    "-pthread",
    "-nostdinc",
    "-m32",
    "-m64",
    "-march=",
    "-msse",
    "-mavx",
    "-funsigned-char",
    "-fsigned-char",
    "-fwrapv",
    "-fno-strict-overflow",
    "-fshort-enums",
    "-fshort-wchar",
    "-fpack-struct",
    "-fms-extensions",
    "-fcommon",
    "-fgnu89-inline",
    "-ffreestanding",
    "-fno-exceptions",
];

/// One file to compile or read.
struct Unit {
    path: PathBuf,
    /// Where clang must run, if not here.
    directory: Option<PathBuf>,
    flags: Vec<String>,
}

/// An entry of `compile_commands.json`.
#[derive(serde::Deserialize)]
struct Entry {
    directory: PathBuf,
    file: PathBuf,
    arguments: Option<Vec<String>>,
    command: Option<String>,
}

fn has_extension(path: &Path, wanted: &[&str]) -> bool {
    path.extension().is_some_and(|extension| wanted.iter().any(|wanted| extension.eq_ignore_ascii_case(wanted)))
}

/// Whether `load` is the one to read this.
pub fn is_c(path: &Path) -> bool {
    !path.is_dir() && [&SOURCE_EXTENSIONS[..], &IR_EXTENSIONS, &["json"]].iter().any(|kind| has_extension(path, kind))
}

pub fn load(
    sources: &Sources,
    purpose: Purpose,
    encoding: Option<&'static Encoding>,
    monitor: &Monitor,
) -> Result<Input> {
    let mut units = Vec::new();
    for path in &sources.files {
        match has_extension(path, &["json"]) {
            true => units.extend(database(path, encoding)?),
            false => units.push(Unit { path: path.clone(), directory: None, flags: Vec::new() }),
        }
    }
    // A database lists a file once for each way in which it is built.
    let units = units
        .into_iter()
        .unique_by(|unit| fs::canonicalize(&unit.path).unwrap_or_else(|_| unit.path.clone()))
        .collect_vec();
    let models: Vec<_> = sources
        .model
        .iter()
        .map(|path| Ok((files::name_of(path), files::read_text(path, encoding)?)))
        .try_collect::<_, _, Error>()?;
    let read_all = || {
        units
            .par_iter()
            .map(|unit| ir_of(unit, &sources.clang_flags, purpose != Purpose::Analyses, encoding))
            .collect::<Vec<_>>()
            .into_iter()
            .try_collect()
    };
    let size = |all: &Vec<(String, String)>| {
        format!("{} MB of IR", all.iter().map(|(_, text)| text.len()).sum::<usize>() >> 20)
    };
    let modules = monitor.phase("compile or read".into(), read_all, size)?;

    // Debug information can name any path, so only ordinary files are opened.
    let read_source = |path: &str| {
        let bytes =
            Some(Path::new(path)).filter(|path| path.is_file()).and_then(|path| files::read_bytes(path).ok())?;
        text::decode(path, bytes, encoding).ok().map(|decoded| decoded.text)
    };
    let request = Request { entries: &sources.entry, models: &models, purpose, read_source: &read_source };
    monitor.phase("load".into(), || Input::link(&modules, &request), Input::describe)
}

fn database(path: &Path, encoding: Option<&'static Encoding>) -> Result<Vec<Unit>> {
    let (name, text) = (files::name_of(path), files::read_text(path, encoding)?);
    let entries: Vec<Entry> = serde_json::from_str(&text).map_err(|error| {
        let cause = error.to_string();
        Error::input(format!(
            "this is not a compilation database: {}",
            cause.split(" at line").next().unwrap_or_default()
        ))
        .at_line(&name, &text, error.line())
        .help("it is a list of objects with `directory`, `file`, and `arguments` or `command`")
    })?;
    let mut units = Vec::new();
    for Entry { directory, file, arguments, command } in entries {
        let directory =
            std::path::absolute(files::parent_of(path).join(directory)).map_err(|e| files::failed("read", path, &e))?;
        let source: PathBuf = directory.join(&file).components().collect();
        if !has_extension(&source, &SOURCE_EXTENSIONS) {
            files::warn(format_args!("{name}: {} is not C, and is left out", file.display()));
            continue;
        }
        let words = arguments.or_else(|| shlex::split(&command?)).ok_or_else(|| {
            Error::input(format!(
                "{name}: the entry for {} has no `arguments`, and no `command` whose quotes close",
                file.display()
            ))
        })?;
        if !source.is_file() || !directory.is_dir() {
            return Err(Error::input(format!("{name} lists {}, but there is no such file", source.display())));
        }
        units.push(Unit { path: source, directory: Some(directory), flags: meaningful_flags(&words) });
    }
    Some(units).filter(|units| !units.is_empty()).ok_or_else(|| Error::input(format!("{name} lists no C file")))
}

fn meaningful_flags(words: &[String]) -> Vec<String> {
    let (mut words, mut flags) = (words.iter().skip(1), Vec::new());
    while let Some(word) = words.next() {
        if word.starts_with("-X") || word == "-include-pch" {
            words.next();
        } else if FLAGS_WITH_VALUE.contains(&word.as_str()) {
            // Clang would read a value that starts with `@` as a file of further flags.
            flags.extend(
                words
                    .next()
                    .filter(|value| !value.starts_with('@'))
                    .into_iter()
                    .flat_map(|value| [word.clone(), value.clone()]),
            );
        } else if FLAGS_WITH_VALUE.iter().chain(&PLAIN_FLAGS).any(|flag| word.starts_with(flag)) {
            flags.push(word.clone());
        }
    }
    flags
}

/// The name and text of a unit's IR.
fn ir_of(
    unit: &Unit,
    extra_flags: &[String],
    with_unused: bool,
    encoding: Option<&'static Encoding>,
) -> Result<(String, String)> {
    let (name, bytes) = (files::name_of(&unit.path), files::read_bytes(&unit.path)?);
    if bytes.starts_with(b"BC\xC0\xDE") || bytes.starts_with(b"\xDE\xC0\x17\x0B") {
        let error = Error::input(format!("{name} is binary LLVM bitcode, and only textual IR can be read"));
        return Err(error.help("turn it into text with `llvm-dis`, or compile with `clang -S -emit-llvm -g`"));
    }
    if has_extension(&unit.path, &IR_EXTENSIONS) {
        return Ok((name, files::decode(&unit.path, bytes, encoding)?));
    }
    // Clang reads only UTF-8, so any other text goes to it as a converted copy that says where it came from.
    let converted = (str::from_utf8(&bytes).is_err() || bytes.contains(&0))
        .then(|| files::decode(&unit.path, bytes, encoding))
        .transpose()?;
    let copy = converted
        .map(|text| converted_copy(&unit.path, &text))
        .transpose()
        .map_err(|e| files::failed("convert", &unit.path, &e))?;

    let program = clang()?;
    let compile = |mode: &[&str]| {
        let mut command = Command::new(&program);
        command.args(LENIENT.map(|warning| format!("-Wno-error={warning}"))).args(&unit.flags);
        command.args(extra_flags.iter().filter(|flag| *flag != "-w")).args(mode);
        command.args(["-S", "-emit-llvm", "-g", "-O0", "-U_FORTIFY_SOURCE", "-fno-color-diagnostics", "-o", "-"]);
        match &unit.directory {
            Some(directory) => command.current_dir(directory),
            None => command.arg("-fdebug-compilation-dir=."),
        };
        match &copy {
            Some(copy) => command.arg("-iquote").arg(files::parent_of(&unit.path)).arg(copy.path()),
            // A name that starts with a dash or an at sign would be read as a flag.
            None if name.starts_with(['-', '@']) => command.arg(Path::new(".").join(&unit.path)),
            None => command.arg(&unit.path),
        };
        command.stdin(Stdio::null()).output().map_err(|error| {
            files::failed("run", Path::new(&program), &error).help("install clang, or set CLANG to its path")
        })
    };
    let mut output = compile(if with_unused {
        &["-Wno-everything", "-Werror=unused-function", "-Werror=unneeded-internal-declaration"]
    } else {
        &["-w"]
    })?;
    // Asking for unused `static` functions also brings those of each header, so it is done only where there are any.
    if with_unused && !output.status.success() {
        output = compile(&["-w", "-femit-all-decls"])?;
        if !output.status.success() {
            output = compile(&["-w"])?;
            let message = format!("clang cannot compile the unused functions of {name}, so they are not checked");
            output.status.success().then(|| files::warn(message));
        }
    }
    if !output.status.success() {
        let said = String::from_utf8_lossy(&output.stderr);
        let error = Error::input(format!("clang could not compile {name}:\n{}", said.trim_end()));
        return Err(error.help("flags for clang go after `--`, as in `-- -Iinclude -DNDEBUG`"));
    }
    let text =
        String::from_utf8(output.stdout).unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned());
    Ok((format!("{name} (as IR)"), text))
}

fn converted_copy(original: &Path, text: &str) -> std::io::Result<tempfile::NamedTempFile> {
    let suffix = format!(".{}", original.extension().unwrap_or_default().display());
    let copy = tempfile::Builder::new().suffix(&suffix).tempfile()?;
    let name: String = original.as_os_str().as_encoded_bytes().iter().map(|byte| format!("\\{byte:03o}")).collect();
    fs::write(copy.path(), format!("#line 1 \"{name}\"\n{text}"))?;
    Ok(copy)
}

/// `CLANG`, or else the `clang` on the PATH, or else the newest `clang-N` there.
fn clang() -> Result<OsString> {
    if let Some(chosen) = std::env::var_os("CLANG").filter(|chosen| !chosen.is_empty()) {
        // A relative path must still be right when clang runs in another directory.
        let is_path = Path::new(&chosen).components().count() > 1;
        return Ok(std::path::absolute(&chosen).ok().filter(|_| is_path).map_or(chosen, PathBuf::into_os_string));
    }
    let folders = std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default()).collect_vec();
    let names = std::iter::once("clang".to_owned()).chain((14..=40).rev().map(|version| format!("clang-{version}")));
    let mut candidates = names
        .flat_map(|name| folders.iter().map(move |folder| folder.join(name.clone() + std::env::consts::EXE_SUFFIX)));
    candidates.find(|path| path.is_file()).map(PathBuf::into_os_string).ok_or_else(|| {
        Error::input("C is read by way of clang, and there is none on the PATH")
            .help("install clang 14 or later (`apt install clang`), set CLANG to its path, or give a .ll file")
    })
}
