//! C projects: lists their files, compiles them, sorts them into programs, and links each.

pub mod build;
mod cache;
mod clang;
mod command;
mod database;
mod dependencies;
mod driver;
pub mod exclusions;
mod invocation;
pub mod listing;
mod macros;
pub mod read;
pub mod root;
pub mod settings;

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use encoding_rs::{Encoding, UTF_8};
use itertools::Itertools;
use rayon::prelude::*;

use self::{
    cache::Cache,
    clang::{Clang, Compiled, IR_EXTENSIONS},
    database::Unit,
    driver::Configuration,
    listing::Listing,
    settings::Settings,
};
use crate::{
    engine::Input,
    error::{Error, Result},
    frontend::{
        llvm::{self, Group, Purpose, Request, sort_into_programs},
        text,
    },
    symbolic::Store,
    system::{
        files::{self, has_extension, plain_path},
        monitor::Monitor,
        terminal::Counter,
        threads,
    },
};

/// How to read a program's files. Start from `Sources::default()`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Sources {
    /// Flags for clang, which every file gets after its own.
    pub clang_flags: Vec<String>,
    /// Files that say what more library functions do.
    pub models: Vec<PathBuf>,
    /// The functions to start at.
    pub entries: Vec<String>,
    /// Of several programs, the one whose `main` is in this file.
    pub program: Option<PathBuf>,
    /// Whether to neither use nor keep IR from other runs.
    pub no_cache: bool,
    /// Whether to pass over the project's `ipdfa.toml`.
    pub no_config: bool,
    pub(crate) encoding: Option<&'static Encoding>,
}

impl Sources {
    /// Reads a toy program, a facts directory, or one program in C. That can be given as sources or LLVM IR, as a
    /// `compile_commands.json`, or as the folder that has one.
    pub fn load(&self, paths: &[impl AsRef<Path>]) -> Result<Input> {
        let paths = read::checked_paths(paths)?;
        threads::run(|| read::program(&paths, self, &Monitor::quiet()))
    }
}

pub struct Module {
    pub path: PathBuf,
    /// The other sources that it includes, as the file of a unity build does.
    pub included: Vec<PathBuf>,
    /// What the build makes of it, which tells two ways of building one file apart.
    output: PathBuf,
    name: String,
    ir: String,
    configuration: Option<Arc<Configuration>>,
}

impl Module {
    /// The files that its functions stand in, without the system's headers.
    pub fn files_with_code(&self) -> Vec<PathBuf> {
        let is_own = |file: &PathBuf| self.configuration.as_ref().is_none_or(|it| !it.is_system_header(file));
        let files = llvm::files_with_code(&self.name, &self.ir).unwrap_or_default();
        files.into_iter().filter(is_own).chain(self.included.iter().cloned()).collect()
    }

    /// What keeps its IR from being read, if anything does.
    pub fn failure(&self) -> Option<Failure> {
        let error = llvm::fault_in(&self.name, &self.ir)?;
        Some(Failure { path: self.path.clone(), included: self.included.clone(), error })
    }
}

/// A file that is missing, does not compile, or cannot be read.
#[derive(Clone)]
pub struct Failure {
    pub path: PathBuf,
    pub included: Vec<PathBuf>,
    pub error: Error,
}

pub struct Project<'a> {
    pub sources: &'a Sources,
    purpose: Purpose,
    models: Vec<(String, String)>,
    has_database: bool,
    cache: Option<Cache>,
    pub modules: Vec<Module>,
    pub failures: Vec<Failure>,
    pub warnings: Vec<String>,
}

