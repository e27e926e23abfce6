//! Turns the files that a command names into a program and a catalog of analyses.

use std::{
    fs,
    io::{self, Write},
    path::{Path, PathBuf},
    time::Instant,
};

use encoding_rs::Encoding;
use itertools::Itertools;

use super::args::{Integers, Solving, Sources};
use crate::{
    datalog::rules::language::relations::Role,
    engine::{Analysis, Catalog, Input, Options, Prepared, Results},
    error::{Error, Result, counted, did_you_mean},
    program::SiteId,
    project::{self, listing, read},
    report::Palette,
    rule_builder,
    system::{files, monitor::Monitor, output, terminal},
};

/// How many notes of one kind are shown.
const MAX_NOTES: usize = 8;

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

    pub fn add_rules(&mut self, paths: &[PathBuf], sources: &Sources) -> Result<()> {
        let settings = rule_builder::Settings {
            encoding: self.encoding,
            max_megabytes: sources.max_memory,
            inputs: &sources.input,
        };
        let compile = |path: &PathBuf| {
            let build = || rule_builder::load(path, &settings);
            self.monitor.phase(format!("compile {}", path.display()), build, |_| String::new())
        };
        self.catalog.add_rules(paths.iter().unique_by(|it| files::plain_path(it)).map(compile).try_collect()?)?;
        let files = self.catalog.own.iter().filter_map(Analysis::rule_file);
        let declared = files.flat_map(|file| file.rules.own(Role::Input)).map(|it| &it.name).collect_vec();
        match sources.input.iter().find(|(name, _)| !declared.contains(&name)) {
            Some((name, _)) => Err(Error::input(format!("no rule file declares `@input struct {name}(...);`"))
                .hint(did_you_mean(name, declared))),
            None => Ok(()),
        }
    }

    pub fn read_program(&self, sources: &Sources) -> Result<Input> {
        read::program(&sources.files, &sources.for_project(self.encoding), &self.monitor)
    }
}

pub fn tell_notes(notes: &[String]) {
    notes.iter().take(MAX_NOTES).for_each(|note| terminal::tell(format_args!("note: {note}")));
    if notes.len() > MAX_NOTES {
        terminal::tell(format_args!("note: and {} more like these", notes.len() - MAX_NOTES));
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
        setup.add_rules(&sources.rules, sources)?;
        let mut input = setup.read_program(sources)?;
        sources.refuse_to_overwrite()?;
        input.add_warnings(setup.catalog.warnings());
        input.warnings().iter().for_each(terminal::warn);
        tell_notes(&setup.catalog.notes(&input)?);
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

    pub fn note_idle_rules(&self) {
        tell_notes(&self.catalog.idle_rules());
    }

    /// Ends the job. Freeing a large program piece by piece would only delay the exit.
    pub fn finish<T>(self, rest: T) {
        self.note_idle_rules();
        std::mem::forget((self.input, rest));
    }
}

impl Sources {
    pub fn is_c(&self) -> bool {
        read::are_c(&self.files)
    }

    pub fn for_project(&self, encoding: Option<&'static Encoding>) -> project::Sources {
        let Self { clang_flags, model, entry, program, no_cache, no_config, .. } = self;
        let (clang_flags, models, entries, program) =
            (clang_flags.clone(), model.clone(), entry.clone(), program.clone());
        project::Sources { clang_flags, models, entries, program, encoding, no_cache: *no_cache, no_config: *no_config }
    }

    /// `whole` also calls the procedures that `main` does not lead to.
    pub fn read_single(&self, whole: bool, setup: &Setup) -> Result<Input> {
        read::single(&self.files, &self.for_project(setup.encoding), whole, &setup.monitor)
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
        let commands = ["diff", "why", "check", "test", "facts", "run", "list", "new", "completions"];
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
