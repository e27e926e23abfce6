//! Paths through the source, as explanations and findings show them.

use std::fmt;

use serde::Serialize;

use super::proof::ProofStep;
use crate::program::{Program, Side, SiteId};

/// Why a fact holds at a point, or does not.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Explanation {
    /// The fact, as results write it.
    pub fact: String,
    /// Whether it holds at the point.
    pub holds: bool,
    /// The answer in one sentence.
    pub message: String,
    /// A shortest valid path that shows it, in the order of execution. Empty where the answer is that there is none.
    pub path: Vec<PathStep>,
    /// Where a value is the meeting of two, the path that brings the second. Paths for values have only the steps that
    /// the value comes from.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub other_path: Vec<PathStep>,
    /// For a row, its proof tree in preorder; for a missing one, how far each of its rules gets.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub proof: Vec<ProofStep>,
}

impl Explanation {
    pub(crate) fn new(fact: String, holds: bool, message: String) -> Self {
        Self { fact, holds, message, path: Vec::new(), other_path: Vec::new(), proof: Vec::new() }
    }
}

/// One node on a path.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct PathStep {
    /// The node's id.
    pub id: String,
    /// The procedure it is in.
    pub procedure: String,
    /// The file it is in.
    pub file: String,
    /// Its line, from 1.
    pub line: u32,
    /// Its column, from 1.
    pub column: u32,
    /// Its source text.
    pub text: String,
    /// How many calls deeper it is than the path's outermost node.
    pub depth: usize,
    /// How the path passes it.
    pub kind: StepKind,
    /// The fact that is being followed, once the flow has passed the node.
    pub fact: String,
    /// What happens to the fact here; empty if nothing does.
    pub note: String,
    #[serde(skip)]
    pub(crate) site: SiteId,
    /// Whether it only says which way a branch goes.
    #[serde(skip)]
    pub(crate) is_condition: bool,
}

/// How a path passes a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum StepKind {
    /// Within one procedure.
    Step,
    /// Into a callee.
    Call,
    /// Back from a callee.
    Return,
    /// Into a callee and back, with the callee's nodes left out because they do nothing to the fact.
    Over,
}

impl PathStep {
    pub(crate) fn at(program: &Program, site: SiteId) -> Self {
        let place = &program.sites[site];
        Self {
            id: place.id.clone(),
            procedure: program.procedures[place.procedure].name.clone(),
            file: program.files[place.file].name.clone(),
            line: place.line,
            column: place.column,
            text: place.text.clone(),
            depth: 0,
            kind: StepKind::Step,
            fact: String::new(),
            note: String::new(),
            site,
            is_condition: false,
        }
    }
}

impl fmt::Display for PathStep {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Past this depth, indenting further would only push the text off the screen.
        let indent = "  ".repeat(self.depth.min(20));
        write!(f, "{indent}{}{}", if self.kind == StepKind::Return { "back in " } else { "" }, self.text)
    }
}

/// A point, for a sentence.
pub(super) fn place(program: &Program, site: SiteId, side: Side) -> String {
    format!("{} `{}`", if side == Side::In { "before" } else { "after" }, program.sites[site].id)
}
