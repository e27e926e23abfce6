//! Shortens a function's guards for its callers. The paths are split into cases by the result, a few atoms are kept, and the
//! others are replaced by a choice among the cases. So "the block is stored if zero is returned" survives, however the
//! function came to return zero.

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::{
    collections::Interner,
    symbolic::terms::{Atom, Choice, Guard, Logic, Proposition, Symbol},
};

/// How many atoms are kept for tests of what is handed back, for effects, and for the way to each result.
const MAX_ON_RESULTS: usize = 4;
const MAX_WITH_VITAL: usize = 10;
const MAX_WITH_OTHERS: usize = 6;
const MAX_ON_ENTRY: usize = 4;
/// A function with no more tests than this keeps them all.
const FEW: usize = 3;
/// In decisions.
const MAX_PRECONDITION: usize = 7;
/// By how many effects that do not fit a class is split.
const MAX_SPLITS: usize = 2;

/// The guards to keep exact if they fit, the most wanted first. A vital one that does not fit splits a class.
pub struct Wanted {
    pub vital: Vec<Guard>,
    pub others: Vec<Guard>,
}

struct Case {
    class: Guard,
    /// The paths that end in it, the same over the kept atoms, and where it is taken.
    paths: Guard,
    precondition: Guard,
    selector: Guard,
}

pub struct Cases {
    /// Where each class of result is returned, and the cases that the classes are split into.
    classes: Vec<Guard>,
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
    logic.guards.exists_but(guard, |it| kept.contains(&it))
}

/// The paths of each class over the kept atoms. If that is long, the atoms that callers can least decide are not kept.
fn preconditions(logic: &mut Logic, paths: &[Guard], kept: &mut FxHashSet<Atom>) -> Vec<Guard> {
    let mut all = paths.to_vec();
    loop {
        all = all.into_iter().map(|it| exists_but(logic, it, kept)).collect();
        let long = all.iter().copied().filter(|&it| logic.guards.is_larger(it, MAX_PRECONDITION));
        let rank = |&atom: &Atom| match logic.proposition(atom) {
            Proposition::Test(symbol, _) if logic.terms.is_entry(symbol) => logic.terms.depth(symbol),
            Proposition::Test(symbol, _) if logic.terms.depth(symbol) == 0 => 0,
            _ => u16::MAX,
        };
        let Some(least) = logic.guards.support_of_all(long).into_iter().max_by_key(rank) else { return all };
        if !kept.remove(&least) {
            return all;
        }
    }
}

/// Where each of these is taken. A choice decides where several can be.
fn selectors(logic: &mut Logic, preconditions: &[Guard], choice: impl Fn(usize) -> Choice) -> Vec<Guard> {
    let mut open = Guard::TRUE;
    let selector = |(index, &precondition): (usize, &Guard)| {
        let others = logic.guards.any(preconditions[index + 1..].iter().copied());
        let is_needed = !logic.guards.and(others, precondition).is_false();
        let is_chosen = if is_needed { logic.choice(choice(index)) } else { Guard::TRUE };
        let is_taken = logic.guards.choose(others, is_chosen, Guard::TRUE);
        let selector = logic.guards.all([precondition, is_taken, open]);
        open = logic.guards.without(open, selector);
        selector
    };
    preconditions.iter().enumerate().map(selector).collect()
}

