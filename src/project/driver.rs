//! The clang to run, and what it makes of a set of flags before it sees a file.

use std::{
    ffi::OsString,
    path::{Path, PathBuf},
    process::{Command, Output, Stdio},
    sync::{Arc, OnceLock},
};

use itertools::Itertools;

use crate::{
    collections::Memo,
    error::{Error, Result},
    system::files,
};

/// What clang says of itself with some flags, in some folder.
pub struct Configuration {
    /// Its version, the command that its driver makes of the flags, and its search path. That covers the environment,
    /// response files and configuration files.
    pub description: String,
    /// Another compiler's flags, which it does not take.
    pub refused: Vec<String>,
    /// Where it looks for headers.
    pub folders: Vec<PathBuf>,
    /// The arguments that the driver gives to the compiler proper.
    arguments: Vec<String>,
    system_folders: Vec<PathBuf>,
}

impl Configuration {
    fn new(description: String, refused: Vec<String>, directory: &Path) -> Self {
        let listed = description.lines().skip_while(|line| !line.contains("search starts here"));
        let folders = listed.filter_map(|line| line.strip_prefix(' ')).map(|it| directory.join(it)).collect();
        let command = description.lines().find(|line| line.starts_with(" \"") && line.contains(" -cc1 "));
        let arguments = command.and_then(shlex::split).unwrap_or_default();
        let mut whole = Self { description, refused, folders, arguments, system_folders: Vec::new() };
        let system = whole.values(|flag| flag.ends_with("-isystem") || flag == "-idirafter");
        whole.system_folders = system.map(|it| files::plain_path(&directory.join(it))).collect();
        whole
    }

    fn values(&self, is_flag: impl Fn(&str) -> bool) -> impl Iterator<Item = &str> {
        self.arguments.iter().tuple_windows().filter(move |(flag, _)| is_flag(flag)).map(|(_, value)| value.as_str())
    }

    fn has(&self, prefixes: &[&str]) -> bool {
        self.arguments.iter().any(|it| prefixes.iter().any(|prefix| it.starts_with(prefix)))
    }

    pub fn is_system_header(&self, path: &Path) -> bool {
        let path = files::plain_path(path);
        self.system_folders.iter().any(|folder| path.starts_with(folder))
    }

    /// The names of the files that are read before the source.
    pub fn forced_includes(&self) -> impl Iterator<Item = &str> {
        self.values(|flag| flag == "-include" || flag == "-imacros")
    }

    /// Whether the result depends on a file that is in no list of those that clang has read.
    pub fn has_hidden_inputs(&self) -> bool {
        let hidden =
            ["-include-pch", "-fmodule", "-ivfsoverlay", "-vfsoverlay", "-load", "-fpass-plugin", "-remap-file"];
        self.arguments.is_empty() || self.has(&hidden)
    }

    /// Whether a header is found only beside the file that names it, or by its name in one of the folders.
    pub fn has_plain_search(&self) -> bool {
        !self.has(&["-fms-compatibility"])
            && !["(framework directory)", "(headermap)"].iter().any(|it| self.description.contains(it))
    }
}

type Question = (PathBuf, Vec<String>);

#[derive(Default)]
pub struct Driver {
    /// It is looked for only when it is needed, as IR needs none.
    program: OnceLock<Result<OsString>>,
    configurations: Memo<Question, Result<Arc<Configuration>>>,
}

pub fn run(command: &mut Command) -> Result<Output> {
    command.stdin(Stdio::null()).output().map_err(|error| {
        files::failed("run", Path::new(command.get_program()), &error).help("install clang, or set CLANG to its path")
    })
}

impl Driver {
    pub fn command(&self) -> Result<Command> {
        let mut command = Command::new(self.program.get_or_init(find_clang).as_ref().map_err(Clone::clone)?);
        command.args(["-fno-color-diagnostics", "-fno-crash-diagnostics"]);
        Ok(command)
    }

    /// Of `flags`, only those that are `droppable` are left out if clang refuses them.
    pub fn configuration(
        &self,
        directory: &Path,
        flags: &[String],
        droppable: &[String],
    ) -> Result<Arc<Configuration>> {
        // Many builds have a macro of its own for each file.
        let is_macro = |flag: &&String| flag.len() > 2 && (flag.starts_with("-D") || flag.starts_with("-U"));
        let is_value = |index: usize| index > 0 && flags[index - 1].starts_with("-X");
        let kept = flags.iter().enumerate().filter(|(index, flag)| !is_macro(flag) || is_value(*index));
        let question = (directory.to_owned(), kept.map(|(_, flag)| flag.clone()).collect_vec());
        self.configurations.get(question.clone(), || self.ask(question, droppable).map(Arc::new))
    }

    fn ask(&self, (directory, mut flags): Question, droppable: &[String]) -> Result<Configuration> {
        let mut refused = Vec::new();
        loop {
            let mut command = self.command()?;
            let output = run(command.current_dir(&directory).args(&flags).args(["-w", "-E", "-v", "-o", "-", "-"]))?;
            let said = String::from_utf8_lossy(&output.stderr);
            let count = refused.len();
            refused.extend(flags.extract_if(.., |flag| droppable.contains(flag) && is_refused(flag, &said)));
            if refused.len() == count {
                let description = said.split("End of search list.").next().unwrap_or_default().to_owned();
                return Ok(Configuration::new(description, refused, &directory));
            }
        }
    }
}

/// Whether clang has said that it does not take a flag of another compiler.
fn is_refused(flag: &str, said: &str) -> bool {
    let is_about_flags =
        |line: &&str| line.split_once("error: ").is_some_and(|(place, _)| place.matches(':').count() < 2);
    let parts = flag.split_once('=').map(|(name, value)| [format!("'{name}='"), format!("'{value}'")]);
    let quoted = parts.into_iter().flatten().chain([format!("'{flag}'")]).collect_vec();
    ["-m", "-f", "-std"].iter().any(|kind| flag.starts_with(kind))
        && said.lines().filter(is_about_flags).any(|line| quoted.iter().any(|it| line.contains(it)))
}

/// `CLANG`, or else the `clang` on the PATH, or else the newest `clang-N` there.
fn find_clang() -> Result<OsString> {
    if let Some(chosen) = std::env::var_os("CLANG").filter(|chosen| !chosen.is_empty()) {
        // A relative path must still be right when clang runs in another directory.
        let is_path = Path::new(&chosen).components().count() > 1;
        return Ok(std::path::absolute(&chosen).ok().filter(|_| is_path).map_or(chosen, PathBuf::into_os_string));
    }
    let folders = files::program_folders();
    let names = std::iter::once("clang".to_owned()).chain((14..=40).rev().map(|version| format!("clang-{version}")));
    let mut candidates = names
        .flat_map(|name| folders.iter().map(move |folder| folder.join(name.clone() + std::env::consts::EXE_SUFFIX)));
    let found = candidates.find(|path| path.is_file()).and_then(|path| std::path::absolute(path).ok());
    found.map(PathBuf::into_os_string).ok_or_else(|| {
        Error::input("C is read by way of clang, and there is none on the PATH")
            .help("install clang 14 or later (`apt install clang`), set CLANG to its path, or give a .ll file")
    })
}
