//! What `check` has found in a project.

use std::sync::Arc;

use super::{
    coverage::Coverage,
    finding::Finding,
    triage::{LeftOut, Progress},
};
use crate::{engine::Analysis, program::Program, project::root::Root};

pub struct Survey {
    /// The surest first.
    pub findings: Vec<Finding>,
    /// How many candidates could be neither confirmed nor refuted.
    pub unconfirmed: usize,
    pub left_out: LeftOut,
    /// If there is a baseline.
    pub progress: Option<Progress>,
    pub coverage: Coverage,
    pub warnings: Vec<String>,
    /// What stands in the place of many findings.
    pub remarks: Vec<String>,
    /// What the user's rule files say that matches nothing in any program.
    pub notes: Vec<String>,
    pub checkers: Vec<Analysis>,
    /// How many more checkers `--all` would run.
    pub further: usize,
    /// The programs that the findings are in, as one. Only its files, sites and edges mean anything.
    pub outline: Arc<Program>,
    pub root: Arc<Root>,
}
