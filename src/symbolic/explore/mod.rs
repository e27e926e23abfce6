//! Searches one function from a symbolic entry. Nodes are taken in the order of the source, and all paths that meet at a node
//! are merged into one state, so no path crowds out another.

mod arms;
mod calls;
mod contracts;
mod evaluate;
mod jumps;
mod loops;
mod rules;
mod step;

use std::{cmp::Reverse, collections::BTreeMap};

use rustc_hash::FxHashMap;

pub use self::calls::{Callee, Callees, Known};
use self::{evaluate::Evaluator, loops::Rounds, step::Next};
use super::{
    machine::{Machine, State, bounds, facts},
    terms::{Guard, Logic, Term, Values},
};
use crate::program::{Expr, InitialValue, Language, NodeId, ProcId, Scope};

/// The steps after which a function's loops are generalized at once: so many for each of its nodes, and so many more.
const STEPS_PER_NODE: u32 = 8;
const SPARE_STEPS: u32 = 3_000;
/// At so many times those steps, no loop goes round again.
const LAST_RESORT: u32 = 6;
/// So much work on guards counts as a step.
const WORK_PER_STEP: u64 = 16;
/// Only an integer of this width is taken to be a handle, such as a file descriptor.
const HANDLE_BITS: u8 = 32;
const MAX_IN_A_ROW: usize = 16;

/// Where a state waits. One that goes back to the head of a loop waits for the rest of the round, the innermost loop first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Turn {
    after: NodeId,
    head: Option<Reverse<NodeId>>,
}

/// The machine is left with the state at the exit.
pub struct Explored {
    pub results: Vec<Values>,
    /// The paths that return or go on looping. The others end the program.
    pub lasting: Vec<Guard>,
    /// Whether it ran out of steps, so that some rounds of its loops are not covered.
    pub is_unfinished: bool,
}

/// The states that wait, and how the loops have gone.
struct Worklist {
    exit: NodeId,
    /// The last node of the loop that each head begins.
    ends: FxHashMap<NodeId, NodeId>,
    budget: u32,
    waiting: BTreeMap<Turn, Vec<State>>,
    rounds: BTreeMap<NodeId, Rounds>,
    returning: Vec<State>,
    lasting: Vec<Guard>,
    is_unfinished: bool,
}

pub fn explore(machine: &mut Machine<'_>, callees: &Callees<'_>, procedure: ProcId, known: &Known) -> Explored {
    let (code, own) = (machine.code, &machine.code.program.procedures[procedure]);
    enter(machine, procedure, known);
    let mut work = Worklist {
        exit: own.exit,
        ends: code.loops[procedure].iter().copied().collect(),
        budget: SPARE_STEPS + STEPS_PER_NODE * code.members[procedure].len() as u32,
        waiting: BTreeMap::from([(Turn { after: own.entry, head: None }, vec![std::mem::take(&mut machine.state)])]),
        rounds: BTreeMap::new(),
        returning: Vec::new(),
        lasting: Vec::new(),
        is_unfinished: false,
    };
    work.run(machine, callees);
    for (node, state) in jumps::land(machine) {
        let mut next = Next::new();
        machine.state = state;
        arms::follow(machine, node, &mut next);
        work.add(machine, node, &mut next);
    }
    work.run(machine, callees);
    let Worklist { returning, mut lasting, is_unfinished, .. } = work;
    join(machine, own.exit, returning);
    facts::carry(machine, own.exit);
    lasting.push(machine.state.path);
    let results = code.program.slots(procedure, Scope::Result).map(|slot| machine.variable(slot)).collect();
    Explored { results, lasting, is_unfinished }
}

impl Worklist {
    fn run(&mut self, machine: &mut Machine<'_>, callees: &Callees<'_>) {
        let mut next = Next::new();
        while let Some((turn, states)) = self.waiting.pop_first() {
            let node = turn.head.map_or(turn.after, |it| it.0);
            join(machine, node, states);
            let spent = machine.tick.saturating_add((machine.logic.guards.work() / WORK_PER_STEP) as u32);
            machine.logic.is_hurried = spent > self.budget;
            match (turn.head, self.rounds.get_mut(&node)) {
                (Some(_), Some(rounds)) => {
                    let is_over = spent > LAST_RESORT * self.budget;
                    self.is_unfinished |= is_over;
                    if is_over || !rounds.next(machine) {
                        self.lasting.push(machine.state.path);
                        continue;
                    }
                }
                _ if self.ends.contains_key(&node) => {
                    _ = self.rounds.insert(node, Rounds::new(machine, node, self.ends[&node]))
                }
                _ => {}
            }
            step::step(machine, callees, node, &mut next);
            self.add(machine, node, &mut next);
        }
    }

