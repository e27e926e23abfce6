//! One fault that `check` reports.

use serde::{Serialize, Serializer};

use super::{generated::Generated, identity::Identity};
use crate::{
    program::{Program, SiteId},
    query::path::{PathStep, StepKind},
    symbolic::story::Confidence,
};

#[derive(Serialize)]
pub struct Finding {
    pub rule: String,
    pub file: String,
    pub line: u32,
    pub column: u32,
    pub procedure: String,
    pub message: String,
    /// From where the bad value arises to where it is used. Steps that do nothing to it are left out.
    pub path: Vec<PathStep>,
    /// If the use is in a callee of the procedure with the mistake, the call that leads to it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub caller: Option<PathStep>,
    /// The other faults with the same cause.
    #[serde(skip_serializing_if = "Vec::is_empty", serialize_with = "only_places")]
    pub also: Vec<Self>,
    /// The same for as long as its statement and its function are. A number tells equal ones apart.
    pub fingerprint: String,
    pub identity: Identity,
    /// Several values can be lost at one place.
    #[serde(skip)]
    pub is_loss: bool,
    #[serde(skip)]
    pub site: SiteId,
    #[serde(serialize_with = "as_word")]
    pub confidence: Confidence,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub generated: Option<Generated>,
}

pub fn word_for(confidence: Confidence) -> &'static str {
    match confidence {
        Confidence::High => "high",
        Confidence::Medium => "medium",
        Confidence::Low => "low",
    }
}

fn as_word<S: Serializer>(confidence: &Confidence, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(word_for(*confidence))
}

fn only_places<S: Serializer>(findings: &[Finding], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(findings.iter().map(Finding::place))
}

/// The calls of a path that lead to where its value arises, outermost first, and then that step. `role` gives a step's
/// kind, and whether it is a condition.
pub(super) fn way_to_origin<S>(path: &[S], role: fn(&S) -> (StepKind, bool)) -> impl Iterator<Item = &S> {
    let origin = path[..path.len() - 1].iter().position(|it| role(it) == (StepKind::Step, false));
    path[..origin.map_or(0, |at| at + 1)].iter().filter(move |it| !role(it).1)
}

impl Finding {
    /// `path` gets a last step, at the finding's own site.
    pub(super) fn new(
        program: &Program,
        rule: &str,
        site: SiteId,
        message: String,
        mut path: Vec<PathStep>,
        depth: usize,
    ) -> Self {
        path.push(PathStep { note: message.clone(), depth, ..PathStep::at(program, site) });
        let PathStep { file, line, column, procedure, .. } = PathStep::at(program, site);
        Self {
            rule: rule.to_owned(),
            file,
            line,
            column,
            procedure,
            message,
            path,
            caller: None,
            also: Vec::new(),
            is_loss: false,
            fingerprint: String::new(),
            identity: Identity::default(),
            site,
            confidence: Confidence::High,
            generated: None,
        }
    }

    /// Whether it is shown by default.
    pub fn is_confirmed(&self) -> bool {
        self.confidence != Confidence::Low
    }

    /// Where the bad value is used.
    pub fn place(&self) -> &PathStep {
        self.path.last().expect("`new` adds it")
    }

    /// That, and the call that leads to it if there is one.
    pub fn places(&self) -> impl Iterator<Item = &PathStep> {
        [self.place()].into_iter().chain(&self.caller)
    }

    /// The line to mend, which every report leads with.
    pub fn lead(&self) -> &PathStep {
        self.caller.as_ref().unwrap_or(self.place())
    }

    /// The message, for a reader who is at that line.
    pub fn headline(&self) -> String {
        let inside = self.caller.as_ref().map(|_| format!("in `{}`, ", self.procedure));
        inside.unwrap_or_default() + &self.message
    }

    pub(super) fn way_to_origin(&self) -> impl Iterator<Item = &PathStep> {
        way_to_origin(&self.path, |it| (it.kind, it.is_condition))
    }

    /// For when its program is appended to another, which has the sites before `first`.
    pub(super) fn shift_sites(&mut self, first: SiteId) {
        self.path.iter_mut().chain(&mut self.caller).for_each(|step| step.site.0 += first.0);
        self.also.iter_mut().for_each(|other| other.shift_sites(first));
    }
}
