//! One run of `check`: each program of a project in turn, and one survey of them all.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::{
    baseline::Baseline,
    coverage::{Coverage, Skipped},
    excerpts::Excerpts,
    finding::Finding,
    ignores::Ignores,
    program,
    selection::Selection,
    survey::Survey,
    triage::Triage,
};
use crate::{
    engine::{Analysis, Catalog, Input, Options},
    error::{Error, Result, counted},
    frontend::llvm::Group,
    program::{Language, ProcId, Program, SiteId},
    project::{
        Failure, Module, Project, Sources, exclusions::Exclusions, listing::Listing, root::Root, settings::Settings,
    },
    symbolic::Store,
    system::{files, monitor::Monitor, terminal::Counter},
};

/// What to look for, and what to leave out.
#[derive(Default)]
pub struct Request {
    /// With none, the default checkers run.
    pub checkers: Vec<Analysis>,
    pub all: bool,
    /// The procedures to report on, if not all.
    pub procedures: Vec<String>,
    pub exclude: Vec<String>,
    pub baseline: Option<Baseline>,
    pub updates_baseline: bool,
    pub lists_unconfirmed: bool,
    /// Whether to stop once the programs are read, as only their coverage is wanted.
    pub only_reads: bool,
    pub options: Options,
}

pub struct Run<'a> {
    pub request: Request,
    pub catalog: &'a Catalog,
    pub settings: &'a Settings,
    pub monitor: &'a Monitor,
}

impl Run<'_> {
    /// Checks a program that is read already. `path` is where it came from.
    pub fn on_program(self, input: Input, path: &Path) -> Result<Survey> {
        let (selection, root) = (self.selection(), self.root(&[path]));
        let exclusions = Exclusions::new(&root, &self.settings.exclude, &self.request.exclude)?;
        let mut tally = Tally::new(self, selection, &root);
        tally.add(input, None)?;
        tally.survey(&exclusions)
    }

    /// `given` are the paths that the listing was made of.
    pub fn on_project(self, listing: Listing, given: &[PathBuf], sources: &Sources) -> Result<Survey> {
        let selection = self.selection();
        let purpose = selection.purpose(self.catalog, !sources.entries.is_empty());
        let project = Project::compile(listing, sources, self.settings, purpose, self.monitor)?;
        let root = self.root(&project.paths().into_iter().chain(given.iter().map(PathBuf::as_path)).collect_vec());
        let exclusions = Exclusions::new(&root, &self.settings.exclude, &self.request.exclude)?;
        let mut tally = Tally::new(self, selection, &root);
        tally.add_project(&project, &exclusions)?;
        tally.survey(&exclusions)
    }

    fn selection(&self) -> Selection {
        Selection::new(self.catalog, &self.request.checkers, self.request.all)
    }

    fn root(&self, paths: &[&Path]) -> Arc<Root> {
        Arc::new(self.settings.folder.as_deref().map_or_else(|| Root::of(paths), Root::at))
    }
}

/// What the programs so far have given.
struct Tally<'a> {
    run: Run<'a>,
    selection: Selection,
    root: &'a Arc<Root>,
    findings: Vec<Finding>,
    outline: Arc<Program>,
    coverage: Coverage,
    ignores: Ignores,
    warnings: Vec<String>,
    remarks: Vec<String>,
    /// The notes on rule files that hold of each program. `None` before the first.
    notes: Option<Vec<String>>,
    /// The names from --procedure that no program has had, each with its error.
    unknown: Option<Vec<(String, Error)>>,
}

impl<'a> Tally<'a> {
    fn new(run: Run<'a>, selection: Selection, root: &'a Arc<Root>) -> Self {
        let named = run.catalog.own.iter().chain(&run.catalog.checkers).map(|it| it.name.clone());
        let ignores = Ignores::new(named.chain(run.settings.rule_names()).collect());
        let (findings, outline, mut coverage, warnings, remarks) = <(_, _, Coverage, _, _)>::default();
        coverage.is_narrowed = !run.request.procedures.is_empty();
        Self {
            run,
            selection,
            root,
            findings,
            outline,
            coverage,
            ignores,
            warnings,
            remarks,
            notes: None,
            unknown: None,
        }
    }

