//! How much of a project a run has looked at.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet},
};

use itertools::Itertools;
use serde::Serialize;

use crate::{
    program::{Invocation, ProcId, Program},
    project::root::Root,
};

/// A file that could not be checked.
#[derive(Serialize)]
pub struct Skipped {
    pub file: String,
    pub reason: String,
}

#[derive(Serialize)]
pub struct Functions {
    pub checked: usize,
    /// Those with a body, checked or not.
    pub total: usize,
    /// Those whose search ran out of steps before their end.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub unfinished: Vec<String>,
}

#[derive(Default)]
pub struct Coverage {
    /// The files with code that were read, from the root.
    pub files: BTreeSet<String>,
    /// Those that are excluded as a whole, and were not searched.
    pub excluded: BTreeSet<String>,
    pub skipped: Vec<Skipped>,
    /// Whether the user has asked for only some functions or programs.
    pub is_narrowed: bool,
    /// By file, name and line, since several programs may have one function: whether it was checked.
    functions: BTreeMap<(String, String, u32), bool>,
    /// How many no entry leads to.
    unloaded: usize,
    unfinished: BTreeSet<String>,
    /// How often each function with no body and no model is called on each line.
    unmodelled: BTreeMap<String, BTreeMap<(String, u32), usize>>,
}

/// A function that is called, and has neither a body nor an entry in the model.
#[derive(Serialize)]
pub struct Unmodelled<'a> {
    pub function: &'a str,
    pub calls: usize,
    /// Its first call.
    pub file: &'a str,
    pub line: u32,
}

impl Coverage {
    pub fn add<'a>(
        &mut self,
        program: &'a Program,
        is_wanted: impl Fn(ProcId) -> bool,
        unfinished: Vec<String>,
        root: &Root,
    ) {
        let (reached, names) =
            (program.reached_functions(), Vec::from_iter(program.files.iter().map(|it| root.name(&it.name))));
        for (id, procedure) in program.procedures.iter_enumerated().filter(|(_, it)| !it.is_borrowed) {
            if let Some(site) = program.nodes[procedure.entry].site.map(|it| &program.sites[it]) {
                let key = (names[usize::from(site.file)].clone(), procedure.name.clone(), site.line);
                *self.functions.entry(key).or_default() |= is_wanted(id) && reached.contains(&id);
            }
        }
        let is_unknown = |call: &&Invocation| {
            program.unresolved.as_ref().is_some_and(|it| it.nodes[call.node].callees() == [it.memory.outside])
        };
        let place = |it: &'a Invocation| program.place_near(it.node).map(|at| (&it.name, at.file, at.line));
        // Several programs may have one file, and each has all of its calls.
        for ((name, file, line), count) in program.library_calls.iter().filter(is_unknown).filter_map(place).counts() {
            self.unmodelled.entry(name.clone()).or_default().insert((names[usize::from(file)].clone(), line), count);
        }
        self.files.extend(names.into_iter().filter(|it| !self.excluded.contains(it)));
        self.unloaded += program.left_out;
        self.unfinished.extend(unfinished);
    }

    /// Whether a fault in this function would have been found. One that the file no longer has is without faults.
    pub fn has_searched(&self, file: &str, function: &str) -> bool {
        let key = |line| (file.to_owned(), function.to_owned(), line);
        let mut namesakes = self.functions.range(key(0)..=key(u32::MAX)).map(|it| *it.1).peekable();
        let is_checked = if namesakes.peek().is_some() { namesakes.any(|it| it) } else { !self.is_narrowed };
        is_checked && !self.unfinished.contains(function)
    }

    /// The most called first. One program of a project may lack what another has.
    pub fn unmodelled(&self) -> Vec<Unmodelled<'_>> {
        let defined: BTreeSet<&String> = self.functions.keys().map(|it| &it.1).collect();
        let all = self.unmodelled.iter().filter(|it| !defined.contains(it.0)).filter_map(|(function, places)| {
            places.keys().next().map(|(file, line)| Unmodelled {
                function,
                calls: places.values().sum(),
                file,
                line: *line,
            })
        });
        all.sorted_by_key(|it| Reverse(it.calls)).collect()
    }

    pub fn functions(&self) -> Functions {
        let (checked, total) =
            (self.functions.values().filter(|it| **it).count(), self.functions.len() + self.unloaded);
        Functions { checked, total, unfinished: self.unfinished.iter().cloned().collect() }
    }
}
