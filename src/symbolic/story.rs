//! A fault, and the steps of its path that a reader needs.

use std::sync::Arc;

use itertools::Itertools;

use super::{
    protocol::Ban,
    terms::{Guard, Guards, History, OriginId, Symbol, Witness},
};
use crate::{
    program::{ExprId, NodeId, VarId},
    symbolic::codec::codec,
};

/// How many conditions are shown before the origin, and how many steps in any other stretch.
const MAX_BEFORE: usize = 6;
const MAX_AFTER: usize = 24;
/// How far back steps are looked for.
const MAX_EVENTS: usize = 400;

#[derive(Clone)]
pub struct Fault {
    pub ban: Ban,
    /// What the message is about, as the procedure of this node names it.
    pub subject: Option<(Subject, NodeId)>,
    pub node: NodeId,
    /// In the innermost call that has both the origin and the use, the nodes that lead to each.
    pub cause: NodeId,
    pub caller: NodeId,
    pub steps: Vec<Step>,
    pub confidence: Confidence,
    /// The origin, if the value was reached from a global. Callers that never had it are seldom each at fault.
    pub shared_origin: Option<NodeId>,
}

/// How likely it is that a run can have a fault. The surest is the least.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Confidence {
    /// Only input, arguments and the library's results decide whether it happens.
    High,
    /// It also takes some contents of memory, or a certain outcome of a callee.
    Medium,
    /// It rests on a guess, or on conditions that the program may know to exclude each other.
    Low,
}

/// What a message is about.
#[derive(Clone, Copy)]
pub enum Subject {
    Value(ExprId),
    Variable(VarId),
    /// What is at this address.
    Place(ExprId),
}

#[derive(Clone, Copy)]
pub struct Step {
    pub node: NodeId,
    pub depth: usize,
    pub kind: Kind,
}

/// What a callee returns, if that is a number, and the last arm on its way there.
#[derive(Clone, Copy, PartialEq)]
pub struct Outcome {
    pub result: Option<i64>,
    pub reason: NodeId,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Origin,
    /// The node is an arm.
    Takes,
    /// The node is a call that the path does not go into.
    Passes(Outcome),
    Carries,
    Calls,
    Returns,
    Uses,
}

/// A path's steps in one function. A callee's part is shared, and is unfolded only for a finding.
pub type Trail = Arc<[Leg]>;

#[derive(Clone)]
pub enum Leg {
    Step(NodeId, Kind),
    Call(NodeId, Trail),
}

/// A point that the search of a function has passed, and what happened there if that was inside a call.
#[derive(Clone)]
pub struct Moment {
    pub node: NodeId,
    /// How many steps and how many events came before.
    pub tick: u32,
    pub position: usize,
    pub inner: Option<Trail>,
}

/// Where a mark or a zero arose.
#[derive(Clone)]
pub struct Origin {
    pub moment: Moment,
    pub path: Guard,
    pub history: History,
    /// The value began with the mark, and was not given it later.
    pub is_born: bool,
    /// To give the mark is what the call is for: it is not tied to a result, or to replacing the value.
    pub is_outright: bool,
    /// It is a zero that a callee returns.
    pub is_result: bool,
    /// It is the null by which the library fails.
    pub is_failure: bool,
    /// It is a zero that the function has tested for.
    pub is_tested: bool,
}

pub enum Event {
    /// The node is the side of a condition.
    Takes(Guard),
    /// The node is a call, which has this outcome where the guard holds.
    Returns(Guard, Outcome),
    /// It computes this value from others, by these steps if it is a call.
    Derives(Symbol, Option<Trail>),
    /// It copies a marked value, or a zero with this origin.
    Carries(Symbol, Option<OriginId>),
}

/// What has happened on all paths through a function, in the order of the search, each under its path condition.
#[derive(Default)]
pub struct Journal {
    origins: Vec<Origin>,
    events: Vec<(NodeId, Guard, Event)>,
}

/// One path among those of a journal, and the value that it is about.
pub struct Telling<'a> {
    pub journal: &'a Journal,
    pub guards: &'a Guards,
    pub witness: &'a Witness,
    pub carried: Symbol,
    /// The values that it is computed from, and that have brought it its mark.
    pub way: &'a [Symbol],
}

impl Fault {
    pub fn is_confirmed(&self) -> bool {
        self.confidence != Confidence::Low
    }
}

impl Moment {
    fn leg(&self, kind: Kind) -> Leg {
        self.inner.clone().map_or(Leg::Step(self.node, kind), |trail| Leg::Call(self.node, trail))
    }
}

impl Journal {
    pub fn note(&mut self, node: NodeId, path: Guard, event: Event) {
        self.events.push((node, path, event));
    }

    pub fn len(&self) -> usize {
        self.events.len()
    }

    pub fn add_origin(&mut self, origin: Origin) -> OriginId {
        self.origins.push(origin);
        OriginId(self.origins.len() as u32 - 1)
    }

    pub fn origin_mut(&mut self, id: OriginId) -> &mut Origin {
        &mut self.origins[id.0 as usize]
    }

