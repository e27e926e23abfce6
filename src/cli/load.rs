//! Turns the files that a command names into a program and a catalog of analyses.

use std::{
    collections::BTreeMap,
    fs,
    io::{self, Write},
    path::{Path, PathBuf},
    time::Instant,
};

use encoding_rs::Encoding;
use itertools::Itertools;

use super::args::{Integers, Solving, Sources};
use crate::{
    engine::{Analysis, Catalog, Input, Options, Prepared, Results},
    error::{Error, Result, counted, did_you_mean},
    frontend::{
        facts::{self, Directory},
        llvm::Purpose,
    },
    program::SiteId,
    project::{
        self, Project,
        listing::{self, Listing},
        settings::Settings,
    },
    report::Palette,
    rule_builder,
    system::{files, monitor::Monitor, output, terminal},
};

/// Everything that a command works on.
pub struct Job<'a> {
    pub sources: &'a Sources,
    pub input: Input,
    pub catalog: Catalog,
    pub monitor: Monitor,
}

/// What a command has before it reads the program.
pub struct Setup {
    pub catalog: Catalog,
    pub monitor: Monitor,
    pub encoding: Option<&'static Encoding>,
}

impl Setup {
    /// The catalog has no rule file of the user's yet.
    pub fn new(sources: &Sources) -> Result<Self> {
        let monitor = Monitor::start(sources.max_memory, sources.stats)?;
        let encoding = files::encoding(sources.encoding.as_deref())?;
        output::protect(sources.files.iter().chain(&sources.rules).chain(&sources.model));
        sources.refuse_to_overwrite()?;
        refuse_missing(sources)?;
        sources.files.iter().try_for_each(|path| listing::refuse_other_parts(path))?;
        Ok(Self { catalog: Catalog::new(), monitor, encoding })
    }

    pub fn add_rules(&mut self, paths: &[PathBuf], max_megabytes: u64) -> Result<()> {
        let compile = |path: &PathBuf| {
            let build = || rule_builder::load(path, self.encoding, max_megabytes);
            self.monitor.phase(format!("compile {}", path.display()), build, |_| String::new())
        };
        self.catalog.add_rules(paths.iter().unique_by(|it| files::plain_path(it)).map(compile).try_collect()?)
    }
}

/// Says so if --criterion is given to no purpose.
pub fn check_criterion(sources: &Sources, analyses: &[Analysis]) {
    let files = || analyses.iter().flat_map(Analysis::with_dependencies).filter_map(Analysis::rule_file);
    if sources.criterion.is_some() && !files().any(|file| file.uses("Criterion")) {
        terminal::warn("--criterion has no effect, as none of these analyses reads it; `-a slice` does");
    }
}

impl<'a> Job<'a> {
    pub fn load(sources: &'a Sources) -> Result<Self> {
        let mut setup = Setup::new(sources)?;
        setup.add_rules(&sources.rules, sources.max_memory)?;
        let input = if sources.is_c() {
            let (listing, how) = (Listing::of(&sources.files, setup.encoding)?, sources.for_project(setup.encoding));
            let settings = sources.settings(Some(&listing))?;
            Project::compile(listing, &how, &settings, Purpose::Analyses, &setup.monitor)?.only_program(&setup.monitor)
        } else {
            read_single(sources, false, &setup)
        }?;
        sources.refuse_to_overwrite()?;
        input.warnings().iter().for_each(terminal::warn);
        setup.catalog.notes(&input).into_iter().for_each(terminal::tell);
        let outputs = setup.catalog.own.iter().filter_map(Analysis::rule_file).flat_map(|file| &file.outputs);
        for output in outputs.filter(|output| output.columns.is_none() && input.stated.is_none()) {
            terminal::warn(format_args!(
                "`{}` is not printed: a column is not of a type that the schema has",
                output.name
            ));
        }
        Ok(Self { sources, input, catalog: setup.catalog, monitor: setup.monitor })
    }

    pub fn analyses(&self) -> Result<Vec<Analysis>> {
        self.catalog.select(&self.input, &self.sources.analyses)
    }

    /// The one analysis that `command` is about.
    pub fn one_analysis(&self, command: &str) -> Result<Analysis> {
        let mut analyses = self.analyses()?;
        // A given file that another reads is there for that one's sake.
        let read = analyses.iter().flat_map(Analysis::dependencies).cloned().collect_vec();
        analyses.retain(|it| self.sources.analyses.contains(&it.name) || !read.iter().any(|other| other.is(it)));
        if self.sources.analyses.iter().unique().count() == 1 {
            for unused in analyses.split_off(1) {
                terminal::warn(format_args!(
                    "`{command}` is about `{}` alone, so `{}` does not run",
                    analyses[0].name, unused.name
                ));
            }
        }
        analyses.into_iter().exactly_one().map_err(|_| {
            Error::input(format!("`{command}` is about one analysis"))
                .help("name it with -a; `ipdfa-datalog list` shows them")
        })
    }

