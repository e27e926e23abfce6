//! The facts of a flow problem, each with where it holds and how it came about.

use std::{collections::BTreeMap, rc::Rc};

use itertools::Itertools;
use smallvec::{SmallVec, smallvec};

use super::Machine;
use crate::{
    analysis::Problem,
    collections::FactSet,
    program::{FactId, NodeId, ProcId},
    symbolic::{
        flow::Report,
        story::{Event, Moment},
        terms::{Guard, Logic, MAX_GUARD, OriginId, Symbol},
    },
};

/// How many causes of one fact are kept apart.
const MAX_CAUSES: usize = 8;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Cause {
    /// This fact held at the function's entry.
    Entry(FactId),
    Origin(OriginId),
    /// It holds whenever its function is entered.
    Start,
    /// The solver has it, and the search has lost track of it.
    Guess,
}

/// The guards may overlap.
pub type Causes = SmallVec<[(Guard, Cause); 1]>;

/// The facts that may be other than they were at the entry.
#[derive(Clone, Default, PartialEq)]
pub struct Facts(Rc<BTreeMap<FactId, Causes>>);

/// A report whose fact holds on some paths.
#[derive(Clone)]
pub struct Sighting {
    pub report: Report,
    pub cause: Cause,
    pub guard: Guard,
    pub moment: Moment,
}

impl Facts {
    pub fn causes(&self, fact: FactId) -> Causes {
        self.0.get(&fact).cloned().unwrap_or_else(|| smallvec![(Guard::TRUE, Cause::Entry(fact))])
    }

    pub fn changed(&self) -> impl Iterator<Item = (FactId, &Causes)> {
        self.0.iter().map(|(&fact, causes)| (fact, causes))
    }

    /// Whether a fact has a kind of cause that it had not before.
    pub fn has_grown(&self, before: &Self) -> bool {
        let is_alike = |a: Cause, b: Cause| a == b || matches!((a, b), (Cause::Origin(_), Cause::Origin(_)));
        let is_new = |fact, cause| before.causes(fact).iter().all(|old| !is_alike(old.1, cause));
        self.changed().any(|(fact, causes)| causes.iter().any(|it| is_new(fact, it.1)))
    }

    pub fn set(&mut self, logic: &mut Logic, fact: FactId, all: impl IntoIterator<Item = (Guard, Cause)>) {
        let mut causes = Causes::new();
        for (guard, cause) in all.into_iter().filter(|it| !it.0.is_false()) {
            let is_new = causes.iter().all(|it| it.1 != cause);
            let (guard, cause) = match logic.guards.is_larger(guard, MAX_GUARD) {
                true => (Guard::TRUE, Cause::Guess),
                false => (guard, if is_new && causes.len() >= MAX_CAUSES { Cause::Guess } else { cause }),
            };
            match causes.iter_mut().find(|it| it.1 == cause) {
                Some(same) => same.0 = logic.guards.or(same.0, guard),
                None => causes.push((guard, cause)),
            }
        }
        Rc::make_mut(&mut self.0).insert(fact, causes);
    }

    /// These facts may hold, for reasons that were not followed.
    pub fn guess(&mut self, logic: &mut Logic, facts: &FactSet) {
        for fact in facts.to_vec() {
            self.set(logic, fact, self.causes(fact).into_iter().chain([(Guard::TRUE, Cause::Guess)]));
        }
    }

    /// Becomes itself where `selector` holds, and the other elsewhere.
    pub fn merge(&mut self, logic: &mut Logic, selector: Guard, other: &Self) {
        if Rc::ptr_eq(&self.0, &other.0) {
            return;
        }
        for fact in self.0.keys().merge(other.0.keys()).dedup().copied().collect_vec() {
            let sides = [self.causes(fact), other.causes(fact)];
            if sides[0] != sides[1] {
                let guard =
                    |side: usize, cause| sides[side].iter().find(|it| it.1 == cause).map_or(Guard::FALSE, |it| it.0);
                let causes = sides.iter().flatten().map(|it| it.1).unique();
                let both =
                    causes.map(|it| (logic.guards.choose(selector, guard(0, it), guard(1, it)), it)).collect_vec();
                self.set(logic, fact, both);
            }
        }
    }
}

