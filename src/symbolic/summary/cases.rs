//! Shortens a function's guards for its callers. The paths are split into cases by the result, a few atoms are kept, and the
//! others are replaced by a choice among the cases. So "the block is stored if zero is returned" survives, however the
//! function came to return zero.

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::symbolic::terms::{Atom, Choice, Guard, Logic, MAX_ENTRY_DEPTH, Projection, Proposition, Symbol};

/// How many atoms are kept for tests of what is handed back, for effects, and for the way to each result.
const MAX_ON_RESULTS: usize = 4;
const MAX_WITH_EFFECTS: usize = 10;
const MAX_ON_ENTRY: usize = 4;
/// A function with no more tests than this keeps them all.
const FEW: usize = 3;

struct Case {
    /// The paths that end in it, the same over the kept atoms, and where it is taken.
    paths: Guard,
    precondition: Guard,
    selector: Guard,
}

pub struct Cases {
    cases: Vec<Case>,
    kept: FxHashSet<Atom>,
    pub returns: Guard,
    bounds: FxHashMap<Guard, Bounds>,
}

/// Where something surely holds, and where it may.
#[derive(Clone, Copy)]
pub struct Bounds {
    pub lower: Guard,
    pub upper: Guard,
}

fn exists_but(logic: &mut Logic, guard: Guard, kept: &FxHashSet<Atom>) -> Guard {
    logic.guards.project(guard, &|it| if kept.contains(&it) { Projection::Keep } else { Projection::Exists })
}

/// How deep the entry value is that an atom tests, if it tests one that callers are told of.
pub fn entry_depth(logic: &Logic, atom: Atom) -> Option<u16> {
    let Proposition::Test(symbol, _) = logic.proposition(atom) else { return None };
    Some(logic.terms.depth(symbol)).filter(|&depth| logic.terms.is_entry(symbol) && depth <= MAX_ENTRY_DEPTH)
}

impl Cases {
    /// `paths` exclude each other. `effects` are the guards to keep exact if they fit, the most wanted first.
    pub fn new(logic: &mut Logic, paths: &[Guard], effects: &[Guard], is_handed_back: impl Fn(Symbol) -> bool) -> Self {
        let atoms = paths.iter().flat_map(|&it| logic.guards.support(it)).sorted().dedup().collect_vec();
        let is_on_result = |&atom: &Atom| {
            let Proposition::Test(symbol, _) = logic.proposition(atom) else { return false };
            let leaves = logic.terms.leaves(symbol);
            !logic.terms.is_entry(symbol) && leaves.iter().all(|&it| logic.terms.is_entry(it) || is_handed_back(it))
        };
        let mut kept: FxHashSet<Atom> = match atoms.len() {
            ..=FEW => atoms.iter().copied().collect(),
            _ => atoms.iter().copied().rev().filter(is_on_result).take(MAX_ON_RESULTS).collect(),
        };
        for (&effect, &paths) in effects.iter().filter(|it| !it.is_true()).unique().cartesian_product(paths) {
            let open = logic.guards.given(effect, paths);
            let new = logic.guards.support(open).into_iter().filter(|it| !kept.contains(it)).collect_vec();
            if kept.len() + new.len() <= MAX_WITH_EFFECTS && new.len() <= MAX_ON_ENTRY {
                kept.extend(new);
            }
        }
        let on_entry =
            atoms.iter().filter(|it| !kept.contains(it)).filter_map(|&it| Some((entry_depth(logic, it)?, it)));
        kept.extend(on_entry.sorted().take(MAX_ON_ENTRY).map(|it| it.1).collect_vec());

        kept.retain(|&it| logic.proposition(it) != Proposition::Choice(Choice::Join));

        let preconditions = paths.iter().map(|&it| exists_but(logic, it, &kept)).collect_vec();
        let returns = logic.guards.any(preconditions.iter().copied());
        let (mut cases, mut open) = (Vec::new(), Guard::TRUE);
        for (index, (&paths, &precondition)) in paths.iter().zip(&preconditions).enumerate() {
            let others = logic.guards.any(preconditions[index + 1..].iter().copied());
            let is_needed = !logic.guards.and(others, precondition).is_false();
            let is_chosen = if is_needed { logic.choice(Choice::Outcome) } else { Guard::TRUE };
            let is_taken = logic.guards.choose(others, is_chosen, Guard::TRUE);
            let selector = [is_taken, open].into_iter().fold(precondition, |a, b| logic.guards.and(a, b));
            open = logic.guards.without(open, selector);
            cases.push(Case { paths, precondition, selector: logic.guards.given(selector, returns) });
        }
        Self { cases, kept, returns, bounds: FxHashMap::default() }
    }

    pub fn selector(&self, case: usize) -> Guard {
        self.cases[case].selector
    }

    pub fn bounds(&mut self, logic: &mut Logic, guard: Guard) -> Bounds {
        let Self { cases, kept, returns, bounds } = self;
        *bounds.entry(guard).or_insert_with(|| {
            let mut all = [Guard::FALSE; 2];
            for case in cases {
                let open = logic.guards.given(guard, case.paths);
                let mut own = [open; 2];
                if logic.guards.support(open).iter().any(|it| !kept.contains(it)) {
                    let sides = [logic.guards.without(case.paths, open), logic.guards.and(case.paths, open)];
                    let [may_fail, may_hold] = sides.map(|it| exists_but(logic, it, kept));
                    own = [logic.guards.without(may_hold, may_fail), may_hold];
                }
                for (all, own) in all.iter_mut().zip(own) {
                    let own = logic.guards.given(own, case.precondition);
                    *all = logic.guards.choose(case.selector, own, *all);
                }
            }
            let [lower, upper] = all.map(|it| logic.guards.given(it, *returns));
            Bounds { lower, upper }
        })
    }
}
