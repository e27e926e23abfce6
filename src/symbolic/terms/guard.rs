//! Conditions as ordered binary decision diagrams (Bryant). Equal conditions have one id, so a condition whose two sides
//! meet again drops out of the path condition.

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::decisions::{Atom, Decision, Decisions, Extent, Guard};
use crate::symbolic::codec::{Codec, Reader, Writer, write_all};

/// What `Guards::project` does with an atom.
#[derive(Clone, Copy, PartialEq)]
pub enum Projection {
    Keep,
    Exists,
    ForAll,
    Fix(bool),
}

/// How many decisions one operation may visit. Past that its result is a new atom, which stands for a guess.
const MAX_WORK: u32 = 1_500;
/// The sizes between which the table of earlier results grows.
const MEMO_SIZES: (usize, usize) = (64, 1 << 16);

#[derive(Default)]
pub struct Guards {
    decisions: Decisions,
    atoms: u32,
    joins: u32,
    /// Earlier results by their operands. A newer one replaces the one in its slot.
    memo: Vec<([Guard; 3], Guard)>,
    /// What the operation at hand has left, and what all have taken.
    fuel: u32,
    work: u64,
    /// The number of the latest traversal, and for each decision the last that met it.
    seen: std::sync::Mutex<(u32, Vec<u32>)>,
}

impl Guards {
    pub fn decision(&self, guard: Guard) -> Option<Decision> {
        self.decisions.get(guard)
    }

    /// How many decisions all operations have visited.
    pub fn work(&self) -> u64 {
        self.work
    }

    /// How many atoms there are, other than those of joins.
    pub fn atoms(&self) -> usize {
        self.atoms as usize
    }

    /// Frees what only speeds up further operations.
    pub fn shrink(&mut self) {
        self.memo = Vec::new();
    }

    pub fn new_atom(&mut self) -> (Atom, Guard) {
        let atom = Atom::at(self.atoms());
        self.atoms += 1;
        (atom, self.decisions.make(atom, Guard::FALSE, Guard::TRUE))
    }

    pub fn new_join(&mut self) -> Guard {
        self.joins += 1;
        self.decisions.make(Atom(Atom::FIRST - self.joins), Guard::FALSE, Guard::TRUE)
    }

    /// Runs an operation with fresh fuel. `None` if that does not suffice.
    fn attempt(&mut self, operation: impl FnOnce(&mut Self) -> Option<Guard>) -> Option<Guard> {
        if self.memo.len() < self.decisions.all().len().clamp(MEMO_SIZES.0, MEMO_SIZES.1) {
            self.memo = vec![([Guard::FALSE; 3], Guard::FALSE); (4 * self.memo.len()).max(MEMO_SIZES.0)];
        }
        self.fuel = MAX_WORK;
        let result = operation(self);
        self.work += u64::from(MAX_WORK - self.fuel);
        result
    }

    fn remembered(&mut self, key: [Guard; 3], compute: impl FnOnce(&mut Self) -> Option<Guard>) -> Option<Guard> {
        let mixed = key.iter().fold(0_u64, |hash, it| (hash ^ u64::from(it.0)).wrapping_mul(0x9e37_79b9_7f4a_7c15));
        let slot = (mixed >> 32) as usize & (self.memo.len() - 1);
        if self.memo[slot].0 != key {
            self.fuel = self.fuel.checked_sub(1)?;
            self.memo[slot] = (key, compute(self)?);
        }
        Some(self.memo[slot].1)
    }

    /// One with room for a result for each of its decisions, unless they are many.
    fn table_for(&self, guard: Guard) -> FxHashMap<Guard, Guard> {
        FxHashMap::with_capacity_and_hasher(self.decisions.extent(guard).weight.min(100) as usize, Default::default())
    }

    fn top(&self, guard: Guard) -> Atom {
        self.decision(guard).map_or(Atom(u32::MAX), |it| it.atom)
    }

    fn sides(&self, guard: Guard, atom: Atom) -> (Guard, Guard) {
        self.decision(guard).filter(|it| it.atom == atom).map_or((guard, guard), |it| (it.low, it.high))
    }

    /// If `test` then `yes`, else `no`.
    pub fn choose(&mut self, test: Guard, yes: Guard, no: Guard) -> Guard {
        match test {
            Guard::TRUE => yes,
            Guard::FALSE => no,
            _ if yes == no => yes,
            _ => self.attempt(|guards| guards.try_choose(test, yes, no)).unwrap_or_else(|| self.new_atom().1),
        }
    }