impl<'a> Project<'a> {
    pub fn compile(
        Listing { units, mut warnings }: Listing,
        sources: &'a Sources,
        settings: &Settings,
        purpose: Purpose,
        monitor: &Monitor,
    ) -> Result<Self> {
        let model = |path: &PathBuf| Ok((files::name_of(path), files::read_text(path, sources.encoding)?));
        let models = settings.models.iter().chain(&sources.models).map(model).collect::<Result<_>>()?;
        let needs_clang = units.iter().any(|it| !has_extension(&it.path, &IR_EXTENSIONS));
        let cache = (needs_clang && !sources.no_cache).then(Cache::open).flatten();
        let flags = [&settings.clang_flags[..], &sources.clang_flags].concat();
        warnings.extend(settings.refused_flags.iter().map(|it| clang::not_passed_on(it)));

        let clang = Clang::new(&flags, purpose != Purpose::Analyses, sources.encoding, cache.as_ref());
        let compile = || {
            let counter = Counter::new(units.len(), "files");
            Ok(units.par_iter().with_max_len(1).map(|unit| counter.count(clang.compile(unit))).collect::<Vec<_>>())
        };
        let size = |all: &Vec<Compiled>| {
            format!("{} MB of IR", all.iter().flat_map(|it| &it.ir).map(String::len).sum::<usize>() >> 20)
        };
        let compiled = monitor.phase::<_, Error>("compile or read".into(), compile, size)?;

        let (has_database, (modules, failures)) = (units.iter().any(|it| it.directory.is_some()), Default::default());
        let mut project = Self { sources, purpose, models, has_database, cache, modules, failures, warnings };
        units.into_iter().zip(compiled).for_each(|(unit, outcome)| project.add(unit, outcome));
        project.warnings = project.warnings.into_iter().unique().collect();
        Ok(project)
    }

    fn add(&mut self, Unit { path, meaning, .. }: Unit, Compiled { ir, warnings, read, configuration }: Compiled) {
        let sources = read.iter().filter(|it| database::is_source(it)).map(|it| plain_path(it));
        let included = sources.filter(|it| *it != plain_path(&path)).collect();
        self.warnings.extend(warnings);
        match ir {
            Err(error) => self.failures.push(Failure { path, included, error }),
            // Two ways of building a file often come to the same.
            Ok(ir) if self.modules.iter().any(|it| it.path == path && it.ir == ir) => {}
            Ok(ir) => {
                let name = files::name_of(&path) + if has_extension(&path, &["ll"]) { "" } else { " (as IR)" };
                let output = meaning.ok().and_then(|it| it.output).unwrap_or_else(|| path.clone());
                self.modules.push(Module { path, included, output, name, ir, configuration });
            }
        }
    }

    /// Every source that is compiled, or that fails to.
    pub fn paths(&self) -> Vec<&Path> {
        let compiled = self.modules.iter().map(|it| (&it.path, &it.included));
        let all = compiled.chain(self.failures.iter().map(|it| (&it.path, &it.included)));
        all.flat_map(|(path, included)| included.iter().chain([path])).map(PathBuf::as_path).collect()
    }

    pub fn store(&self) -> Option<&dyn Store> {
        self.cache.as_ref().map(|it| it as &dyn Store)
    }

    pub fn programs(&self) -> Vec<Group> {
        let common = |a: &Path, b: &Path| a.components().zip(b.components()).take_while(|(a, b)| a == b).count();
        let nearness = |a: usize, b: usize| common(&self.modules[a].output, &self.modules[b].output);
        let groups = sort_into_programs(&self.modules.iter().map(|it| it.ir.as_str()).collect_vec(), nearness);
        // Files that the user has listed are meant to link, unless there are several programs among them.
        match self.has_database || groups.iter().filter(|it| it.main.is_some()).count() > 1 {
            true => groups,
            false => vec![Group { files: (0..self.modules.len()).collect(), main: groups[0].main }],
        }
    }

    /// The programs that `--program` means: by the file with `main`, or by what that is compiled to.
    pub fn chosen(&self, groups: Vec<Group>) -> Result<Vec<Group>> {
        let Some(wanted) = &self.sources.program else { return Ok(groups) };
        let is_it = |path: &PathBuf| path.ends_with(wanted) || plain_path(path) == plain_path(wanted);
        let is_meant = |group: &Group| {
            group.main.is_some_and(|it| is_it(&self.modules[it].path) || is_it(&self.modules[it].output))
        };
        if !groups.iter().any(is_meant) {
            return Err(self.choices(format!("no program has its `main` in {}", wanted.display()), &groups));
        }
        Ok(groups.into_iter().filter(is_meant).collect())
    }

