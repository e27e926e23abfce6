//! One file on its way through clang, with second tries where clang and the build's own compiler differ.

use std::{
    ffi::OsString,
    fs,
    path::{Path, PathBuf},
    process::{Command, Output},
};

use itertools::Itertools;
use serde::{Deserialize, Serialize};
use tempfile::TempDir;

use super::driver::{self, Configuration, Driver};
use crate::{
    digest::digest,
    error::{Error, Result},
    frontend::llvm::ANALYZER_NORETURN,
    system::files,
};

/// Old code that newer clangs refuse by default is still worth analysing.
const LENIENT: [&str; 4] =
    ["implicit-function-declaration", "implicit-int", "int-conversion", "incompatible-pointer-types"];
const EMIT: [&str; 3] = ["-S", "-emit-llvm", "-g"];
const FIND_UNUSED: [&str; 3] = ["-Wno-everything", "-Werror=unused-function", "-Werror=unneeded-internal-declaration"];

/// All that decides which command compiles a file.
#[derive(Clone, Serialize, Deserialize)]
pub struct Recipe {
    /// Where clang must run, if not here.
    pub directory: Option<PathBuf>,
    pub input: PathBuf,
    pub flags: Vec<String>,
    /// Those that make clang pass for the build's GCC.
    pub as_gcc: Vec<String>,
    /// This machine's folders of headers, where they stand in for the target's.
    pub borrowed_folders: Vec<PathBuf>,
    /// Whether the C library is one that checks string functions if `_FORTIFY_SOURCE` is defined.
    pub can_fortify: bool,
}

pub struct Invocation<'a> {
    driver: &'a Driver,
    pub recipe: Recipe,
    /// The arguments that name the file.
    input: Vec<OsString>,
    scratch: TempDir,
    pub warnings: Vec<String>,
}

fn errors(output: &Output) -> Vec<String> {
    String::from_utf8_lossy(&output.stderr).lines().filter(|it| it.contains("error: ")).map(String::from).collect()
}

pub fn text_of(output: Output, file: &Path) -> Result<String> {
    if !output.status.success() {
        let (name, said) = (files::name_of(file), String::from_utf8_lossy(&output.stderr));
        let error = Error::input(format!("clang could not compile {name}:\n{}", said.trim_end()));
        return Err(error.help("flags for clang go after `--`, as in `-- -Iinclude -DNDEBUG`"));
    }
    Ok(String::from_utf8(output.stdout).unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned()))
}

impl<'a> Invocation<'a> {
    pub fn new(driver: &'a Driver, recipe: Recipe) -> Result<Self> {
        let (input, scratch) = (vec![recipe.input.clone().into()], files::scratch_folder()?);
        let invocation = Self { driver, recipe, input, scratch, warnings: Vec::new() };
        // Fortified calls would put each fault inside the library's own header, whoever defines the macro.
        invocation.write("first/features.h", "#undef _FORTIFY_SOURCE\n#include_next <features.h>\n")?;
        // The GNU C library has one of these for each word size that it is installed for.
        invocation.write("last/gnu/stubs-32.h", "")?;
        Ok(invocation)
    }

    fn write(&self, name: impl AsRef<Path>, text: &str) -> Result<PathBuf> {
        let path = self.scratch.path().join(name);
        let written = fs::create_dir_all(files::parent_of(&path)).and_then(|()| fs::write(&path, text));
        written.map(|()| path.clone()).map_err(|error| files::failed("write", &path, &error))
    }

    /// Compiles `text` in place of the file's own bytes.
    pub fn substitute(&mut self, text: &str) -> Result<()> {
        let original = &self.recipe.input;
        let name = original.display().to_string().replace('\\', r"\\").replace('"', "\\\"").replace('\n', r"\n");
        let copy = Path::new("converted").with_extension(original.extension().unwrap_or_default());
        let copy = self.write(copy, &format!("#line 1 \"{name}\"\n{text}"))?;
        self.input = vec!["-iquote".into(), files::parent_of(original).into(), copy.into()];
        Ok(())
    }