    fn try_choose(&mut self, test: Guard, yes: Guard, no: Guard) -> Option<Guard> {
        let yes = if yes == test { Guard::TRUE } else { yes };
        let no = if no == test { Guard::FALSE } else { no };
        match (test, yes, no) {
            (Guard::TRUE, ..) => Some(yes),
            (Guard::FALSE, ..) => Some(no),
            (_, Guard::TRUE, Guard::FALSE) => Some(test),
            _ if yes == no => Some(yes),
            // Most choices are by a join's atom, which comes before all others.
            _ if self.decisions.extent(test).weight == 1 && self.top(test) < self.top(yes).min(self.top(no)) => {
                self.fuel = self.fuel.checked_sub(1)?;
                let (low, high) = if self.decision(test)?.high.is_true() { (no, yes) } else { (yes, no) };
                Some(self.decisions.make(self.top(test), low, high))
            }
            _ => self.remembered([test, yes, no], |guards| {
                let atom = guards.top(test).min(guards.top(yes)).min(guards.top(no));
                let (a, b, c) = (guards.sides(test, atom), guards.sides(yes, atom), guards.sides(no, atom));
                let (low, high) = (guards.try_choose(a.0, b.0, c.0)?, guards.try_choose(a.1, b.1, c.1)?);
                Some(guards.decisions.make(atom, low, high))
            }),
        }
    }

    pub fn and(&mut self, a: Guard, b: Guard) -> Guard {
        self.choose(a.min(b), a.max(b), Guard::FALSE)
    }

    /// `None` if that takes too much work.
    pub fn try_and(&mut self, a: Guard, b: Guard) -> Option<Guard> {
        self.attempt(|guards| guards.try_choose(a.min(b), a.max(b), Guard::FALSE))
    }

    pub fn or(&mut self, a: Guard, b: Guard) -> Guard {
        self.choose(a.min(b), Guard::TRUE, a.max(b))
    }

    pub fn not(&mut self, guard: Guard) -> Guard {
        self.choose(guard, Guard::FALSE, Guard::TRUE)
    }

    /// `a` and not `b`.
    pub fn without(&mut self, a: Guard, b: Guard) -> Guard {
        self.choose(b, Guard::FALSE, a)
    }

    pub fn all(&mut self, all: impl IntoIterator<Item = Guard>) -> Guard {
        all.into_iter().fold(Guard::TRUE, |a, b| self.and(a, b))
    }

    pub fn any(&mut self, all: impl IntoIterator<Item = Guard>) -> Guard {
        all.into_iter().fold(Guard::FALSE, |a, b| self.or(a, b))
    }

    /// A guard that is the same wherever `known` holds, with no atoms added: Coudert and Madre's restrict.
    pub fn given(&mut self, guard: Guard, known: Guard) -> Guard {
        if self.decisions.extent(guard).atoms & self.decisions.extent(known).atoms == 0 {
            return guard;
        }
        self.attempt(|guards| guards.try_given(guard, known)).unwrap_or(guard)
    }

    fn try_given(&mut self, guard: Guard, known: Guard) -> Option<Guard> {
        let (Some(own), Some(other)) = (self.decision(guard), self.decision(known)) else { return Some(guard) };
        let (first, second) = (self.decisions.extent(guard), self.decisions.extent(known));
        if guard == known {
            return Some(Guard::TRUE);
        } else if first.atoms & second.atoms == 0 || second.last < own.atom || first.last < other.atom {
            return Some(guard);
        }
        // No choice is remembered that has a constant for its test.
        self.remembered([Guard::TRUE, guard, known], |guards| match guards.sides(known, own.atom) {
            _ if other.atom < own.atom => {
                let rest = guards.try_choose(other.low.min(other.high), Guard::TRUE, other.low.max(other.high))?;
                guards.try_given(guard, rest)
            }
            (Guard::FALSE, high) => guards.try_given(own.high, high),
            (low, Guard::FALSE) => guards.try_given(own.low, low),
            (low, high) => {
                let (low, high) = (guards.try_given(own.low, low)?, guards.try_given(own.high, high)?);
                Some(guards.decisions.make(own.atom, low, high))
            }
        })
    }

    pub fn project(&mut self, guard: Guard, how: &impl Fn(Atom) -> Projection) -> Guard {
        let mut done = self.table_for(guard);
        let projected = self.attempt(|guards| guards.try_project(guard, how, &mut done));
        projected.unwrap_or_else(|| self.new_atom().1)
    }

    /// Where it can hold, as far as the kept atoms tell.
    pub fn exists_but(&mut self, guard: Guard, is_kept: impl Fn(Atom) -> bool) -> Guard {
        self.project(guard, &|it| if is_kept(it) { Projection::Keep } else { Projection::Exists })
    }

