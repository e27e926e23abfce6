//! Which checkers run.

use itertools::Itertools;

use crate::{
    engine::{Analysis, Catalog},
    frontend::llvm::Purpose,
};

pub struct Selection {
    pub checkers: Vec<Analysis>,
    /// How many more `--all` would add, if none is named.
    pub further: usize,
}

fn states(checker: &Analysis, setting: &str) -> bool {
    checker.rule_file().is_some_and(|file| file.states(setting))
}

impl Selection {
    pub fn new(catalog: &Catalog, named: &[Analysis], all: bool) -> Self {
        let mut checkers = catalog.with_own(named.iter().unique_by(|it| &it.name).cloned().collect());
        // A given file that another reads need not report anything itself.
        let is_read = |it: &Analysis| catalog.own.iter().flat_map(Analysis::dependencies).any(|other| other.is(it));
        let is_silent = |it: &Analysis| it.rule_file().is_some_and(|file| !file.has_findings());
        checkers.retain(|it| named.iter().any(|other| other.is(it)) || !(is_silent(it) && is_read(it)));
        if named.is_empty() || all {
            // A file of the user's adds to the built-in checkers, or replaces the one of its name.
            let runs = |it: &&Analysis| !states(it, "RunsWhenAsked") && (all || !states(it, "RunsWithAll"));
            let built_in = catalog.checkers.iter().filter(runs).cloned();
            checkers = checkers.into_iter().chain(built_in).unique_by(|checker| checker.name.clone()).collect();
        }
        let is_left = |it: &&Analysis| {
            named.is_empty() && states(it, "RunsWithAll") && checkers.iter().all(|own| own.name != it.name)
        };
        Self { further: catalog.checkers.iter().filter(is_left).count(), checkers }
    }

    /// Points-to is the costly part of loading, and the shipped checkers that mark values need none of it.
    pub fn purpose(&self, catalog: &Catalog, has_entries: bool) -> Purpose {
        let mut own = catalog.own.iter().filter_map(Analysis::rule_file);
        let only_marks = self.checkers.iter().filter_map(Analysis::rule_file).all(|file| file.marks_values());
        match own.any(|file| file.uses("Reports")) {
            true => Purpose::FlowCheckers,
            false if only_marks && catalog.own.is_empty() && !has_entries => Purpose::Search,
            false => Purpose::Checkers,
        }
    }
}
