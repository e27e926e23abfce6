//! `check`, as users of the library run it.

use std::path::Path;

use super::{
    finding::word_for,
    run::{Request, Run},
};
use crate::{
    engine::{Analysis, Catalog},
    error::Result,
    project::{Sources, listing::Listing, read},
    query::path::PathStep,
    system::{monitor::Monitor, threads},
};

/// What to look for in a project. Start from `Check::default()`, which runs the default checkers.
///
/// Of an `ipdfa.toml`, the exclusions, the models and the flags for clang apply. Its checkers and its baseline do not.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Check {
    /// How to read the files.
    pub sources: Sources,
    /// The shipped checkers to run in place of the default ones, by the names that `ipdfa-datalog list` shows.
    pub checkers: Vec<String>,
    /// Whether to add those that `check --all` does.
    pub all: bool,
    /// Checkers of your own, from [`Analysis::from_rules`]. They run besides the others, unless `checkers` names one of them.
    pub own: Vec<Analysis>,
    /// Patterns for the files to leave out, as in `.gitignore`.
    pub exclude: Vec<String>,
}

/// What `check` has found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// The surest first, and then in the order of the source.
    pub findings: Vec<Finding>,
    /// How many more candidates could be neither confirmed nor refuted.
    pub unconfirmed: usize,
    /// The files that could not be checked. Unless this is empty, having no findings says nothing of them.
    pub skipped: Vec<String>,
    /// The functions whose search ran out of steps before their end.
    pub unfinished: Vec<String>,
    /// What else the user should know, such as why a file was skipped.
    pub warnings: Vec<String>,
}

/// One fault.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Finding {
    /// The checker's name.
    pub rule: String,
    /// What is wrong, for a reader who is at `place`.
    pub message: String,
    /// The statement to mend.
    pub place: PathStep,
    /// From where the bad value arises to where it is used.
    pub path: Vec<PathStep>,
    /// Where else the value from the same origin is used.
    pub also: Vec<PathStep>,
    /// `"high"` or `"medium"`.
    pub confidence: &'static str,
}

impl Check {
    /// Checks a toy program, or each program in some C: sources, LLVM IR, a `compile_commands.json` or its folder.
    pub fn run(&self, paths: &[impl AsRef<Path>]) -> Result<Report> {
        let (paths, sources, monitor) = (&read::checked_paths(paths)?, &self.sources, &Monitor::quiet());
        let survey = threads::run(|| {
            let catalog = &Catalog { own: self.own.clone(), ..Catalog::new() };
            let checkers = self.checkers.iter().map(|name| catalog.find_checker(name)).collect::<Result<_>>()?;
            let request = Request { checkers, all: self.all, exclude: self.exclude.clone(), ..Request::default() };
            let listing = read::are_c(paths).then(|| Listing::of(paths, sources.encoding)).transpose()?;
            let run = Run { request, catalog, settings: &read::settings(paths, listing.as_ref(), sources)?, monitor };
            match listing {
                Some(listing) => run.on_project(listing, paths, sources),
                None => run.on_program(read::single(paths, sources, true, monitor)?, &paths[0]),
            }
        })?;
        let finding = |it: &super::finding::Finding| Finding {
            rule: it.rule.clone(),
            message: it.headline(),
            place: it.lead().clone(),
            path: it.path.clone(),
            also: it.also.iter().map(|other| other.place().clone()).collect(),
            confidence: word_for(it.confidence),
        };
        Ok(Report {
            findings: survey.findings.iter().map(finding).collect(),
            unconfirmed: survey.unconfirmed,
            skipped: survey.coverage.skipped.iter().map(|it| it.file.clone()).collect(),
            unfinished: survey.coverage.functions().unfinished,
            warnings: [survey.warnings, survey.remarks, survey.notes].concat(),
        })
    }
}