    fn try_project(
        &mut self,
        guard: Guard,
        how: &impl Fn(Atom) -> Projection,
        done: &mut FxHashMap<Guard, Guard>,
    ) -> Option<Guard> {
        let Some(Decision { atom, low, high }) = self.decision(guard) else { return Some(guard) };
        if let Some(&known) = done.get(&guard) {
            return Some(known);
        }
        let found = match how(atom) {
            Projection::Fix(truth) => self.try_project(if truth { high } else { low }, how, done)?,
            projection => {
                let (low, high) = (self.try_project(low, how, done)?, self.try_project(high, how, done)?);
                match projection {
                    Projection::Exists => self.try_choose(low, Guard::TRUE, high)?,
                    Projection::ForAll => self.try_choose(low, high, Guard::FALSE)?,
                    _ => self.decisions.make(atom, low, high),
                }
            }
        };
        done.insert(guard, found);
        Some(found)
    }

    /// Its decisions, or a few more than `most` of them.
    fn nodes(&self, guard: Guard, most: usize) -> Vec<Decision> {
        self.nodes_of_all(&[guard], most)
    }

    fn nodes_of_all(&self, guards: &[Guard], most: usize) -> Vec<Decision> {
        let mut seen = self.seen.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
        let (visit, marks) = &mut *seen;
        *visit += 1;
        marks.resize(self.decisions.all().len(), 0);
        let mut is_new = |it: Guard| it.index().is_some_and(|it| std::mem::replace(&mut marks[it], *visit) != *visit);
        let mut nodes = Vec::with_capacity(most.min(62) + 2);
        nodes.extend(guards.iter().copied().filter(|&it| is_new(it)).filter_map(|it| self.decision(it)));
        let mut next = 0;
        while let Some(&Decision { low, high, .. }) = nodes.get(next).filter(|_| nodes.len() <= most) {
            for side in [low, high] {
                if is_new(side) {
                    nodes.extend(self.decision(side));
                }
            }
            next += 1;
        }
        nodes
    }

    pub fn is_larger(&self, guard: Guard, size: usize) -> bool {
        let Extent { weight, atoms, .. } = self.decisions.extent(guard);
        weight as usize > size && (atoms.count_ones() as usize > size || self.nodes(guard, size).len() > size)
    }

    /// A guard of at most this size that holds wherever it does. It keeps the first decisions, which are the outer conditions.
    pub fn widen(&mut self, guard: Guard, size: usize) -> Guard {
        if !self.is_larger(guard, size) {
            return guard;
        }
        let atoms = self.nodes(guard, 4 * size).into_iter().map(|it| it.atom).sorted();
        let end = atoms.take(size + 1).next_back().unwrap_or(Atom(0));
        let wide = self.before(guard, end, &mut self.table_for(guard));
        if self.is_larger(wide, size) { Guard::TRUE } else { wide }
    }

    /// Where it can hold, as far as the atoms before `end` tell.
    fn before(&mut self, guard: Guard, end: Atom, done: &mut FxHashMap<Guard, Guard>) -> Guard {
        let Some(Decision { atom, low, high }) = self.decision(guard).filter(|it| it.atom < end) else {
            return (!guard.is_false()).into();
        };
        done.get(&guard).copied().unwrap_or_else(|| {
            let [low, high] = [low, high].map(|it| self.before(it, end, done));
            *done.entry(guard).or_insert(self.decisions.make(atom, low, high))
        })
    }

    /// The atoms that it depends on, oldest first.
    pub fn support(&self, guard: Guard) -> Vec<Atom> {
        self.support_of_all([guard])
    }

    pub fn support_of_all(&self, guards: impl IntoIterator<Item = Guard>) -> Vec<Atom> {
        let guards: SmallVec<[Guard; 4]> = guards.into_iter().collect();
        self.nodes_of_all(&guards, usize::MAX / 2).into_iter().map(|it| it.atom).sorted_unstable().dedup().collect()
    }

    /// The atoms that have one value wherever it holds, oldest first.
    pub fn implied(&self, guard: Guard) -> Vec<(Atom, bool)> {
        let nodes = self.nodes(guard, usize::MAX / 2).into_iter().sorted_by_key(|it| it.atom).collect_vec();
        // An edge that passes an atom by leaves it open.
        let (mut farthest, mut implied) = (Atom(0), Vec::new());
        for level in nodes.chunk_by(|a, b| a.atom == b.atom) {
            let is_fixed = |truth| level.iter().all(|it| if truth { it.low } else { it.high }.is_false());
            let truth = [true, false].into_iter().find(|&truth| is_fixed(truth));
            implied.extend(truth.filter(|_| farthest <= level[0].atom).map(|truth| (level[0].atom, truth)));
            let next = level.iter().flat_map(|it| [it.low, it.high]).filter(|it| !it.is_false());
            farthest = next.map(|it| self.top(it)).fold(farthest, Atom::max);
        }
        implied
    }