    fn choices(&self, message: String, groups: &[Group]) -> Error {
        let mains = groups.iter().filter_map(|group| Some(&self.modules[group.main?])).collect_vec();
        let is_alone = |it: &Module| mains.iter().filter(|other| other.path == it.path).count() == 1;
        let choice =
            |it: &&Module| format!("\n  --program {}", if is_alone(it) { &it.path } else { &it.output }.display());
        Error::input(message)
            .hint((!mains.is_empty()).then(|| format!("pick one:{}", mains.iter().map(choice).join(""))))
    }

    /// The one program that an analysis is about.
    pub fn only_program(mut self, monitor: &Monitor) -> Result<Input> {
        if let Some(failure) =
            self.failures.first().filter(|_| self.sources.program.is_none() || self.modules.is_empty())
        {
            return Err(failure.error.clone());
        }
        self.warnings.extend(self.failures.iter().map(|it| format!("a file is left out: {}", it.error.message())));
        let groups = self.chosen(self.programs())?;
        let mains = groups.iter().filter_map(|it| Some(&self.modules[it.main?].path)).unique().collect_vec();
        if let [first, second, ..] = mains[..] {
            let (first, second) = (first.display(), second.display());
            return Err(self.choices(
                format!("`main` is defined in both {first} and {second}, and an analysis is about one program"),
                &groups,
            ));
        }
        let others = groups[1..].iter().flat_map(|it| &it.files).filter(|it| !groups[0].files.contains(it));
        let left_out = others.unique().map(|&it| self.modules[it].output.display()).join(", ");
        let note = format!("these do not link with the program that is analysed, and are left out: {left_out}");
        self.warnings.extend((!left_out.is_empty()).then_some(note));
        let mut input = self.link(&groups[0], |_| false, monitor)?;
        input.add_warnings(self.warnings);
        Ok(input)
    }

    /// Whether a program has each function that --entry names.
    pub fn defines_entries(&self, group: &Group) -> bool {
        let defines = |name: &String| {
            let (name, mut lines) =
                (format!("@{name}("), group.files.iter().flat_map(|&it| self.modules[it].ir.lines()));
            lines.any(|line| line.starts_with("define") && line.contains(&name))
        };
        self.sources.entries.iter().all(defines)
    }

    /// The functions of a borrowed module are there only to be called.
    pub fn link(&self, group: &Group, is_borrowed: impl Fn(usize) -> bool, monitor: &Monitor) -> Result<Input> {
        let borrowed = group.files.iter().positions(|&it| is_borrowed(it)).collect_vec();
        let read_source = |path: &str| {
            // Debug information can name any path, so only ordinary files are opened.
            let bytes = Some(Path::new(path)).filter(|it| it.is_file()).and_then(|it| files::read_bytes(it).ok())?;
            // Clang's columns count a byte-order mark.
            let mark = if bytes.starts_with("\u{FEFF}".as_bytes()) { "\u{FEFF}" } else { "" };
            let decoded = text::decode(path, bytes, self.sources.encoding).ok()?;
            Some((
                format!("{mark}{}", decoded.text),
                Some(decoded.encoding.output_encoding()).filter(|it| *it != UTF_8),
            ))
        };
        let (entries, models, purpose) = (&self.sources.entries, &self.models, self.purpose);
        let request = Request { entries, models, purpose, borrowed: &borrowed, read_source: &read_source };
        let modules = group.files.iter().map(|&it| (&*self.modules[it].name, &*self.modules[it].ir)).collect_vec();
        monitor.phase("load".into(), || Input::link(&modules, &request), Input::describe)
    }
}
