//! Takes out the findings that are excluded, ignored by a comment, or in the baseline.

use std::{collections::HashMap, path::Path};

use itertools::Itertools;
use serde::Serialize;
use serde_json::Value as Json;

use super::{
    baseline::{Baseline, Recorded},
    coverage::Coverage,
    excerpts::Excerpts,
    finding::Finding,
    identity::{Identity, fingerprint},
    ignores::Ignores,
    matching::{self, Matches},
};
use crate::{
    project::{exclusions::Exclusions, listing, root::Root},
    query::path::PathStep,
};

const SYSTEM_FOLDERS: [&str; 5] = ["/usr/", "/opt/", "/nix/", "/Library/", "/Applications/"];

/// How many findings are not reported, by the reason.
#[derive(Default, Serialize)]
pub struct LeftOut {
    pub excluded: usize,
    pub ignored: usize,
    pub baseline: usize,
    pub system_headers: usize,
}

/// How a run stands to its baseline.
pub struct Progress {
    /// How many of the baseline's findings were looked for, and are gone.
    pub mended: usize,
    /// The baseline as this run would write it, if that is wanted.
    pub updated: Option<Json>,
}

pub struct Triage<'a> {
    pub root: &'a Root,
    pub exclusions: &'a Exclusions<'a>,
    pub coverage: &'a Coverage,
    /// The checkers that have run.
    pub rules: &'a [&'a str],
}

#[derive(Clone, Copy, PartialEq)]
enum Status {
    Shown,
    Excluded,
    Ignored,
    Known,
    InSystemHeader,
}

struct Item {
    finding: Finding,
    /// The index of the finding that it is listed with, or its own.
    group: usize,
    status: Status,
}

/// In the order of the source, with unconfirmed ones last. Several programs may have found one fault.
fn merged(findings: Vec<Finding>, root: &Root) -> Vec<Finding> {
    let place = |step: &PathStep| (root.name(&step.file), step.line, step.column);
    let key = |it: &Finding| (place(it.place()), it.rule.clone(), it.message.clone(), it.caller.as_ref().map(place));
    let lost = |it: &Finding| it.is_loss.then(|| it.path.iter().min_by_key(|it| it.depth).map(place));
    findings
        .into_iter()
        .sorted_by_cached_key(|it| (!it.is_confirmed(), key(it), it.confidence))
        .unique_by(|it| (key(it), lost(it)))
        .collect()
}