    fn add_project(&mut self, project: &Project<'_>, exclusions: &Exclusions<'_>) -> Result<()> {
        let (sources, modules) = (project.sources, &project.modules);
        // A generated file may be no more than a wrapper of the user's own code.
        let is_excluded =
            |it: &Module| exclusions.has(&it.path) && it.files_with_code().iter().all(|it| exclusions.has(it));
        let is_excused = |it: &Failure| it.included.iter().chain([&it.path]).all(|it| exclusions.has(it));
        let excluded: FxHashSet<usize> = modules.iter().positions(is_excluded).collect();
        let (excused, mut failures): (Vec<_>, Vec<_>) = project.failures.iter().cloned().partition(is_excused);
        let unsearched = excluded.iter().map(|&it| &modules[it].path).chain(excused.iter().map(|it| &it.path));
        self.coverage.excluded = unsearched.map(|it| self.root.name(it)).collect();
        self.coverage.is_narrowed |= !sources.entries.is_empty() || sources.program.is_some();
        self.warnings.extend(project.warnings.iter().cloned());
        self.warnings
            .extend(exclusions.near_misses(&project.paths().iter().map(|it| self.root.name(it)).collect_vec()));

        let groups = if modules.is_empty() { Vec::new() } else { project.chosen(project.programs())? };
        let (counter, mut done) = (Counter::new(groups.len(), "programs"), excluded.clone());
        let (mut unreadable, mut refusals) = (FxHashSet::default(), Vec::new());
        for mut group in groups {
            // A library is checked with the first program that has it. Named entries may be in any.
            let is_borrowed = |done: &FxHashSet<_>, it| {
                if sources.entries.is_empty() { done.contains(&it) } else { excluded.contains(&it) }
            };
            group.files.retain(|it| !unreadable.contains(it));
            while !group.files.iter().all(|it| done.contains(it)) {
                match project.link(&group, |it| is_borrowed(&done, it), self.run.monitor) {
                    Ok(input) => {
                        self.add_linked(input, project, &group, &excluded)?;
                        done.extend(&group.files);
                    }
                    Err(error) => {
                        let broken =
                            group.files.iter().filter_map(|&it| Some((it, modules[it].failure()?))).collect_vec();
                        if broken.is_empty() {
                            refusals.push(if project.defines_entries(&group) { return Err(error) } else { error });
                            break;
                        }
                        unreadable.extend(broken.iter().map(|it| it.0));
                        failures.extend(broken.into_iter().map(|it| it.1).filter(|it| !is_excused(it)));
                        group.files.retain(|it| !unreadable.contains(it));
                    }
                }
            }
            counter.count(());
        }
        if self.notes.is_none() {
            let first = refusals.into_iter().chain(failures.into_iter().map(|it| it.error)).next();
            return Err(first.unwrap_or_else(|| Error::input("the exclusions leave no file to check")));
        }
        let skipped = |it: Failure| Skipped { file: files::name_of(&it.path), reason: it.error.in_brief() };
        self.coverage.skipped = failures.into_iter().map(skipped).collect();
        Ok(())
    }

    fn add_linked(
        &mut self,
        input: Input,
        project: &Project<'_>,
        group: &Group,
        excluded: &FxHashSet<usize>,
    ) -> Result<()> {
        // A file that has no function is not among the program's own.
        let modules = group.files.iter().filter(|it| !excluded.contains(it)).map(|&it| &project.modules[it]);
        self.coverage
            .files
            .extend(modules.flat_map(|it| it.included.iter().chain([&it.path])).map(|it| self.root.name(it)));
        self.add(input, project.store())
    }

