//! Gives the IR of one file, from clang or from the cache.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use encoding_rs::Encoding;
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::{
    cache::Cache,
    command::{CompilerName, Meaning},
    database::{CPP_EXTENSIONS, Unit},
    dependencies::{Dependencies, Snapshot},
    driver::{self, Configuration, Driver},
    invocation::{Invocation, Recipe, text_of},
    macros::{self, Compilers},
};
use crate::{
    digest::digest,
    error::{Error, Result},
    frontend::text,
    system::{
        files::{self, has_extension},
        output,
    },
};

pub const IR_EXTENSIONS: [&str; 2] = ["ll", "bc"];
/// Changes with what an entry of the cache holds, and with how clang is run.
const CACHE_FORMAT: &str = "3";

/// What became of one file.
pub struct Compiled {
    pub ir: Result<String>,
    pub warnings: Vec<String>,
    /// The file and all that it includes, as far as clang got.
    pub read: Vec<PathBuf>,
    pub configuration: Option<Arc<Configuration>>,
}

impl From<Result<String>> for Compiled {
    fn from(ir: Result<String>) -> Self {
        Self { ir, warnings: Vec::new(), read: Vec::new(), configuration: None }
    }
}

/// The first line of an entry of the cache. The IR follows it.
#[derive(Serialize, Deserialize)]
struct Head {
    dependencies: Dependencies,
    state: String,
    /// Where the state may miss a header: how the file was compiled, and the digest of its preprocessed text.
    preprocessed: Option<(Recipe, String)>,
    warnings: Vec<String>,
}

pub struct Clang<'a> {
    /// The flags that every file gets after its own.
    extra_flags: &'a [String],
    /// Whether unused `static` functions are wanted.
    with_unused: bool,
    encoding: Option<&'static Encoding>,
    cache: Option<&'a Cache>,
    snapshot: Snapshot,
    driver: Driver,
    compilers: Compilers,
}

impl<'a> Clang<'a> {
    pub fn new(
        extra_flags: &'a [String],
        with_unused: bool,
        encoding: Option<&'static Encoding>,
        cache: Option<&'a Cache>,
    ) -> Self {
        let (snapshot, driver, compilers) = (Snapshot::new(), Driver::default(), Compilers::default());
        Self { extra_flags, with_unused, encoding, cache, snapshot, driver, compilers }
    }

    pub fn compile(&self, unit: &Unit) -> Compiled {
        let compiled = self.try_to_compile(unit).unwrap_or_else(|error| Err(error).into());
        output::protect(&compiled.read);
        compiled
    }

    fn try_to_compile(&self, unit: &Unit) -> Result<Compiled> {
        let (meaning, name) = (unit.meaning.as_ref().map_err(Clone::clone)?, files::name_of(&unit.path));
        if let Some(directory) = &unit.directory {
            if unit.path.exists() && !unit.path.is_file() {
                return Err(Error::input(format!("{name} is not an ordinary file")));
            } else if !directory.is_dir() && unit.path.exists() {
                return Err(Error::input(format!("{name} is compiled in {}, which is no folder", directory.display())));
            }
        }
        let bytes = files::read_bytes(&unit.path)?;
        let is_bitcode = bytes.starts_with(b"BC\xC0\xDE") || bytes.starts_with(b"\xDE\xC0\x17\x0B");
        if has_extension(&unit.path, &IR_EXTENSIONS) && !is_bitcode {
            return Ok(files::decode(&unit.path, bytes, self.encoding).into());
        }
        let place = unit.directory.clone().unwrap_or_else(|| files::plain_path(Path::new(".")));
        let input = argument_for(&unit.path, &place)?;
        if is_bitcode {
            let mut command = self.driver.command()?;
            let output = driver::run(command.args(["-S", "-emit-llvm", "-w", "-o", "-", "-x", "ir"]).arg(input))?;
            let advice = "bitcode needs a clang as new as the one that made it; CLANG names one";
            return Ok(text_of(output, &unit.path).map_err(|error| error.help(advice)).into());
        }
        let (recipe, configuration, mut warnings) = self.recipe(meaning, unit.directory.clone(), input, &place)?;
        let is_wide = text::is_wide(&bytes, self.encoding);
        let cache = self.cache.filter(|_| !is_wide && !configuration.has_hidden_inputs());
        let own = format!("{:?}", (CACHE_FORMAT, env!("CARGO_PKG_VERSION"), &place, &recipe.input, self.with_unused));
        let key = digest([&own, &configuration.description].into_iter().chain(&recipe.as_gcc).chain(&recipe.flags));

        let (ir, read) = if let Some((head, ir)) = cache.and_then(|cache| self.recall(cache, &key)) {
            warnings.extend(head.warnings);
            (Ok(ir), head.dependencies.read)
        } else {
            let mut invocation = Invocation::new(&self.driver, recipe)?;
            if is_wide {
                let text = files::decode(&unit.path, bytes, self.encoding)?;
                let warning = format!("clang cannot read UTF-16, so the strings of {name} are compiled as UTF-8");
                warnings.extend((!text.is_ascii()).then_some(warning));
                invocation.substitute(&text)?;
            }
            let host = meaning.is_cross.then(|| self.driver.configuration(&place, &["-xc".into()], &[])).transpose()?;
            let ir = invocation.compile(host.as_deref(), self.with_unused);
            let read = invocation.read();
            if let (Some(cache), Ok(ir)) = (cache, &ir) {
                let head = self.head(&invocation, &configuration, &place, read.clone());
                let line = head.and_then(|head| serde_json::to_string(&head).ok());
                line.iter().for_each(|line| cache.put(&key, &format!("{line}\n{ir}")));
            }
            warnings.extend(invocation.warnings);
            (ir, read)
        };
        Ok(Compiled { ir, warnings, read, configuration: Some(configuration) })
    }

