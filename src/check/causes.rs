//! Makes one finding of the faults that have one cause.

use rustc_hash::{FxHashMap, FxHashSet};

use super::finding::Finding;
use crate::{
    program::{FileId, Language, NodeId, Program},
    symbolic::{
        protocol::Protocol,
        story::{Fault, Kind},
    },
};

/// For a value that is reached from a global, how many callers are listed.
const MAX_CALLERS: usize = 3;

type Line = Option<(FileId, u32)>;
/// A checker, a line, and what it says there.
type Use = (usize, Line, String);

pub struct Causes<'a> {
    program: &'a Program,
    protocol: &'a Protocol,
    pub findings: Vec<Finding>,
    lost: FxHashSet<(usize, Line)>,
    /// Each use with where its value comes from, and with who leads to it.
    sources: FxHashSet<(Use, Line)>,
    callers: FxHashSet<(Use, Line)>,
    shared: FxHashMap<(Use, NodeId), usize>,
    /// The first finding of a checker, by the node that leads to the origin, by the origin, and by whether it is confirmed.
    first: FxHashMap<(usize, NodeId, Option<NodeId>, bool), usize>,
    /// The same by the node that leads to the use, in the place of the origin; and the first loss at each place.
    by_call: FxHashMap<(usize, NodeId, NodeId, bool), usize>,
    losses: FxHashMap<(Use, bool), usize>,
}

impl<'a> Causes<'a> {
    pub fn new(program: &'a Program, protocol: &'a Protocol) -> Self {
        let (findings, lost, sources, callers, shared, first, by_call, losses) = Default::default();
        Self { program, protocol, findings, lost, sources, callers, shared, first, by_call, losses }
    }

    fn line(&self, node: NodeId) -> Line {
        self.program.site_near(node).map(|it| &self.program.sites[it]).map(|it| (it.file, it.line))
    }

    /// The faults come with the most telling first.
    pub fn add(&mut self, fault: &Fault, describe: impl FnOnce() -> Option<Finding>) {
        let (checker, cause) = (fault.ban.checker, self.line(fault.cause));
        if self.protocol.losses.contains(&fault.ban) {
            // There are often many ways to lose one value.
            let finding = self.lost.insert((checker, cause)).then(describe).flatten();
            return finding.into_iter().for_each(|it| self.add_loss(fault, Finding { is_loss: true, ..it }));
        }
        let Some(finding) = describe() else { return };
        let place = (checker, self.program.site_of(fault.node).and(self.line(fault.node)), finding.message.clone());
        // One use can be two mistakes only if they differ both in where the value comes from and in who uses it.
        if !(self.sources.insert((place.clone(), cause))
            & self.callers.insert((place.clone(), self.line(fault.caller))))
        {
            return;
        }
        let count = fault
            .shared_origin
            .map(|origin| *self.shared.entry((place, origin)).and_modify(|it| *it += 1).or_insert(1));
        if count.is_some_and(|it| it > MAX_CALLERS) {
            return;
        }
        let origin = fault.steps.iter().find(|it| it.kind == Kind::Origin).map(|it| it.node);
        let own = self.findings.len();
        let first = *self.first.entry((checker, fault.cause, origin, fault.is_confirmed())).or_insert(own);
        // One call often uses several of the blocks that another call has freed.
        let by_call = *self.by_call.entry((checker, fault.cause, fault.caller, fault.is_confirmed())).or_insert(first);
        match first.min(by_call) {
            first if first < own && self.has_one_remedy(fault) => self.findings[first].also.push(finding),
            _ => self.findings.push(finding),
        }
    }

    /// A variable that may hold any of several blocks loses them by one mistake.
    fn add_loss(&mut self, fault: &Fault, finding: Finding) {
        let (own, place) = (self.findings.len(), (fault.ban.checker, self.line(fault.node), finding.message.clone()));
        let first = fault.subject.map(|_| *self.losses.entry((place, fault.is_confirmed())).or_insert(own));
        match first.filter(|&it| it < own) {
            Some(first) => self.findings[first].also.push(finding),
            None => self.findings.push(finding),
        }
    }

    /// Whether to mend the origin mends each use: a null that is not tested, or a variable that is not set. A use of a freed
    /// block or of input is a mistake of its own, unless it lies in a callee.
    fn has_one_remedy(&self, fault: &Fault) -> bool {
        let traits = self.protocol.of(fault.ban.label);
        let is_in_callee = fault.caller != fault.node && !traits.spreads;
        self.program.language == Language::C && (traits.nature.is_some() || traits.is_unset || is_in_callee)
    }
}