    pub fn prepare<'p>(&'p self, analysis: &'p Analysis) -> Result<Prepared<'p>> {
        let size = |prepared: &Prepared<'_>| {
            prepared.sets.as_ref().map(|sets| counted(sets.problem.facts.info.len(), "fact")).unwrap_or_default()
        };
        self.monitor.phase(
            format!("derive {}", analysis.name),
            || Prepared::new(&self.input, analysis, &self.sources.options()),
            size,
        )
    }

    pub fn solve(&self, prepared: &Prepared<'_>, options: &Options) -> Result<Results> {
        let name = format!("solve {} by {}", prepared.analysis.name, prepared.analysis.solver_for(options)?);
        let size =
            |results: &Results| format!("{} steps, {}", results.steps, counted(results.context_count, "context"));
        let results = self.monitor.phase(name, || prepared.solve(options), size)?;
        results.warning().iter().for_each(terminal::warn);
        Ok(results)
    }

    /// The sites that `--at` and `--procedure` leave.
    pub fn sites(&self, at: &[String], procedures: &[String]) -> Result<Vec<SiteId>> {
        let program = &self.input.program;
        let procedures: Vec<_> =
            procedures.iter().map(|name| program.find_procedures(name)).flatten_ok().try_collect()?;
        let named: Vec<_> = at.iter().map(|id| program.find_sites(id)).flatten_ok().try_collect()?;
        let candidates = if at.is_empty() {
            program.sites.keys().collect()
        } else {
            named.into_iter().sorted().dedup().collect_vec()
        };
        let wanted = |site: &SiteId| procedures.is_empty() || procedures.contains(&program.sites[*site].procedure);
        let sites = candidates.into_iter().filter(wanted).collect_vec();
        if sites.is_empty() {
            return Err(Error::input("no node is left to show")
                .help("--at and --procedure both apply; a declared-only function has no nodes"));
        }
        Ok(sites)
    }

    pub fn write(&self, write: impl FnOnce(&mut dyn Write, Palette) -> io::Result<()>) -> Result<()> {
        let started = Instant::now();
        output::write(self.sources.output.as_deref(), write)?;
        self.monitor.note("write", started, String::new);
        Ok(())
    }

    /// Ends the job. Freeing a large program piece by piece would only delay the exit.
    pub fn finish<T>(self, rest: T) {
        std::mem::forget((self.input, rest));
    }
}

impl Sources {
    pub fn is_c(&self) -> bool {
        self.files.iter().all(|path| listing::is_c(path))
    }

    pub fn for_project(&self, encoding: Option<&'static Encoding>) -> project::Sources {
        let Self { clang_flags, model, entry, program, no_cache, .. } = self;
        let (clang_flags, models, entries, program) =
            (clang_flags.clone(), model.clone(), entry.clone(), program.clone());
        project::Sources { clang_flags, models, entries, program, encoding, no_cache: *no_cache }
    }

    /// Those of the project that the first file is in, or else the first source that it lists. With no file, this folder's.
    pub fn settings(&self, listing: Option<&Listing>) -> Result<Settings> {
        let first = self.files.first().map_or(Path::new("."), PathBuf::as_path);
        let places = [first].into_iter().chain(listing.map(Listing::first_source));
        Settings::find(places.filter(|it| !self.no_config && *it != Path::new("-")))
    }

    /// Writing checks this too, but by then the work is done.
    pub fn refuse_to_overwrite(&self) -> Result<()> {
        self.output.as_deref().map_or(Ok(()), output::refuse_input)
    }

    pub fn options(&self) -> Options {
        Options {
            criterion: self.criterion.clone(),
            unbounded_integers: self.integers == Integers::Unbounded,
            ..Options::default()
        }
    }
}

impl Solving {
    pub fn options(&self, sources: &Sources) -> Options {
        Options {
            solver: self.solver,
            depth: self.depth,
            limit: self.limit,
            max_values: self.max_values.into(),
            ..sources.options()
        }
    }
}

fn refuse_missing(sources: &Sources) -> Result<()> {
    if let Some(missing) = sources.files.iter().find(|path| !path.exists() && *path != Path::new("-")) {
        let commands = ["diff", "why", "check", "facts", "run", "list", "new", "completions"];
        let siblings = fs::read_dir(files::parent_of(missing)).into_iter().flatten().flatten();
        let siblings = siblings.map(|entry| missing.with_file_name(entry.file_name()).display().to_string());
        let name = files::name_of(missing);
        let hint = match commands.contains(&name.as_str()) {
            true => Some(format!("the command comes first: `ipdfa-datalog {name} FILE`")),
            false => did_you_mean(&name, siblings.chain(commands.map(str::to_owned))),
        };
        return Err(Error::input(format!("cannot read {name}: there is no such file")).hint(hint));
    }
    Ok(())
}

/// A toy program or a facts directory. `whole` also calls the procedures that `main` does not lead to.
pub fn read_single(sources: &Sources, whole: bool, &Setup { encoding, ref monitor, .. }: &Setup) -> Result<Input> {
    let [path] = sources.files.as_slice() else {
        return Err(Error::input("a toy program or a facts directory is read alone")
            .help("only C and LLVM files link into one program"));
    };
    if !(sources.entry.is_empty()
        && sources.model.is_empty()
        && sources.program.is_none()
        && sources.clang_flags.is_empty())
    {
        return Err(Error::input("--entry, --program, --model and flags after `--` apply only to C"));
    }
    if path.extension().is_some_and(|extension| extension == "dl") {
        return Err(
            Error::input(format!("{} is a rule file, not a program", path.display())).help("give it after --rules")
        );
    }
    let read = || match path.is_dir() {
        true => Input::from_facts(&read_directory(path, encoding)?),
        false if whole => Input::from_all_of_toy(&files::name_of(path), &files::read_text(path, encoding)?),
        false => Input::from_toy(&files::name_of(path), &files::read_text(path, encoding)?),
    };
    monitor.phase("load".into(), read, Input::describe)
}

fn read_directory(path: &Path, encoding: Option<&'static Encoding>) -> Result<Directory> {
    let mut contents = BTreeMap::new();
    for entry in fs::read_dir(path).map_err(|error| files::failed("read", path, &error))? {
        let file = entry.map_err(|error| files::failed("read", path, &error))?.path();
        if let Some(name) = file.file_name().and_then(|name| name.to_str()).filter(|name| facts::is_table(name)) {
            contents.insert(name.to_owned(), files::read_text(&file, encoding)?);
        }
    }
    Ok(Directory { path: path.display().to_string(), files: contents })
}