    /// Also gives the warnings about the flags.
    fn recipe(
        &self,
        meaning: &Meaning,
        directory: Option<PathBuf>,
        input: PathBuf,
        place: &Path,
    ) -> Result<(Recipe, Arc<Configuration>, Vec<String>)> {
        let is_cpp_driver = CompilerName::of(&meaning.compiler).is_some_and(|it| it.tool.ends_with("++"));
        let is_cpp_file = has_extension(&input, &CPP_EXTENSIONS) || input.extension().is_some_and(|it| it == "C");
        let is_cpp = meaning.language.as_ref().map_or(is_cpp_driver || is_cpp_file, |it| it.starts_with("c++"));
        let language = if is_cpp { "-xc++" } else { "-xc" }.to_owned();
        let given = is_cpp_driver.then_some(&language).into_iter().chain(&meaning.flags).chain(self.extra_flags);
        let mut flags = macros::without_code_changes(given.filter(|flag| *flag != "-w").cloned().collect());

        let droppable = flags.iter().filter(|it| !self.extra_flags.contains(it)).cloned().collect_vec();
        let configuration = self.driver.configuration(place, &[&[language], &flags[..]].concat(), &droppable)?;
        flags.retain(|flag| !configuration.refused.contains(flag));
        let refused = configuration.refused.iter().map(|it| format!("clang does not take `{it}`, so it is left out"));
        let mut warnings = meaning.unknown.iter().map(|it| not_passed_on(it)).chain(refused).collect_vec();

        let is_chosen = flags.iter().any(|it| it.starts_with("-fgnuc-version="));
        let gcc = self.compilers.gcc(&meaning.compiler).filter(|_| !is_chosen);
        warnings.extend(gcc.iter().filter(|it| it.is_assumed).map(|gcc| {
            let (compiler, version) = (&meaning.compiler, &gcc.version);
            format!(
                "{compiler} is not on the PATH, so `__GNUC__` is taken to be {version}; `-- -fgnuc-version=N` sets it"
            )
        }));
        let recipe = Recipe {
            directory,
            input,
            flags,
            as_gcc: gcc.map(|it| it.flags(is_cpp)).unwrap_or_default(),
            borrowed_folders: Vec::new(),
            can_fortify: configuration.folders.iter().any(|it| it.join("features.h").is_file()),
        };
        Ok((recipe, configuration, warnings))
    }

    fn recall(&self, cache: &Cache, key: &str) -> Option<(Head, String)> {
        let mut text = cache.get(key)?;
        let line = text.split_once('\n')?.0;
        let head: Head = serde_json::from_str(line).ok()?;
        text.drain(..=line.len());
        let is_same = |(recipe, earlier): &(Recipe, String)| {
            Invocation::new(&self.driver, recipe.clone()).is_ok_and(|it| it.preprocessed().as_ref() == Some(earlier))
        };
        let holds =
            self.snapshot.state(&head.dependencies).digest == head.state && head.preprocessed.iter().all(is_same);
        holds.then_some((head, text))
    }

    /// `None` if a file has changed while clang ran.
    fn head(
        &self,
        invocation: &Invocation<'_>,
        configuration: &Configuration,
        place: &Path,
        read: Vec<PathBuf>,
    ) -> Option<Head> {
        let recipe = &invocation.recipe;
        let folders = [&configuration.folders[..], &recipe.borrowed_folders].concat();
        let homes = || folders.iter().map(PathBuf::as_path).chain([place]);
        let forced = configuration.forced_includes().flat_map(|name| homes().map(move |it| it.join(name))).collect();
        let dependencies = Dependencies { read, folders, forced };
        let state = Some(self.snapshot.state(&dependencies)).filter(|it| it.is_settled)?;
        let has_odd_flag =
            recipe.flags.iter().any(|it| it.contains("__has_") || it.contains("__TIME") || it.contains("__DATE"));
        let flags = recipe.flags.iter().chain(&recipe.as_gcc).chain([&configuration.description]).join(" ");
        let is_covered = self.snapshot.covers(&dependencies, &flags);
        let preprocessed = match is_covered && configuration.has_plain_search() && !has_odd_flag {
            true => None,
            false => {
                Some((recipe.clone(), invocation.preprocessed().filter(|_| invocation.read() == dependencies.read)?))
            }
        };
        Some(Head { dependencies, state: state.digest, preprocessed, warnings: invocation.warnings.clone() })
    }
}

pub fn not_passed_on(flag: &str) -> String {
    format!("`{flag}` is not passed on to clang; if it changes what the code means, give it after `--`")
}

/// The path as clang can be given it. A name that starts with a dash or an at sign would be read as a flag.
fn argument_for(path: &Path, place: &Path) -> Result<PathBuf> {
    // The driver passes the bare name on, too.
    let flags_file = path.file_name().and_then(|name| name.to_str()?.strip_prefix('@'));
    if let Some(other) = flags_file.filter(|other| place.join(other).exists()) {
        return Err(Error::input(format!("clang would take the name of {} for the flags in {other}", path.display())));
    }
    Ok(if files::name_of(path).starts_with(['-', '@']) { Path::new(".").join(path) } else { path.to_owned() })
}
