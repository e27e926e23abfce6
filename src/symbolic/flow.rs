//! A checker that states a flow problem has its reports from a solver that ignores conditions. The search carries the facts
//! along, to see which reports a possible path has.

use rustc_hash::FxHashMap;

use super::story::Step;
use crate::{
    analysis::sets::SetProblem,
    collections::{FactSet, Grouped, closure},
    program::{FactId, NodeId},
};

/// A node, and a fact that is a fault there.
pub type Report = (NodeId, FactId);

/// The facts before a node on any valid path.
pub type Solution<'a> = dyn Fn(NodeId) -> FactSet + Sync + 'a;

/// A forward may-problem.
pub struct Flow<'a> {
    pub problem: &'a SetProblem,
    pub reports: Grouped<NodeId, FactId>,
    solution: &'a Solution<'a>,
    /// The facts that can give rise to a reported one.
    relevant: FactSet,
}

#[derive(Clone)]
pub enum Verdict {
    /// Any path to it rests on a guess.
    Open,
    /// It stands, with its shortest valid path.
    Holds,
    Found(Vec<Step>),
}

/// A report that has no verdict is on no possible path.
#[derive(Default)]
pub struct Verdicts(FxHashMap<Report, Verdict>);

impl<'a> Flow<'a> {
    pub fn new(problem: &'a SetProblem, solution: &'a Solution<'a>, reports: &[Report]) -> Self {
        let flows = problem.steps.keys().flat_map(|node| &problem.flows[node]);
        let sources: Grouped<FactId, FactId> = Grouped::new(flows.map(|&(from, to)| (to, from)));
        let relevant = closure(reports.iter().map(|it| it.1), |it| sources[it].iter().copied()).into_iter().collect();
        Self { problem, reports: Grouped::new(reports.iter().copied()), solution, relevant }
    }

    /// Only a problem that looks at conditions knows the arms.
    pub fn knows(&self, node: NodeId) -> bool {
        usize::from(node) < self.problem.steps.len()
    }

    pub fn relevant(&self, among: &FactSet) -> FactSet {
        among.intersection(&self.relevant)
    }

    /// The relevant facts that can hold before a node.
    pub fn before(&self, node: NodeId) -> FactSet {
        self.relevant(&(self.solution)(node))
    }
}

impl Verdicts {
    pub fn get(&self, report: Report) -> Option<&Verdict> {
        self.0.get(&report)
    }

    /// Keeps the first of the surest.
    pub fn add(&mut self, report: Report, verdict: Verdict) {
        let rank = |it: &Verdict| [matches!(it, Verdict::Found(_)), matches!(it, Verdict::Holds)];
        if self.get(report).is_none_or(|known| rank(known) < rank(&verdict)) {
            self.0.insert(report, verdict);
        }
    }
}