impl Cases {
    /// `paths` exclude each other. With `may_fail`, the first are those on which an allocation fails.
    pub fn new(
        logic: &mut Logic,
        (paths, may_fail): (&[Guard], bool),
        wanted: &Wanted,
        handed_back: &Interner<Symbol>,
    ) -> Self {
        let atoms = paths.iter().flat_map(|&it| logic.guards.support(it)).sorted().dedup().collect_vec();
        let is_on_result = |&atom: &Atom| {
            let Proposition::Test(symbol, _) = logic.proposition(atom) else { return false };
            let leaves = logic.terms.leaves(symbol);
            !logic.terms.is_entry(symbol)
                && leaves.iter().all(|&it| logic.terms.is_entry(it) || handed_back.contains(&it))
        };
        let mut kept: FxHashSet<Atom> = match atoms.len() {
            ..=FEW => atoms.iter().copied().collect(),
            _ => atoms.iter().copied().rev().filter(is_on_result).take(MAX_ON_RESULTS).collect(),
        };
        let on_effects = logic.guards.support_of_all(wanted.vital.iter().copied()).into_iter().rev();
        kept.extend(on_effects.filter(is_on_result).take(MAX_ON_RESULTS));
        let effects = wanted
            .vital
            .iter()
            .map(|it| (*it, MAX_WITH_VITAL))
            .chain(wanted.others.iter().map(|it| (*it, MAX_WITH_OTHERS)));
        for ((effect, most), &paths) in effects.clone().cartesian_product(paths) {
            let open = logic.guards.given(effect, paths);
            let new = logic.guards.support(open).into_iter().filter(|it| !kept.contains(it)).collect_vec();
            if kept.len() + new.len() <= most && new.len() <= MAX_ON_ENTRY {
                kept.extend(new);
            }
        }
        let all = logic.guards.support_of_all(effects.map(|it| it.0)).into_iter().chain(atoms);
        let on_entry = all.filter(|it| !kept.contains(it)).filter_map(|it| Some((logic.entry_depth(it)?, it)));
        kept.extend(on_entry.sorted().dedup().take(MAX_ON_ENTRY).map(|it| it.1).collect_vec());

        kept.retain(|&it| logic.proposition(it) != Proposition::Choice(Choice::Join) && !logic.is_guess(it));

        let preconditions = preconditions(logic, paths, &mut kept);
        let returns = logic.guards.any(preconditions.iter().copied());
        let choice = |class| if may_fail && class == 0 { Choice::Failure } else { Choice::Outcome };
        let (classes, mut cases) = (selectors(logic, &preconditions, choice), Vec::new());
        for ((&paths, &class), &whole) in paths.iter().zip(&classes).zip(&preconditions) {
            let mut parts = vec![paths];
            for &effect in &wanted.vital {
                let opens = parts.iter().map(|&it| logic.guards.given(effect, it)).collect_vec();
                let left_out =
                    opens.iter().flat_map(|&it| logic.guards.support(it)).filter(|it| !kept.contains(it)).collect_vec();
                if !left_out.is_empty() && parts.len() <= MAX_SPLITS {
                    let halves = |&it: &Guard| [logic.guards.and(it, effect), logic.guards.without(it, effect)];
                    parts = parts.iter().flat_map(halves).filter(|it| !it.is_false()).collect();
                }
            }
            let preconditions = parts.iter().map(|&it| exists_but(logic, it, &kept)).collect_vec();
            for ((paths, &precondition), own) in
                parts.into_iter().zip(&preconditions).zip(selectors(logic, &preconditions, |_| Choice::Hidden))
            {
                let own = logic.guards.given(own, whole);
                let selector = logic.guards.and(class, own);
                cases.push(Case { class, paths, precondition, selector: logic.guards.given(selector, returns) });
            }
        }
        let classes = classes.into_iter().map(|it| logic.guards.given(it, returns)).collect();
        Self { classes, cases, kept, returns, bounds: FxHashMap::default() }
    }

    /// Whether it can hold whatever the result is.
    pub fn is_in_each_class(&self, logic: &mut Logic, guard: Guard) -> bool {
        self.cases
            .chunk_by(|a, b| a.class == b.class)
            .all(|all| all.iter().any(|it| !logic.guards.given(guard, it.paths).is_false()))
    }

    pub fn selector(&self, class: usize) -> Guard {
        self.classes[class]
    }

    pub fn bounds(&mut self, logic: &mut Logic, guard: Guard) -> Bounds {
        let Self { cases, kept, returns, bounds, .. } = self;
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_effect_stays_tied_to_its_result_when_the_tests_that_lead_there_are_dropped() {
        let mut logic = Logic::default();
        let steps = (0..20).map(|_| logic.choice(Choice::Free)).collect_vec();
        let succeeds = logic.guards.all(steps);
        let paths = [succeeds, logic.guards.not(succeeds)];
        let wanted = Wanted { vital: vec![succeeds], others: Vec::new() };
        let mut cases = Cases::new(&mut logic, (&paths, false), &wanted, &Interner::default());
        let Bounds { lower, upper } = cases.bounds(&mut logic, succeeds);
        assert_eq!([lower, upper], [cases.selector(0); 2]);
        assert_eq!(logic.guards.support(lower).len(), 1);
    }
}
