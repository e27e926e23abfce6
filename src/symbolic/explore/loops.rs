//! How often the search goes round a loop.
//!
//! A loop that only counts is followed exactly for a while, and any other for a few rounds. Then what the latest round
//! changed is generalized, and one more round stands for all the later ones. After that it goes only as far as a way out.

use itertools::Itertools;
use rustc_hash::FxHashMap;

use crate::{
    program::NodeId,
    symbolic::{
        heap::{Kind, Place, Write},
        machine::{Machine, State, facts},
        terms::{FAR, Guard, Term, Terms, Value, Values, arithmetic},
    },
};

/// The exact rounds of a loop whose end is not known, of one that counts and forks, and of one that only counts.
const OPEN_ROUNDS: u32 = 2;
const FORKING_ROUNDS: u32 = 10;
const COUNTED_ROUNDS: u32 = 70;
/// A loop whose end is not known has one exact round if it has more nodes than this.
const SHORT: u32 = 24;

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Exact,
    General,
    Leaving,
}

/// How a loop has gone so far.
pub struct Rounds {
    head: NodeId,
    count: u32,
    phase: Phase,
    is_short: bool,
    /// The state and the serial number when the latest round began.
    began: (State, u32),
    /// What each condition compared when it last ruled out a way out of the loop.
    refusals: FxHashMap<NodeId, Vec<Value>>,
    /// Whether, in that round, one did so with a new count, and whether a condition was left open.
    has_counted: bool,
    pub has_forked: bool,
}

impl Rounds {
    pub fn new(machine: &Machine<'_>, head: NodeId, end: NodeId) -> Self {
        let began = (machine.state.clone(), machine.serial());
        Self {
            head,
            count: 0,
            phase: Phase::Exact,
            is_short: end.0 - head.0 <= SHORT,
            began,
            refusals: FxHashMap::default(),
            has_counted: false,
            has_forked: false,
        }
    }

    pub fn is_leaving(&self) -> bool {
        self.phase == Phase::Leaving
    }

    pub fn refuse_exit(&mut self, condition: NodeId, compared: &Values) {
        let now = compared.iter().map(|it| it.1.plain()).collect_vec();
        let moves = |old: &Value| now.iter().any(|it| it.symbol == old.symbol && it != old) && !now.contains(old);
        self.has_counted |= self.refusals.get(&condition).is_none_or(|earlier| earlier.iter().any(moves));
        self.refusals.insert(condition, now);
    }

    /// Says whether the state at hand may go round again.
    pub fn next(&mut self, machine: &mut Machine<'_>) -> bool {
        let most = match (self.has_counted, self.has_forked) {
            _ if machine.logic.is_hurried => 1,
            (false, _) if self.is_short => OPEN_ROUNDS,
            (false, _) => 1,
            (true, true) => FORKING_ROUNDS,
            (true, false) => COUNTED_ROUNDS,
        };
        self.count += 1;
        self.phase = match self.phase {
            Phase::Exact if self.count < most => Phase::Exact,
            Phase::Exact => Phase::General,
            Phase::General => Phase::Leaving,
            Phase::Leaving => return false,
        };
        if self.phase != Phase::Exact {
            if self.phase == Phase::Leaving && machine.state.facts.has_grown(&self.began.0.facts) {
                facts::guess_before(machine, self.head);
            }
            generalize_variables(machine, &self.began.0);
            generalize_memory(machine, &self.began.0, self.began.1);
        }
        (self.began, self.has_counted, self.has_forked) = ((machine.state.clone(), machine.serial()), false, false);
        true
    }
}

/// A value that stands for this one and for what later rounds make of it. `None` if it is general enough.
fn widened(machine: &mut Machine<'_>, value: Value, earlier: &[Value]) -> Option<Value> {
    let terms = &machine.logic.terms;
    let last = earlier.iter().filter(|it| it.symbol == value.symbol).min_by_key(|it| it.offset.abs_diff(value.offset));
    let is_new_object = last.is_none()
        && (terms.get(terms.root(value.symbol)).is_object() || matches!(terms.get(value.symbol), Term::Input(_)));
    // A marked value is what the search is about.
    if last.is_some_and(|it| it.offset == value.offset) || is_new_object || last.is_none() && machine.is_marked(value) {
        return None;
    }
    let name = machine.logic.name();
    let counted = machine.name(name);
    let (terms, (low, high)) = (&mut machine.logic.terms, (i64::MIN, i64::MAX));
    let index = |terms: &mut Terms, span| terms.add(Term::Among(counted, span));
    Some(match (value.as_number(), last) {
        (Some(number), Some(last)) if last.offset < number => index(terms, (number, high)),
        (Some(number), Some(_)) => index(terms, (low, number)),
        (Some(_), None) => return None,
        // A pointer that moves through an object stays in it.
        (None, Some(last)) if terms.get(terms.root(value.symbol)).is_object() => {
            let (index, stride) = (index(terms, (0, high)), value.offset - last.offset);
            arithmetic::element(&mut machine.logic, value, index, stride, stride < 0)
        }
        _ => terms.derived(name, [value]),
    })
}

fn generalize_variables(machine: &mut Machine<'_>, before: &State) {
    for key in machine.state.variables.differences(&before.variables) {
        let Some((now, earlier)) = machine.state.variables.get(key).cloned().zip(before.variables.get(key)) else {
            continue;
        };
        let (now, earlier) =
            (machine.logic.given(&now, machine.state.path), earlier.iter().map(|it| it.1).collect_vec());
        let values: Values =
            now.into_iter().map(|(guard, it)| (guard, widened(machine, it, &earlier).unwrap_or(it))).collect();
        machine.state.variables.set(key, Some(values));
    }
}

fn generalize_memory(machine: &mut Machine<'_>, before: &State, began: u32) {
    for root in machine.state.heap.changed_since(&before.heap) {
        let new = machine.state.heap.writes(root).iter().filter(|it| it.serial > began).copied().collect_vec();
        for write in new.into_iter().filter(|it| it.what.kind != Kind::Blend) {
            let (place, older) = (write.what.place, before.heap.writes(root));
            let earlier = older.iter().filter(|it| it.what.place == place).map(|it| it.what.value).collect_vec();
            let is_made_here = matches!(machine.logic.terms.get(root), Term::Block(_)) && older.is_empty();
            if !earlier.is_empty() {
                if let Some(value) = widened(machine, write.what.value, &earlier) {
                    machine.write(write.guard, Write { value, ..write.what });
                }
            } else if !is_made_here
                && older.iter().any(|it| it.what.field == write.what.field && it.what.place.size() == place.size())
            {
                // The place moves from round to round, so any of its kind may have been written.
                let is_rising = older.iter().all(|it| it.what.place.start <= place.start);
                let place =
                    Place::of(root, if is_rising && place.via == root { (place.end, FAR) } else { (-FAR, FAR) });
                machine.write(Guard::TRUE, Write { place, kind: Kind::Blend, ..write.what });
            }
        }
    }
}