    fn add(&mut self, input: Input, store: Option<&dyn Store>) -> Result<()> {
        let (program, Run { request, catalog, monitor, .. }) = (&input.program, &self.run);
        if program.language == Language::Facts {
            return Err(Error::input("`check` needs a program, and a facts directory has only a graph"));
        }
        let find = |name: &String| program.find_procedures(name).map_err(|it| (name.clone(), it));
        let (wanted, unknown): (Vec<_>, Vec<_>) = request.procedures.iter().map(find).partition_result();
        self.unknown.get_or_insert_with(|| unknown.clone()).retain(|it| unknown.iter().any(|other| other.0 == it.0));
        let (notes, wanted) = (catalog.notes(&input)?, wanted.concat());
        self.notes.get_or_insert_with(|| notes.clone()).retain(|it| notes.contains(it));
        if wanted.is_empty() && !request.procedures.is_empty() {
            return Ok(());
        }
        let checkers = if request.only_reads { &[][..] } else { &self.selection.checkers };
        let find = || program::check(&input, checkers, &request.options, store);
        let mut checked = monitor.phase("check".into(), find, |it| counted(it.findings.len(), "finding"))?;

        let is_wanted = |procedure: ProcId| wanted.is_empty() || wanted.contains(&procedure);
        self.coverage.add(program, is_wanted, checked.unfinished, self.root);
        self.ignores.add(program, self.root);
        self.remarks.extend(checked.remarks);
        self.warnings.extend(program.warnings.iter().cloned());
        let is_there = |site: SiteId| is_wanted(program.sites[site].procedure);
        checked.findings.retain(|it| it.places().any(|step| is_there(step.site)));
        if self.findings.is_empty() {
            self.outline = program.clone();
        } else if !checked.findings.is_empty() {
            let first = Arc::make_mut(&mut self.outline).append_outline(program);
            checked.findings.iter_mut().for_each(|it| it.shift_sites(first));
        }
        self.findings.extend(checked.findings);
        Ok(())
    }

    fn survey(self, exclusions: &Exclusions<'_>) -> Result<Survey> {
        let Self {
            run,
            selection,
            root,
            findings,
            outline,
            coverage,
            mut ignores,
            mut warnings,
            remarks,
            notes,
            unknown,
        } = self;
        if let Some((_, error)) = unknown.into_iter().flatten().next() {
            return Err(error);
        }
        let Request { baseline, updates_baseline, lists_unconfirmed, .. } = run.request;
        let rules = selection.checkers.iter().map(|it| it.name.as_str()).collect_vec();
        let triage = Triage { root, exclusions, coverage: &coverage, rules: &rules };
        let baseline = baseline.map(|it| (it, updates_baseline));
        let (mut findings, left_out, progress) =
            triage.apply(findings, &Excerpts::new(&outline), &mut ignores, baseline);
        let unconfirmed = findings.iter().filter(|it| !it.is_confirmed()).count();
        findings.retain(|it| it.is_confirmed() || lists_unconfirmed);

        warnings.extend(run.catalog.warnings());
        let is_whole = !coverage.is_narrowed && coverage.skipped.is_empty();
        warnings.extend(ignores.warnings(if is_whole { &rules } else { &[] }, |file| !exclusions.has_name(file)));
        warnings.extend(coverage.skipped.iter().map(|it| format!("{} is not checked: {}", it.file, it.reason)));
        warnings.extend((coverage.functions().total == 0).then(|| "there is no function to check".to_owned()));
        let (warnings, notes, root) =
            (warnings.into_iter().unique().collect(), notes.unwrap_or_default(), root.clone());
        let Selection { checkers, further } = selection;
        Ok(Survey {
            findings,
            unconfirmed,
            left_out,
            progress,
            coverage,
            warnings,
            remarks,
            notes,
            checkers,
            further,
            outline,
            root,
        })
    }
}