    pub fn literal(&mut self, atom: Atom, truth: bool) -> Guard {
        self.decisions.make(atom, (!truth).into(), truth.into())
    }

    /// The share of all values of its atoms for which it holds.
    pub fn share(&self, guard: Guard) -> f64 {
        fn share(guards: &Guards, guard: Guard, done: &mut FxHashMap<Guard, f64>) -> f64 {
            let Some(Decision { low, high, .. }) = guards.decision(guard) else { return guard.is_true().into() };
            done.get(&guard).copied().unwrap_or_else(|| {
                let own = (share(guards, low, done) + share(guards, high, done)) / 2.0;
                *done.entry(guard).or_insert(own)
            })
        }
        share(self, guard, &mut FxHashMap::default())
    }

    /// Whether it can hold when some atoms have these values.
    pub fn may_hold(&self, guard: Guard, of: impl Fn(Atom) -> Option<bool>) -> bool {
        let (mut seen, mut pending) = (FxHashSet::default(), vec![guard]);
        while let Some(next) = pending.pop() {
            let Some(Decision { atom, low, high }) = self.decision(next) else {
                if next.is_true() {
                    return true;
                }
                continue;
            };
            match of(atom) {
                Some(truth) => pending.push(if truth { high } else { low }),
                None if seen.insert(next) => pending.extend([low, high]),
                None => {}
            }
        }
        false
    }

    /// Its value for some atoms' values, if they settle it before another atom is asked for.
    pub fn value(&self, mut guard: Guard, of: impl Fn(Atom) -> Option<bool>) -> Option<bool> {
        while let Some(Decision { atom, low, high }) = self.decision(guard) {
            guard = if of(atom)? { high } else { low };
        }
        Some(guard.is_true())
    }
}

impl Codec for Guards {
    fn write(&self, to: &mut Writer<'_>) {
        write_all(self.decisions.all().iter(), to);
    }

    fn read(from: &mut Reader<'_>) -> Option<Self> {
        let mut guards = Self::default();
        Vec::<Decision>::read(from)?.into_iter().for_each(|it| _ = guards.decisions.make(it.atom, it.low, it.high));
        Some(guards)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const ATOMS: u32 = 5;

    /// A random guard, and its truth table with a bit for each valuation.
    fn random(guards: &mut Guards, rng: &mut fastrand::Rng, depth: u32) -> (Guard, u32) {
        if depth == 0 {
            let atom = rng.u32(..ATOMS);
            return (
                guards.decisions.make(Atom(atom), Guard::FALSE, Guard::TRUE),
                (0..32).map(|row| (row >> atom & 1) << row).sum(),
            );
        }
        let [a, b] = [(); 2].map(|()| random(guards, rng, depth - 1));
        match rng.u8(..3) {
            0 => (guards.and(a.0, b.0), a.1 & b.1),
            1 => (guards.or(a.0, b.0), a.1 | b.1),
            _ => (guards.without(a.0, b.0), a.1 & !b.1),
        }
    }

    fn table(guards: &Guards, guard: Guard) -> u32 {
        (0..32).map(|row| u32::from(guards.value(guard, |it| Some(row >> it.0 & 1 == 1)) == Some(true)) << row).sum()
    }

    #[test]
    fn operations_agree_with_truth_tables() {
        let (mut guards, mut rng) = (Guards::default(), fastrand::Rng::with_seed(1));
        for _ in 0..500 {
            let [(a, rows), (b, known)] = [(); 2].map(|()| random(&mut guards, &mut rng, 3));
            assert_eq!(table(&guards, a), rows);
            assert_eq!(a == b, rows == known);
            let simple = guards.given(a, b);
            assert_eq!(table(&guards, simple) & known, rows & known);
            assert!(guards.support(simple).iter().all(|it| guards.support(a).contains(it)));

            let some = guards.project(a, &|it| if it.0 == 0 { Projection::Exists } else { Projection::Keep });
            assert_eq!(table(&guards, some), ((rows | rows >> 1) & 0x5555_5555) * 3);

            assert_eq!(guards.share(a) * 32.0, f64::from(rows.count_ones()));
            let wide = guards.widen(a, 3);
            assert!(rows & !table(&guards, wide) == 0 && !guards.is_larger(wide, 3));

            let holds = |&(atom, truth): &(Atom, bool)| {
                rows != 0 && (0..32).all(|row| rows >> row & 1 == 0 || (row >> atom.0 & 1 == 1) == truth)
            };
            let implied = (0..ATOMS).map(Atom).cartesian_product([true, false]).filter(holds).collect_vec();
            assert_eq!(guards.implied(a), implied);
        }
    }
}