    fn command(&self) -> Result<Command> {
        let (mut command, recipe, scratch) = (self.driver.command()?, &self.recipe, self.scratch.path());
        command.args(LENIENT.map(|warning| format!("-Wno-error={warning}")));
        if recipe.can_fortify {
            command.arg("-isystem").arg(scratch.join("first"));
        }
        command.args(["analyzer_noreturn", "__analyzer_noreturn__"].map(|it| format!("-D{it}={ANALYZER_NORETURN}")));
        command.args(&recipe.as_gcc).args(&recipe.flags).args(["-O0", "-U_FORTIFY_SOURCE", "-o", "-"]);
        let last = (!recipe.borrowed_folders.is_empty()).then(|| scratch.join("last"));
        recipe.borrowed_folders.iter().chain(&last).for_each(|folder| _ = command.arg("-idirafter").arg(folder));
        match &recipe.directory {
            Some(directory) => command.current_dir(directory),
            None => command.arg("-fdebug-compilation-dir=."),
        };
        Ok(command)
    }

    /// Runs clang, and has it list the files that it reads. `mode` has `-M` or `-MD`.
    fn run(&self, mode: &[&str]) -> Result<Output> {
        let list = self.scratch.path().join("read");
        driver::run(self.command()?.args(mode).args(["-MT", "ir", "-MF"]).arg(list).args(&self.input))
    }

    fn emit(&self, mode: &[&str]) -> Result<Output> {
        self.run(&[mode, &EMIT, &["-MD"]].concat())
    }

    /// `host` is given for a cross compiler. `with_unused` asks for `static` functions that nothing uses.
    pub fn compile(&mut self, mut host: Option<&Configuration>, with_unused: bool) -> Result<String> {
        let name = files::name_of(&self.recipe.input);
        let output = loop {
            let mut output = self.emit(if with_unused { &FIND_UNUSED } else { &["-w"] })?;
            let is_unused = |error: &String| error.contains("-Wunused-function") || error.contains("-Wunneeded-");
            // Asking for unused functions also brings those of each header, so it is done only where there are any.
            if with_unused && errors(&output).iter().any(is_unused) {
                output = self.emit(&["-w", "-femit-all-decls"])?;
                if !output.status.success() {
                    output = self.emit(&["-w"])?;
                    let warning =
                        format!("clang cannot compile the unused functions of {name}, so they are not checked");
                    self.warnings.extend(output.status.success().then_some(warning));
                }
            }
            let Some(first) = errors(&output).into_iter().next().filter(|_| !output.status.success()) else {
                break output;
            };
            if let Some(host) = host.take_if(|_| first.contains("file not found")) {
                self.recipe.borrowed_folders.clone_from(&host.folders);
                self.warnings
                    .push("the C library of the target is not installed, so this machine's headers stand in".into());
            } else if !std::mem::take(&mut self.recipe.as_gcc).is_empty() {
                self.warnings.push(format!(
                    "clang cannot compile {name} as the build's GCC would, so its code for GCC alone, or for a GCC \
                     later than 4.2, is not checked: {first}"
                ));
            } else {
                break output;
            }
        };
        if !output.status.success() {
            self.warnings.clear();
            // A run that fails may list nothing.
            self.run(&["-w", "-M", "-MG"])?;
        }
        text_of(output, &self.recipe.input)
    }

    /// A digest of the preprocessed text.
    pub fn preprocessed(&self) -> Option<String> {
        let output = self.run(&["-w", "-E", "-MD"]).ok().filter(|it| it.status.success())?;
        let scratch = self.scratch.path().as_os_str().as_encoded_bytes();
        let lines = output.stdout.split(|byte| *byte == b'\n');
        Some(digest(lines.filter(|line| memchr::memmem::find(line, scratch).is_none())))
    }

    /// The files that the latest run has read, from its rule for `make`.
    pub fn read(&self) -> Vec<PathBuf> {
        let rule =
            String::from_utf8_lossy(&fs::read(self.scratch.path().join("read")).unwrap_or_default()).into_owned();
        let rule = rule.replace("\\\n", " ").replace("\\ ", "\0").replace("\\#", "#").replace("$$", "$");
        let words = rule.lines().next().unwrap_or_default().split_ascii_whitespace().skip(1);
        let paths = words.map(|word| PathBuf::from(word.replace('\0', " "))).chain([self.recipe.input.clone()]);
        let place = self.recipe.directory.clone().or_else(|| std::env::current_dir().ok()).unwrap_or_default();
        paths.filter(|path| !path.starts_with(self.scratch.path())).map(|it| place.join(it)).unique().collect()
    }
}