    pub fn origin(&self, id: OriginId) -> &Origin {
        &self.origins[id.0 as usize]
    }
}

impl Telling<'_> {
    /// The latest steps between two positions. A condition that the witness leaves open explains nothing.
    fn between(&self, origin: Option<OriginId>, (from, to): (usize, usize), most: usize) -> Vec<Leg> {
        let known = |atom| self.witness.get(&atom).copied();
        let shown = |(node, path, event): &(NodeId, Guard, Event)| {
            let kind = match *event {
                Event::Takes(test) if self.guards.value(test, known) == Some(true) => Kind::Takes,
                Event::Returns(guard, outcome) if self.guards.value(guard, known) == Some(true) => {
                    Kind::Passes(outcome)
                }
                Event::Carries(symbol, zero) if symbol == self.carried && zero.is_none_or(|it| Some(it) == origin) => {
                    Some(Kind::Carries).filter(|_| origin.is_some())?
                }
                Event::Derives(symbol, _) if self.way.contains(&symbol) => Kind::Carries,
                _ => return None,
            };
            let inner = if let Event::Derives(_, inner) = event { inner.clone() } else { None };
            self.guards
                .may_hold(*path, known)
                .then(|| (*node, inner.map_or(Leg::Step(*node, kind), |it| Leg::Call(*node, it))))
        };
        let latest = self.journal.events[from.min(to)..to].iter().rev().take(MAX_EVENTS).filter_map(shown);
        let origin = origin.map(|it| self.journal.origin(it).moment.node);
        let latest = latest.filter(|it| Some(it.0) != origin).unique_by(|it| it.0).take(most).collect_vec();
        latest.into_iter().rev().map(|it| it.1).collect()
    }

    /// The steps that compute the value.
    pub fn derivation(&self) -> Trail {
        let legs = self.between(None, (0, self.journal.events.len()), MAX_BEFORE).into_iter();
        legs.filter(|it| matches!(it, Leg::Call(..) | Leg::Step(_, Kind::Carries))).collect()
    }

    /// The last arm that the path takes.
    pub fn last_arm(&self) -> Option<NodeId> {
        let legs = self.between(None, (0, self.journal.events.len()), 2);
        legs.into_iter().rev().find_map(|it| if let Leg::Step(node, Kind::Takes) = it { Some(node) } else { None })
    }

    /// From an origin, or else from the entry, to a use, or else to the exit.
    pub fn trail(&self, origin: Option<OriginId>, used: Option<&Moment>) -> Trail {
        let (mut legs, mut from) = (Vec::new(), 0);
        if let Some(Origin { moment, is_born, .. }) = origin.map(|it| self.journal.origin(it)) {
            legs.extend(self.between(None, (0, moment.position), if *is_born { 0 } else { MAX_BEFORE }));
            legs.retain(|leg| !matches!(leg, Leg::Step(node, _) if *node == moment.node));
            legs.push(moment.leg(Kind::Origin));
            from = moment.position;
        }
        let to = used.map_or(self.journal.events.len(), |it| it.position);
        legs.extend(self.between(origin, (from, to), if used.and(origin).is_some() { MAX_AFTER } else { MAX_BEFORE }));
        legs.extend(used.map(|it| it.leg(Kind::Uses)));
        legs.into()
    }
}

/// The steps of a trail, from the first that is no call.
pub fn unfold(trail: &Trail, is_born: bool) -> Vec<Step> {
    fn add(trail: &Trail, depth: usize, steps: &mut Vec<Step>) {
        for leg in trail.iter() {
            match leg {
                &Leg::Step(node, kind) => steps.push(Step { node, depth, kind }),
                Leg::Call(node, inner) => {
                    // The origin and the use may lie in one call.
                    if steps.pop_if(|it| it.kind == Kind::Returns && it.node == *node).is_none() {
                        steps.push(Step { node: *node, depth, kind: Kind::Calls });
                    }
                    add(inner, depth + 1, steps);
                    if steps.last().is_some_and(|it| it.kind != Kind::Uses) {
                        steps.push(Step { node: *node, depth, kind: Kind::Returns });
                    }
                }
            }
        }
    }
    let mut steps = Vec::new();
    add(trail, 0, &mut steps);
    steps.into_iter().skip_while(|it| is_born && it.kind == Kind::Calls).collect()
}

codec!(Fault { ban, subject, node, cause, caller, steps, confidence, shared_origin });
codec!(
    enum Confidence {
        High,
        Medium,
        Low,
    }
);
codec!(
    enum Subject {
        Value(expr),
        Variable(x),
        Place(address),
    }
);
codec!(Step { node, depth, kind });
codec!(Outcome { result, reason });
codec!(
    enum Kind {
        Origin,
        Takes,
        Passes(outcome),
        Carries,
        Calls,
        Returns,
        Uses,
    }
);
codec!(
    enum Leg {
        Step(node, kind),
        Call(node, trail),
    }
);
codec!(Moment { node, tick, position, inner });
