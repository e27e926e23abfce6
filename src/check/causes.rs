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
/// A line, and what a checker says there.
type Use = (Line, String);

/// Only one fault of a checker is shown for each of these.
#[derive(PartialEq, Eq, Hash)]
enum Mistake {
    /// There are often many ways to lose one value.
    Loses(Line),
    /// One use can be two mistakes only if they differ both in where the value comes from and in who leads to the use.
    Gives(Use, Line),
    LeadsTo(Use, Line),
}

/// What the faults that are listed under one finding have in common.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Cause {
    /// The node that leads to the origin, and the origin.
    Origin(NodeId, Option<NodeId>),
    /// The nodes that lead to the origin and to the use. One call often uses several blocks that another call has freed.
    Calls(NodeId, NodeId),
    /// A variable that may hold any of several blocks loses them by one mistake.
    Loss(Use),
}

pub struct Causes<'a> {
    program: &'a Program,
    protocol: &'a Protocol,
    pub findings: Vec<Finding>,
    mistakes: FxHashSet<(usize, Mistake)>,
    /// How many callers lead from each origin in a global to each use.
    callers: FxHashMap<(usize, Use, NodeId), usize>,
    /// The finding that lists a checker's faults with a cause, for the confirmed ones and for the others.
    leaders: FxHashMap<(usize, bool, Cause), usize>,
}

impl<'a> Causes<'a> {
    pub fn new(program: &'a Program, protocol: &'a Protocol) -> Self {
        let (findings, mistakes, callers, leaders) = Default::default();
        Self { program, protocol, findings, mistakes, callers, leaders }
    }

    fn line(&self, node: NodeId) -> Line {
        self.program.place_near(node).map(|it| (it.file, it.line))
    }

    /// The faults come with the most telling first.
    pub fn add(&mut self, fault: &Fault, describe: impl FnOnce() -> Option<Finding>) {
        let (checker, cause, is_loss) =
            (fault.ban.checker, self.line(fault.cause), self.protocol.losses.contains(&fault.ban));
        if is_loss && !self.mistakes.insert((checker, Mistake::Loses(cause))) {
            return;
        }
        let Some(finding) = describe() else { return };
        if is_loss {
            let place = fault.subject.map(|_| Cause::Loss((self.line(fault.node), finding.message.clone())));
            return self.list(fault, place.as_slice(), true, Finding { is_loss, ..finding });
        }
        let place = (self.program.site_of(fault.node).and(self.line(fault.node)), finding.message.clone());
        let mistakes = [Mistake::Gives(place.clone(), cause), Mistake::LeadsTo(place.clone(), self.line(fault.caller))];
        if mistakes.map(|it| self.mistakes.insert((checker, it))) != [true; 2] {
            return;
        }
        let count = |origin| *self.callers.entry((checker, place, origin)).and_modify(|it| *it += 1).or_insert(1);
        if fault.shared_origin.map(count).is_none_or(|it| it <= MAX_CALLERS) {
            let origin = fault.steps.iter().find(|it| it.kind == Kind::Origin).map(|it| it.node);
            let causes = [Cause::Origin(fault.cause, origin), Cause::Calls(fault.cause, fault.caller)];
            self.list(fault, &causes, self.has_one_remedy(fault), finding);
        }
    }

    /// Adds a finding, under the first that has one of these causes if it `may_follow` another.
    fn list(&mut self, fault: &Fault, causes: &[Cause], may_follow: bool, finding: Finding) {
        let keys = causes.iter().map(|it| (fault.ban.checker, fault.is_confirmed(), it.clone()));
        let earlier = keys.clone().filter_map(|it| self.leaders.get(&it).copied()).min().filter(|_| may_follow);
        keys.for_each(|it| _ = self.leaders.entry(it).or_insert(earlier.unwrap_or(self.findings.len())));
        match earlier {
            Some(leader) => self.findings[leader].also.push(finding),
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
