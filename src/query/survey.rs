//! What `check` has found in all programs of a project, and how much of them it has looked at.

use std::{cell::OnceCell, collections::HashMap, sync::Arc};

use itertools::Itertools;
use serde::Serialize;

use super::{
    check::Checked,
    finding::Finding,
    path::PathStep,
    triage::{Baseline, silences},
};
use crate::{
    collections::Interner,
    program::{Language, ProcId, Program, SiteId},
};

/// A file that could not be checked.
#[derive(Serialize)]
pub struct Skipped {
    pub file: String,
    pub reason: String,
}

#[derive(Serialize)]
pub struct Coverage {
    pub checked: usize,
    /// Those with a body, checked or not.
    pub total: usize,
    /// Those whose search ran out of steps before their end.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub unfinished: Vec<String>,
}

/// How many findings are not reported, by the reason.
#[derive(Default, Serialize)]
pub struct LeftOut {
    pub excluded: usize,
    pub ignored: usize,
    pub baseline: usize,
}

#[derive(Default)]
pub struct Survey {
    /// Once it is settled, in the order of the source, with any unconfirmed ones last.
    pub findings: Vec<Finding>,
    /// How many candidates could be neither confirmed nor refuted.
    pub unconfirmed: usize,
    pub left_out: LeftOut,
    pub skipped: Vec<Skipped>,
    pub warnings: Interner<String>,
    /// How many more checkers `--all` would run.
    pub further: usize,
    /// The programs that the findings are in, as one. Only its files, sites and edges mean anything.
    pub outline: Arc<Program>,
    /// By place and name, since several programs may have one function: whether it was checked.
    functions: HashMap<(String, u32, String), bool>,
    /// Those that no entry leads to.
    unloaded: usize,
    unfinished: Vec<String>,
    /// Each file's index in the outline, and where its lines start.
    lines: HashMap<String, (usize, OnceCell<Vec<usize>>)>,
}

impl Survey {
    pub fn new(further: usize) -> Self {
        Self { further, ..Self::default() }
    }

    /// `wanted` are the procedures to report on, if not all.
    pub fn add(&mut self, program: &Arc<Program>, mut checked: Checked, wanted: Option<&[ProcId]>) {
        let is_wanted = |procedure: ProcId| wanted.is_none_or(|all| all.contains(&procedure));
        let reached = program.reached_functions();
        for (id, procedure) in program.procedures.iter_enumerated().filter(|(_, it)| !it.is_borrowed) {
            if let Some(site) = program.nodes[procedure.entry].site.map(|it| &program.sites[it]) {
                let key = (program.files[site.file].name.clone(), site.line, procedure.name.clone());
                *self.functions.entry(key).or_default() |= is_wanted(id) && reached.contains(&id);
            }
        }
        self.unloaded += program.left_out;
        self.unfinished.extend(checked.unfinished);
        self.warnings.extend(program.warnings.iter().cloned());

        let is_there = |site: SiteId| is_wanted(program.sites[site].procedure);
        checked.findings.retain(|it| is_there(it.site) || it.caller.as_ref().is_some_and(|call| is_there(call.site)));
        if self.findings.is_empty() {
            self.outline = program.clone();
        } else if !checked.findings.is_empty() {
            let first = Arc::make_mut(&mut self.outline).append_outline(program);
            let steps = checked.findings.iter_mut().flat_map(|it| &mut it.path);
            steps.for_each(|step| step.site.0 += first.0);
        }
        self.findings.extend(checked.findings);
    }

    /// Merges the findings, and takes out those that the user does not want.
    pub fn settle(
        &mut self,
        is_excluded: &dyn Fn(&str) -> bool,
        mut baseline: Option<Baseline>,
        lists_unconfirmed: bool,
    ) {
        let with_text = self.outline.files.iter().enumerate().filter(|(_, file)| file.text.is_some());
        self.lines = with_text.map(|(index, file)| (file.name.clone(), (index, OnceCell::new()))).collect();
        let missed = self.skipped.iter().map(|it| format!("{} is not checked: {}", it.file, it.reason));
        self.warnings.extend(missed);

        let place = |step: &PathStep| (step.file.clone(), step.line, step.column);
        let key = |it: &Finding| {
            (it.file.clone(), it.line, it.column, it.rule.clone(), it.message.clone(), it.caller.as_ref().map(place))
        };
        let all = std::mem::take(&mut self.findings).into_iter().sorted_by_cached_key(|it| (!it.is_confirmed, key(it)));
        let mut seen: HashMap<String, usize> = HashMap::new();
        for mut finding in
            all.unique_by(|it| (key(it), it.is_loss.then(|| it.path.iter().min_by_key(|it| it.depth).map(place))))
        {
            let identity = finding.identity();
            finding.fingerprint =
                format!("{identity}:{}", seen.entry(identity.clone()).and_modify(|it| *it += 1).or_insert(1));
            let places = || finding.path.last().into_iter().chain(&finding.caller);
            let is_ignored = |it: &PathStep| {
                [it.line, it.line.saturating_sub(1)]
                    .iter()
                    .filter_map(|&at| self.line(&it.file, at))
                    .any(|it| silences(it, &finding.rule))
            };
            let count = if places().all(|it| is_excluded(&it.file)) {
                &mut self.left_out.excluded
            } else if places().any(is_ignored) {
                &mut self.left_out.ignored
            } else if baseline.as_mut().is_some_and(|it| it.take(&finding)) {
                &mut self.left_out.baseline
            } else {
                self.unconfirmed += usize::from(!finding.is_confirmed);
                self.findings.extend((finding.is_confirmed || lists_unconfirmed).then_some(finding));
                continue;
            };
            *count += usize::from(finding.is_confirmed);
        }
    }

    fn line(&self, file: &str, line: u32) -> Option<&str> {
        let (index, starts) = self.lines.get(file)?;
        let text = self.outline.files.raw[*index].text.as_ref()?;
        let starts =
            starts.get_or_init(|| [0].into_iter().chain(text.match_indices('\n').map(|it| it.0 + 1)).collect());
        text[*starts.get((line as usize).checked_sub(1)?)?..].lines().next()
    }

    /// A step's column in characters. Clang counts bytes.
    pub fn character(&self, step: &PathStep) -> u32 {
        let line = self.line(&step.file, step.line).filter(|_| self.outline.language == Language::C);
        line.map_or(step.column, |line| {
            1 + line
                .char_indices()
                .take_while(|it| it.0 + 1 < step.column as usize)
                .filter(|it| it.1 != '\u{FEFF}')
                .count() as u32
        })
    }

    pub fn coverage(&self) -> Coverage {
        let (checked, total) =
            (self.functions.values().filter(|it| **it).count(), self.functions.len() + self.unloaded);
        Coverage { checked, total, unfinished: self.unfinished.iter().cloned().sorted().dedup().collect() }
    }
}