/// Notes the reports at a node whose facts hold, and applies its transfer function.
pub fn carry(machine: &mut Machine<'_>, node: NodeId) {
    let Some(flow) = machine.flow.filter(|it| it.knows(node) && !machine.is_dead()) else { return };
    let (step, flows) = (&flow.problem.steps[node], &flow.problem.flows[node]);
    for &fact in &flow.reports[node] {
        let causes = machine.state.facts.causes(fact);
        sight(machine, (node, fact), &causes, Guard::TRUE, &machine.moment(None));
    }
    if step.kills.is_empty() && step.gens.is_empty() && flows.is_empty() {
        return;
    }
    let (possible, before) = (flow.before(node), machine.state.facts.clone());
    let flows = flows.iter().filter(|it| possible.contains(it.0)).collect_vec();
    let arising = flow.relevant(&flows.iter().map(|it| it.1).collect::<FactSet>().union(&step.gens));
    for fact in arising.union(&possible.intersection(&step.kills)).to_vec() {
        let survives = possible.contains(fact) && !step.kills.contains(fact);
        let mut causes = if survives { before.causes(fact) } else { Causes::new() };
        if step.gens.contains(fact) {
            causes = smallvec![(Guard::TRUE, Cause::Origin(machine.origin(true, None)))];
        }
        for (guard, cause) in flows.iter().filter(|it| it.1 == fact).flat_map(|it| before.causes(it.0)) {
            if let (Cause::Origin(origin), false) = (cause, flow.problem.facts.info[fact].hidden) {
                let path = machine.logic.guards.and(machine.state.path, guard);
                machine.journal.note(node, path, Event::Carries(Symbol::default(), Some(origin)));
            }
            causes.push((guard, cause));
        }
        machine.state.facts.set(&mut machine.logic, fact, causes);
    }
}

/// The report is reached where `under` holds, and its fact has these causes.
pub fn sight(machine: &mut Machine<'_>, report: Report, causes: &Causes, under: Guard, moment: &Moment) {
    for &(guard, cause) in causes {
        let guard = machine.logic.guards.all([machine.state.path, guard, under]);
        machine.uses.sightings.extend((!guard.is_false()).then(|| Sighting {
            report,
            cause,
            guard,
            moment: moment.clone(),
        }));
    }
}

/// Any fact that the solver has before this node may hold.
pub fn guess_before(machine: &mut Machine<'_>, node: NodeId) {
    if let Some(flow) = machine.flow {
        machine.state.facts.guess(&mut machine.logic, &flow.before(node));
    }
}

/// How a fact comes to hold at a callee's entry.
pub fn entering(machine: &Machine<'_>, callee: ProcId, fact: FactId) -> Causes {
    match machine.flow.map(|it| &it.problem.frames[callee]) {
        Some(frame) if frame.fresh.contains(fact) => smallvec![(Guard::TRUE, Cause::Start)],
        Some(frame) if frame.enters.contains(fact) => machine.state.facts.causes(fact),
        _ => Causes::new(),
    }
}

/// Takes the facts over a call, of which the callee has changed these.
pub fn pass_call(machine: &mut Machine<'_>, callee: ProcId, changed: Vec<(FactId, Causes)>) {
    let Some(flow) = machine.flow else { return };
    let (problem, node, facts) = (flow.problem, machine.node, &mut machine.state.facts);
    let (caller, at_call) =
        (machine.code.nodes[node].procedure, flow.relevant(&problem.transfer(node, &flow.before(node))));
    let (bypass, kept) =
        (problem.bypass(caller, callee), problem.leave(caller, callee, &at_call, &problem.enter(callee, &at_call)));
    at_call.difference(&kept).to_vec().into_iter().for_each(|fact| facts.set(&mut machine.logic, fact, []));
    for (fact, mut causes) in changed {
        if bypass.survives.contains(fact) {
            causes.extend(facts.causes(fact));
        }
        facts.set(&mut machine.logic, fact, causes);
    }
    facts.guess(&mut machine.logic, &flow.relevant(&bypass.generated));
}
