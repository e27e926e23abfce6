//! Pairs the findings of a run with those of a baseline. What is left over is new, or has been mended.

use std::{cmp::Reverse, collections::HashMap};

use itertools::Itertools;

use super::{
    baseline::{Baseline, Recorded, Step},
    finding::Finding,
    identity::Identity,
};

/// Past this many possible pairs of twins, they are paired in order.
const MAX_PAIRS: usize = 1_000_000;

/// A function, and the text of a statement in it.
type Statement<'a> = (&'a str, &'a str);

/// What must be equal in two findings that are the same fault.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Key<'a> {
    rule: &'a str,
    statement: Statement<'a>,
    /// `None` stands for any file that has moved.
    file: Option<&'a str>,
    details: Option<Details<'a>>,
}

/// What a baseline does not have of a use that it only lists with another.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Details<'a> {
    caller: Option<(Statement<'a>, Option<&'a str>)>,
    /// The names that the message quotes, so that its wording may change.
    value: Vec<&'a str>,
    origin: &'a Option<(String, String)>,
}

impl<'a> Details<'a> {
    fn new(caller: Option<Statement<'a>>, message: &'a str, identity: &'a Identity) -> Self {
        let value = message.split('`').skip(1).step_by(2).collect();
        Self { caller: caller.map(|it| (it, identity.caller_file.as_deref())), value, origin: &identity.origin }
    }
}

impl<'a> Key<'a> {
    fn of(finding: &'a Finding) -> Self {
        let (place, caller) = (finding.place(), finding.caller.as_ref().map(|it| (&*it.procedure, &*it.text)));
        let details = Some(Details::new(caller, &finding.message, &finding.identity));
        Self {
            rule: &finding.rule,
            statement: (&place.procedure, &place.text),
            file: Some(&finding.identity.file),
            details,
        }
    }

    fn without_files(mut self, has_moved: impl Fn(&str) -> bool) -> Self {
        let caller = self.details.as_mut().and_then(|it| it.caller.as_mut());
        for file in [&mut self.file].into_iter().chain(caller.map(|it| &mut it.1)) {
            file.take_if(|it| has_moved(it));
        }
        self
    }
}

/// A finding of the baseline, or a further use that is listed with one.
struct Earlier<'a> {
    index: usize,
    recorded: &'a Recorded,
    place: &'a Step,
    key: Key<'a>,
}

impl<'a> Earlier<'a> {
    fn all(index: usize, recorded: &'a Recorded) -> impl Iterator<Item = Self> {
        let caller = recorded.caller.as_ref().map(|it| (&*it.procedure, &*it.text));
        let own =
            recorded.path.last().map(|it| (it, Some(Details::new(caller, &recorded.message, &recorded.identity))));
        own.into_iter().chain(recorded.also.iter().map(|it| (it, None))).map(move |(place, details)| {
            let key = Key {
                rule: &recorded.rule,
                statement: (&place.procedure, &place.text),
                file: Some(&place.file),
                details,
            };
            Self { index, recorded, place, key }
        })
    }

    /// Of several findings with its key, the one with the greatest is taken to be this one.
    fn likeness(&self, finding: &Finding, is_shown: bool) -> impl Ord + use<> {
        let (recorded, name) = (self.recorded, |file: &str| file.rsplit('/').next().map(String::from));
        let is_on_path = |step: &&Step| finding.path.iter().any(|it| it.text == step.text && it.note == step.note);
        let has_only_lines = recorded.identity.surroundings[0].is_empty();
        (
            name(&self.place.file) == name(&finding.identity.file),
            recorded.path.iter().filter(is_on_path).count(),
            recorded.identity.shared_surroundings(&finding.identity),
            is_shown,
            has_only_lines && recorded.caller.as_ref().unwrap_or(self.place).line == finding.lead().line,
        )
    }
}

pub struct Matches {
    /// By finding, whether the baseline has it.
    pub is_known: Vec<bool>,
    /// The indices of the baseline's findings that this run does not have.
    pub missing: Vec<usize>,
}

/// Each finding comes with whether it would be shown. `is_gone` says that the project no longer has a file.
pub fn pair(baseline: &Baseline, findings: &[(&Finding, bool)], is_gone: impl Fn(&str) -> bool) -> Matches {
    let mut left = baseline.findings.iter().enumerate().flat_map(|(index, it)| Earlier::all(index, it)).collect_vec();
    let mut is_known = vec![false; findings.len()];
    // A file has moved only if its old place is empty, and its new place is one that the baseline does not know.
    for (with_moves, is_listed) in [false, true].into_iter().cartesian_product([false, true]) {
        let mut candidates: HashMap<Key<'_>, Vec<usize>> = HashMap::new();
        for index in is_known.iter().positions(|it| !it) {
            let mut key = Key::of(findings[index].0).without_files(|it| with_moves && !baseline.files.contains(it));
            key.details.take_if(|_| is_listed);
            candidates.entry(key).or_default().push(index);
        }
        let groups =
            left.into_iter().into_group_map_by(|it| it.key.clone().without_files(|it| with_moves && is_gone(it)));
        left = Vec::new();
        for (key, earlier) in groups {
            let later = candidates.remove(&key).unwrap_or_default();
            let mut is_paired = vec![false; earlier.len()];
            for (old, new) in ranked(&earlier, &later, findings) {
                if !is_paired[old] && !is_known[new] {
                    (is_paired[old], is_known[new]) = (true, true);
                }
            }
            left.extend(earlier.into_iter().zip(is_paired).filter(|it| !it.1).map(|it| it.0));
        }
        left.sort_by_key(|it| (it.index, it.place.line));
    }
    Matches { is_known, missing: left.iter().filter(|it| it.key.details.is_some()).map(|it| it.index).collect() }
}

/// The pairs that could be made, the likeliest first. Where nothing tells twins apart, the later one is the old one.
fn ranked(earlier: &[Earlier<'_>], later: &[usize], findings: &[(&Finding, bool)]) -> Vec<(usize, usize)> {
    let (olds, news) = ((0..earlier.len()).rev(), later.iter().copied().rev());
    if earlier.len() * later.len() > MAX_PAIRS {
        return olds.zip(news).collect();
    }
    let unlikeness = |&(old, new): &(usize, usize)| Reverse(earlier[old].likeness(findings[new].0, findings[new].1));
    olds.cartesian_product(news).sorted_by_cached_key(unlikeness).collect()
}