impl Triage<'_> {
    /// `baseline` comes with whether it is to be updated.
    /// Returns the surest findings first, and those that are equally sure in the order of the source.
    pub fn apply(
        &self,
        findings: Vec<Finding>,
        excerpts: &Excerpts<'_>,
        ignores: &mut Ignores,
        baseline: Option<(Baseline, bool)>,
    ) -> (Vec<Finding>, LeftOut, Option<Progress>) {
        // A further use that is only listed with a finding is judged by itself, lest it vanish with that one.
        let mut findings = merged(findings, self.root);
        let listed = findings
            .iter_mut()
            .enumerate()
            .flat_map(|(group, it)| std::mem::take(&mut it.also).into_iter().map(move |it| (group, it)));
        let (listed, count, mut seen) = (listed.collect_vec(), findings.len(), HashMap::new());
        let judge = |(group, mut finding): (usize, Finding)| {
            let stem = fingerprint(&finding);
            finding.fingerprint = format!("{stem}:{}", seen.entry(stem.clone()).and_modify(|it| *it += 1).or_insert(1));
            finding.identity = Identity::of(&finding, self.root, excerpts);
            let status =
                match (finding.places().all(|it| self.exclusions.has(&it.file)), ignores.silences(&finding, self.root))
                {
                    (true, _) => Status::Excluded,
                    (_, true) => Status::Ignored,
                    _ if finding.places().all(|it| self.is_of_system(&it.file)) => Status::InSystemHeader,
                    _ => Status::Shown,
                };
            Item { finding, group, status }
        };
        let mut items = findings.into_iter().enumerate().chain(listed).map(judge).collect_vec();
        let progress = baseline.map(|(baseline, updates)| self.compare(&mut items, baseline, updates));

        let left_out =
            |status| items[..count].iter().filter(|it| it.status == status && it.finding.is_confirmed()).count();
        let left_out = LeftOut {
            excluded: left_out(Status::Excluded),
            ignored: left_out(Status::Ignored),
            baseline: left_out(Status::Known),
            system_headers: left_out(Status::InSystemHeader),
        };
        let mut shown: Vec<Option<Finding>> = (0..count).map(|_| None).collect();
        for Item { finding, group, .. } in items.into_iter().filter(|it| it.status == Status::Shown) {
            match &mut shown[group] {
                Some(first) => first.also.push(finding),
                none => *none = Some(finding),
            }
        }
        (shown.into_iter().flatten().sorted_by_key(|it| it.confidence).collect(), left_out, progress)
    }

    /// Whether it is a header of the compiler or of an installed library.
    fn is_of_system(&self, file: &str) -> bool {
        let name = self.root.name(file);
        let is_installed = SYSTEM_FOLDERS.iter().any(|it| name.starts_with(it)) || name.contains("/sysroot/");
        Path::new(&name).is_absolute() && name.contains("/include/") && (is_installed || name.contains("/include/c++/"))
    }

    fn is_gone(&self, file: &str) -> bool {
        !self.coverage.files.contains(file) && !self.root.folder.join(file).exists()
    }

    fn compare(&self, items: &mut [Item], mut baseline: Baseline, updates: bool) -> Progress {
        let coverage = self.coverage;
        baseline.place_in(self.root, &coverage.files);
        // A finding that is now silenced still uses up its entry, which would otherwise hide a new twin.
        let all =
            items.iter().map(|it| (&it.finding, it.status == Status::Shown && it.finding.is_confirmed())).collect_vec();
        let Matches { is_known, missing } = matching::pair(&baseline, &all, |file| self.is_gone(file));
        for (item, _) in
            items.iter_mut().zip(is_known).filter(|(item, is_known)| *is_known && item.status == Status::Shown)
        {
            item.status = Status::Known;
        }

        let is_seen = |file: &String| coverage.files.contains(file) || self.is_gone(file);
        // A header is among the files only while it has code, so it is the sources that say how much was left out.
        let is_missed =
            |file: &&String| listing::is_c(Path::new(file)) && !is_seen(file) && !self.exclusions.has_name(file);
        let is_whole = coverage.skipped.is_empty() && !baseline.files.iter().any(|it| is_missed(&it));
        let was_sought = |Recorded { rule, path, caller, .. }: &Recorded| {
            let (lead, is_header) =
                (caller.as_ref().unwrap_or(&path[path.len() - 1]), |it: &str| listing::is_header(Path::new(it)));
            self.rules.contains(&rule.as_str())
                && !coverage.excluded.contains(&lead.file)
                && path.iter().all(|it| {
                    is_seen(&it.file) || coverage.excluded.contains(&it.file) || is_whole && is_header(&it.file)
                })
                && coverage.has_searched(&lead.file, &lead.procedure)
        };
        let (mended, kept): (Vec<_>, Vec<_>) = missing.into_iter().partition(|&it| was_sought(&baseline.findings[it]));
        let updated = updates.then(|| {
            let is_accepted =
                |it: &&Item| it.status == Status::Known || it.status == Status::Shown && it.finding.is_confirmed();
            let accepted = items.iter().filter(is_accepted).map(|it| &it.finding).collect_vec();
            let files = coverage.files.iter().chain(baseline.files.iter().filter(|it| !self.is_gone(it)));
            baseline.updated(&accepted, &kept, files.filter(|it| Path::new(it).is_relative()).collect(), self.root)
        });
        Progress { mended: mended.len(), updated }
    }
}
