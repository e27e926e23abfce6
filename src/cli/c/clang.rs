//! Runs clang on one file.

use std::{
    ffi::OsString,
    fs,
    path::{Path, PathBuf},
    process::{Command, Output, Stdio},
    sync::OnceLock,
};

use encoding_rs::Encoding;
use itertools::Itertools;
use tempfile::TempDir;

use super::{
    cache::Cache,
    database::{Unit, has_extension},
};
use crate::{
    cli::files,
    digest::digest,
    error::{Error, Result},
};

pub const IR_EXTENSIONS: [&str; 2] = ["ll", "bc"];

/// Old code that newer clangs refuse by default is still worth analysing.
const LENIENT: [&str; 4] =
    ["implicit-function-declaration", "implicit-int", "int-conversion", "incompatible-pointer-types"];

const EMIT: [&str; 8] = ["-S", "-emit-llvm", "-g", "-O0", "-U_FORTIFY_SOURCE", "-fno-color-diagnostics", "-o", "-"];
/// What else decides which headers clang finds, and what it makes of them.
const VARIABLES: [&str; 6] =
    ["CPATH", "C_INCLUDE_PATH", "CPLUS_INCLUDE_PATH", "INCLUDE", "SDKROOT", "CCC_OVERRIDE_OPTIONS"];

pub struct Clang<'a> {
    /// The flags after `--`.
    extra_flags: &'a [String],
    /// Whether unused `static` functions are wanted.
    with_unused: bool,
    encoding: Option<&'static Encoding>,
    pub cache: Option<Cache>,
    /// The program, and its version. IR needs neither.
    found: OnceLock<Result<(OsString, Vec<u8>)>>,
}

/// One file on its way through clang.
struct Attempt<'a> {
    clang: &'a Clang<'a>,
    unit: &'a Unit,
    /// The arguments that name the file.
    input: Vec<OsString>,
    flags: Vec<String>,
    scratch: TempDir,
    warnings: Vec<String>,
}

fn run(command: &mut Command) -> Result<Output> {
    command.stdin(Stdio::null()).output().map_err(|error| {
        files::failed("run", Path::new(command.get_program()), &error).help("install clang, or set CLANG to its path")
    })
}

impl<'a> Clang<'a> {
    pub fn new(
        extra_flags: &'a [String],
        with_unused: bool,
        encoding: Option<&'static Encoding>,
        cache: Option<Cache>,
    ) -> Self {
        Self { extra_flags, with_unused, encoding, cache, found: OnceLock::new() }
    }

    fn found(&self) -> Result<&(OsString, Vec<u8>)> {
        let find = || find_clang().and_then(|it| Ok((it.clone(), run(Command::new(it).arg("--version"))?.stdout)));
        self.found.get_or_init(find).as_ref().map_err(Clone::clone)
    }