    fn add(&mut self, machine: &Machine<'_>, node: NodeId, next: &mut Next) {
        let has_forked = next.iter().filter(|it| it.1.is_some()).count() > 1;
        let is_fork = next.len() > 1;
        for (&head, rounds) in self.rounds.range_mut(..=node).filter(|it| is_fork && node <= self.ends[it.0]) {
            let leaves = |to: &NodeId| !(head..=self.ends[&head]).contains(to);
            rounds.has_forked |= has_forked;
            if rounds.is_leaving() && next.iter().any(|(to, state)| state.is_some() && leaves(to)) {
                self.lasting
                    .extend(next.iter_mut().filter(|it| !leaves(&it.0)).filter_map(|it| Some(it.1.take()?.path)));
            }
            if let Some((compared, _)) =
                machine.tested.as_ref().filter(|_| next.iter().any(|it| it.1.is_none() && leaves(&it.0)))
            {
                rounds.refuse_exit(node, compared);
            }
        }
        for (to, state) in next.drain(..).filter_map(|(to, state)| Some((to, state?))) {
            let turn = match machine.code.goes_back(node, to) {
                true => Turn { after: self.ends[&to], head: Some(Reverse(to)) },
                false => Turn { after: to, head: None },
            };
            if to == self.exit { &mut self.returning } else { self.waiting.entry(turn).or_default() }.push(state);
        }
    }
}

fn enter(machine: &mut Machine<'_>, procedure: ProcId, known: &Known) {
    let program = machine.code.program;
    for (index, slot) in program.slots(procedure, Scope::Argument).enumerate() {
        let argument = machine.logic.terms.add(Term::Argument(index));
        let parameters = machine.code.nodes[program.procedures[procedure].entry].assignments.iter();
        let parameter = parameters
            .filter(|it| program.exprs[it.value] == Expr::Variable(slot))
            .map(|it| &program.variables[it.target]);
        if let Some(kind) = { parameter }.find_map(|it| it.integer) {
            machine
                .logic
                .terms
                .set_integer(argument.symbol, kind.bits == HANDLE_BITS || program.language == Language::Toy);
        }
        if index == 0 && program.language == Language::C && machine.code.is_in_main(machine.node) {
            machine.logic.terms.confine(argument.symbol, (0, i64::MAX));
        }
        let function = known.iter().find(|it| it.0 == index).map(|it| machine.logic.terms.add(Term::Procedure(it.1)));
        machine.assign(slot, Logic::only(function.unwrap_or(argument)));
    }
    if program.language == Language::Toy && procedure == program.main {
        let (nothing, node) = (program.exprs.find(&Expr::Undefined), machine.node);
        machine.node = program.first_nodes().first().copied().unwrap_or(node);
        for (x, _) in program.variables.iter_enumerated().filter(|(_, it)| it.initial == InitialValue::Unset) {
            if let Some(nothing) = nothing {
                let values = Evaluator { machine, is_failing: false }.value_apart(nothing, x.0.into());
                machine.assign(x, values);
            }
        }
    }
}

/// The latest states forked last, so merging them first keeps the guards simple. Many are merged in pairs, so that each
/// value's guard stays short.
fn join(machine: &mut Machine<'_>, node: NodeId, mut states: Vec<State>) {
    if states.len() > MAX_IN_A_ROW {
        let halves = [states.drain(..states.len() / 2).collect(), states];
        let joined = |half| {
            join(machine, node, half);
            std::mem::take(&mut machine.state)
        };
        states = halves.map(joined).into();
    }
    let (is_alone, mut joined) = (states.len() == 1, None);
    for state in states.into_iter().rev() {
        machine.state = state;
        if !is_alone {
            bounds::forget_dead(machine, node);
            bounds::bound_heap(machine);
        }
        joined.into_iter().for_each(|later| machine.state.merge(&mut machine.logic, later));
        bounds::bound_path(machine);
        joined = Some(std::mem::take(&mut machine.state));
    }
    machine.state = joined.unwrap_or_else(State::dead);
}