    /// A unit's IR, and the warnings about it.
    pub fn ir_of(&self, unit: &Unit) -> Result<(String, Vec<String>)> {
        let (meaning, bytes) = (unit.meaning.clone()?, files::read_bytes(&unit.path)?);
        let is_bitcode = bytes.starts_with(b"BC\xC0\xDE") || bytes.starts_with(b"\xDE\xC0\x17\x0B");
        if has_extension(&unit.path, &IR_EXTENSIONS) && !is_bitcode {
            return Ok((files::decode(&unit.path, bytes, self.encoding)?, Vec::new()));
        }
        // A name that starts with a dash or an at sign would be read as a flag.
        let path = if files::name_of(&unit.path).starts_with(['-', '@']) {
            Path::new(".").join(&unit.path)
        } else {
            unit.path.clone()
        };
        if is_bitcode {
            let output =
                run(Command::new(&self.found()?.0).args(["-S", "-emit-llvm", "-w", "-o", "-", "-x", "ir"]).arg(path))?;
            let failed =
                |error: Error| error.help("bitcode needs a clang as new as the one that made it; CLANG names one");
            return Ok((text_of(output, unit).map_err(failed)?, Vec::new()));
        }
        let (program, version) = self.found()?;
        let place = unit.directory.clone().or_else(|| std::env::current_dir().ok()).unwrap_or_default();
        let all = (
            env!("CARGO_PKG_VERSION"),
            EMIT,
            program,
            &place,
            &path,
            &meaning.flags,
            self.extra_flags,
            self.with_unused,
        );
        let key = digest([format!("{all:?}{:?}", VARIABLES.map(std::env::var_os)).as_bytes(), version]);
        // Clang reads only UTF-8, so any other text goes to it as a converted copy that says where it came from.
        let is_plain = str::from_utf8(&bytes).is_ok() && !bytes.contains(&0);
        // What a response file or a precompiled header holds is in no list of the files that clang has read.
        let is_listed =
            !self.extra_flags.iter().any(|it| it.starts_with('@') || it.contains("pch") || it.starts_with("-M"));
        let cache = self.cache.as_ref().filter(|_| is_plain && is_listed);
        if let Some(kept) = cache.and_then(|cache| cache.get(&key)) {
            return Ok(kept);
        }
        let scratch = tempfile::tempdir().map_err(|error| files::failed("write to", &std::env::temp_dir(), &error))?;
        let mut input = vec![path.into_os_string()];
        if !is_plain {
            let copy = converted_copy(&unit.path, &files::decode(&unit.path, bytes, self.encoding)?, scratch.path());
            let copy = copy.map_err(|error| files::failed("convert", &unit.path, &error))?;
            input = vec!["-iquote".into(), files::parent_of(&unit.path).into(), copy.into()];
        }
        let mut attempt = Attempt { clang: self, unit, input, flags: meaning.flags, scratch, warnings: Vec::new() };
        let ir = text_of(attempt.compile(meaning.is_cross)?, unit)?;
        if let Some(cache) = cache {
            let [read, searched] =
                [attempt.read(), attempt.searched()].map(|all| all.iter().map(|it| place.join(it)).collect_vec());
            cache.put(&key, (&ir, &attempt.warnings), &read, &searched);
        }
        Ok((ir, attempt.warnings))
    }
}

fn text_of(output: Output, unit: &Unit) -> Result<String> {
    if !output.status.success() {
        let (name, said) = (files::name_of(&unit.path), String::from_utf8_lossy(&output.stderr));
        let error = Error::input(format!("clang could not compile {name}:\n{}", said.trim_end()));
        return Err(error.help("flags for clang go after `--`, as in `-- -Iinclude -DNDEBUG`"));
    }
    Ok(String::from_utf8(output.stdout).unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned()))
}

impl Attempt<'_> {
    fn run(&self, mode: &[&str]) -> Result<Output> {
        let mut command = Command::new(&self.clang.found()?.0);
        command.args(LENIENT.map(|warning| format!("-Wno-error={warning}"))).args(&self.flags);
        command.args(self.clang.extra_flags.iter().filter(|flag| *flag != "-w")).args(mode).args(EMIT);
        command.args(["-MD", "-MT", "ir", "-MF"]).arg(self.scratch.path().join("read"));
        match &self.unit.directory {
            Some(directory) => command.current_dir(directory),
            None => command.arg("-fdebug-compilation-dir=."),
        };
        run(command.args(&self.input))
    }

    fn compile(&mut self, mut is_cross: bool) -> Result<Output> {
        let finds_unused = ["-Wno-everything", "-Werror=unused-function", "-Werror=unneeded-internal-declaration"];
        loop {
            let output = self.run(if self.clang.with_unused { &finds_unused } else { &["-w"] })?;
            let said = String::from_utf8_lossy(&output.stderr);
            if output.status.success() {
                return Ok(output);
            } else if self.drop_refused(&said) {
                continue;
            } else if said.contains("file not found") && std::mem::take(&mut is_cross) {
                self.borrow_headers()?;
                continue;
            } else if !self.clang.with_unused {
                return Ok(output);
            }
            // Asking for unused `static` functions also brings those of each header, so it is done only where there are any.
            let with_all = self.run(&["-w", "-femit-all-decls"])?;
            if with_all.status.success() {
                return Ok(with_all);
            }
            let name = files::name_of(&self.unit.path);
            self.warnings.push(format!("clang cannot compile the unused functions of {name}, so they are not checked"));
            return self.run(&["-w"]);
        }
    }

    /// Leaves out the flags of another compiler that clang has just refused. Says whether there were any.
    fn drop_refused(&mut self, said: &str) -> bool {
        let is_about_flags =
            |line: &&str| line.split_once("error: ").is_some_and(|(place, _)| place.matches(':').count() < 2);
        let errors = said.lines().filter(is_about_flags).join("\n");
        let is_refused = |flag: &mut String| {
            let parts = flag.split_once('=').map(|(name, value)| [format!("'{name}='"), format!("'{value}'")]);
            let is_named =
                errors.contains(&format!("'{flag}'")) || parts.into_iter().flatten().any(|it| errors.contains(&it));
            is_named && ["-m", "-f", "-std"].iter().any(|kind| flag.starts_with(kind))
        };
        let refused = self.flags.extract_if(.., is_refused).collect_vec();
        self.warnings.extend(refused.iter().map(|flag| format!("clang does not take `{flag}`, so it is left out")));
        !refused.is_empty()
    }

    /// Where the target's C library is not installed, this machine's headers stand in for it.
    fn borrow_headers(&mut self) -> Result<()> {
        let listing = run(Command::new(&self.clang.found()?.0).args(["-E", "-v", "-x", "c", "-"]))?.stderr;
        let listing = String::from_utf8_lossy(&listing);
        let folders =
            listing.lines().skip_while(|line| !line.contains("<...>")).filter_map(|line| line.strip_prefix(' '));
        // The GNU C library has one of these for each word size that it is installed for.
        let stubs = self.scratch.path().join("gnu");
        let written = fs::create_dir(&stubs).and_then(|()| fs::write(stubs.join("stubs-32.h"), ""));
        written.map_err(|error| files::failed("write", &stubs, &error))?;
        let folders = folders.map(String::from).chain([self.scratch.path().display().to_string()]);
        self.flags.extend(folders.flat_map(|folder| ["-idirafter".to_owned(), folder]));
        self.warnings
            .push("the C library of the target is not installed, so this machine's headers stand in".to_owned());
        Ok(())
    }

    /// The files that the latest run has read, from its rule for `make`.
    fn read(&self) -> Vec<PathBuf> {
        let rule = fs::read_to_string(self.scratch.path().join("read")).unwrap_or_default();
        let rule = rule.replace("\\\n", " ").replace("\\ ", "\0").replace("\\#", "#").replace("$$", "$");
        let paths = rule.split_whitespace().skip(1).map(|word| PathBuf::from(word.replace('\0', " ")));
        paths.filter(|path| !path.starts_with(self.scratch.path())).collect()
    }

    fn searched(&self) -> Vec<PathBuf> {
        let mut words = self.flags.iter().chain(self.clang.extra_flags);
        let mut folders = vec![PathBuf::from(".")];
        while let Some(word) = words.next() {
            let joined = ["-I", "-isystem", "-iquote", "-idirafter"].iter().find_map(|flag| word.strip_prefix(flag));
            let folder = if joined == Some("") { words.next().map(String::as_str) } else { joined };
            folders.extend(folder.map(PathBuf::from).filter(|it| !it.starts_with(self.scratch.path())));
        }
        folders
    }
}

fn converted_copy(original: &Path, text: &str, folder: &Path) -> std::io::Result<PathBuf> {
    let copy = folder.join("converted").with_extension(original.extension().unwrap_or_default());
    let name: String = original.as_os_str().as_encoded_bytes().iter().map(|byte| format!("\\{byte:03o}")).collect();
    fs::write(&copy, format!("#line 1 \"{name}\"\n{text}"))?;
    Ok(copy)
}

/// `CLANG`, or else the `clang` on the PATH, or else the newest `clang-N` there.
fn find_clang() -> Result<OsString> {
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
