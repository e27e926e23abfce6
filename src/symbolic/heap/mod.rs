//! Memory and marks, for all paths to one point. An object is known by the symbol of its address, and two symbols are two
//! objects. It has a list of what was done to it, and each entry holds under a guard.

mod mark;
mod place;
mod read;
mod table;

use itertools::Itertools;

pub use self::{mark::Mark, place::Place, read::Reader, table::Table};
use super::{
    fields::{FieldId, FieldSet},
    terms::{FAR, Guard, Logic, MAX_GUARD, Symbol, Term, Terms, Value},
};
use crate::symbolic::codec::codec;

/// How many writes and havocs an object keeps apart.
const MAX_WRITES: usize = 96;
const MAX_AT_PLACE: usize = 6;
const MAX_HAVOCS: usize = 6;
/// How many origins one mark of one symbol keeps apart.
const MAX_ORIGINS: usize = 3;
/// The size of guard that is kept for what seldom decides a fault: a havoc, or a number in the caller's memory.
const SMALL_GUARD: usize = 3;
/// The size to which the guard of something that only may have happened is cut.
const OUTER_GUARD: usize = 10;

#[derive(Clone, Copy)]
pub struct Guarded<T> {
    /// Rises with time, and identifies the entry at a join.
    pub serial: u32,
    pub guard: Guard,
    pub what: T,
}

#[derive(Clone, Copy, PartialEq)]
pub struct Write {
    pub place: Place,
    pub value: Value,
    pub kind: Kind,
    pub field: FieldId,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Exact,
    /// Each part is like the value: zero, or a value of its own with the same marks.
    Each,
    /// Each byte is the value.
    Bytes,
    /// Any part may be computed from the value, or be as it was.
    Blend,
    /// The value is an address. Each part is what was there before this function wrote anything.
    Copy,
}

/// The fields that may have changed, in an object and in all that is reached from it. `None` stands for all.
pub type Havoc = Option<FieldSet>;

#[derive(Clone, Default)]
pub struct Object {
    pub writes: Vec<Guarded<Write>>,
    pub havocs: Vec<Guarded<Havoc>>,
}

#[derive(Clone, Default)]
pub struct Heap {
    objects: Table<Object>,
    marks: Table<Vec<(Guard, Mark)>>,
}

impl Write {
    /// The size of guard that it is worth.
    pub fn worth(&self, terms: &Terms) -> usize {
        let is_own = matches!(terms.get(self.place.root), Term::Stack(_) | Term::Block(_));
        match terms.get(terms.root(self.value.symbol)) {
            Term::Block(_) | Term::Stack(_) | Term::Input(_) | Term::Argument(_) => MAX_GUARD,
            _ if self.kind == Kind::Blend => SMALL_GUARD,
            _ if is_own || self.value.as_number() == Some(0) && self.place.size() == 8 => MAX_GUARD,
            Term::Zero if terms.get(self.place.root).is_object() => MAX_GUARD,
            _ => SMALL_GUARD,
        }
    }
}

impl Guarded<Write> {
    /// If its guard is too large, it becomes a write that may have happened.
    pub fn bounded(self, logic: &mut Logic) -> Self {
        let size = self.what.worth(&logic.terms);
        match logic.guards.is_larger(self.guard, size) {
            true => Self {
                guard: widen(logic, self.guard, size.min(OUTER_GUARD)),
                what: Write { kind: Kind::Blend, ..self.what },
                ..self
            },
            false => self,
        }
    }
}

/// The guard of a mark, or one that errs towards no finding in the place of one that is too large.
fn bounded_mark(logic: &mut Logic, symbol: Symbol, guard: Guard, mark: Mark) -> Guard {
    match mark {
        Mark::Escaped if matches!(logic.terms.get(symbol), Term::Argument(_)) => widen(logic, guard, 2 * MAX_GUARD),
        Mark::Escaped | Mark::Emptied => widen(logic, guard, OUTER_GUARD),
        Mark::Taken(_) => logic.guards.widen(guard, MAX_GUARD),
        Mark::NonNull if logic.guards.is_larger(guard, SMALL_GUARD) => Guard::FALSE,
        _ if logic.guards.is_larger(guard, 2 * MAX_GUARD) => Guard::FALSE,
        _ => guard,
    }
}

fn guard_in(marks: &[(Guard, Mark)], mark: Mark) -> Guard {
    marks.iter().find(|it| it.1 == mark).map_or(Guard::FALSE, |it| it.0)
}

fn widen(logic: &mut Logic, guard: Guard, size: usize) -> Guard {
    logic.guards.widen(guard, if logic.is_hurried { 0 } else { size })
}

fn covers(havoc: &Havoc, other: &Havoc) -> bool {
    havoc.as_ref().is_none_or(|own| other.as_ref().is_some_and(|other| own.covers(other)))
}

fn bounded_havoc(logic: &mut Logic, root: Symbol, guard: Guard) -> Guard {
    let is_far = logic.terms.is_entry(root) && !matches!(logic.terms.get(root), Term::Argument(_));
    widen(logic, guard, if is_far { SMALL_GUARD } else { OUTER_GUARD })
}

fn add_havoc(logic: &mut Logic, root: Symbol, havocs: &mut Vec<Guarded<Havoc>>, mut new: Guarded<Havoc>) {
    new.guard = bounded_havoc(logic, root, new.guard);
    havocs.retain(|old| !(new.guard.is_true() && covers(&new.what, &old.what)));
    havocs.push(new);
    if havocs.len() > MAX_HAVOCS {
        let oldest = havocs.remove(0);
        let either = logic.guards.or(havocs[0].guard, oldest.guard);
        havocs[0].guard = bounded_havoc(logic, root, either);
        unite(&mut havocs[0].what, &oldest.what);
    }
}

pub fn unite(havoc: &mut Havoc, other: &Havoc) {
    match (havoc.as_mut(), other) {
        (Some(own), Some(other)) => own.absorb(other),
        _ => *havoc = None,
    }
}

impl Heap {
    pub fn object(&self, root: Symbol) -> Option<&Object> {
        self.objects.get(root.0 as usize)
    }

    pub fn writes(&self, root: Symbol) -> &[Guarded<Write>] {
        self.object(root).map_or(&[], |it| &it.writes)
    }

    /// The values that have been written to an object.
    pub fn held(&self, root: Symbol) -> impl Iterator<Item = Symbol> {
        self.writes(root).iter().filter(|it| it.what.kind != Kind::Copy).map(|it| it.what.value.symbol)
    }

    pub fn objects(&self) -> impl Iterator<Item = (Symbol, &Object)> {
        self.objects.iter().map(|(key, object)| (Symbol(key as u32), object))
    }

    /// What a merge may cost, in objects. A symbol's marks cost less than an object's writes.
    pub fn size(&self) -> usize {
        self.objects.count() + self.marks.count() / 4
    }

    /// Keeps only what it knows of these symbols.
    pub fn retain(&mut self, keeps_object: impl Fn(Symbol) -> bool, keeps_marks: impl Fn(Symbol) -> bool) {
        self.objects.retain(|key| keeps_object(Symbol(key as u32)));
        self.marks.retain(|key| keeps_marks(Symbol(key as u32)));
    }

    pub fn changed_since(&self, earlier: &Self) -> impl Iterator<Item = Symbol> + use<> {
        self.objects.differences(&earlier.objects).into_iter().map(|key| Symbol(key as u32))
    }

    /// Returns the values that it may have replaced.
    pub fn write(&mut self, logic: &mut Logic, new: Guarded<Write>) -> Vec<Value> {
        let (place, mut replaced) = (new.what.place, Vec::new());
        let writes = &mut self.objects.entry(place.root.0 as usize).writes;
        writes.retain_mut(|old| {
            if new.what.kind == Kind::Blend && new.guard.is_true() && old.what == new.what {
                return false;
            } else if new.what.kind != Kind::Blend && place.covers(old.what.place) {
                replaced.push(old.what.value);
                let left = logic.guards.without(old.guard, new.guard);
                // The later write hides it anyway, so the simpler guard is not wrong.
                old.guard = if logic.guards.is_larger(left, old.what.worth(&logic.terms)) { old.guard } else { left };
            }
            !old.guard.is_false()
        });
        writes.push(new);
        Self::bound(logic, writes);
        replaced
    }

    /// Blends the older values of a place that may hold too many.
    fn bound_places(logic: &mut Logic, writes: &mut Vec<Guarded<Write>>) {
        let exact = writes.iter().filter(|it| it.what.kind == Kind::Exact && writes.len() > MAX_AT_PLACE);
        let counts = exact.map(|it| it.what.place).counts().into_iter().filter(|it| it.1 > MAX_AT_PLACE);
        for (place, count) in counts.sorted_by_key(|it| (it.0.via, it.0.start, it.0.end)) {
            let is_there = |it: &Guarded<Write>| it.what.kind == Kind::Exact && it.what.place == place;
            let older = writes.iter().positions(is_there).take(count - MAX_AT_PLACE / 2).collect_vec();
            let guard = logic.guards.any(older.iter().map(|&at| writes[at].guard));
            let value = logic.blend(&older.iter().map(|&at| writes[at].what.value).collect_vec());
            older.iter().for_each(|&at| writes[at].guard = Guard::FALSE);
            let last = &mut writes[older[older.len() - 1]];
            *last = Guarded { guard, what: Write { value, ..last.what }, ..*last }.bounded(logic);
        }
        writes.retain(|it| !it.guard.is_false());
    }

    /// Blends all but the latest of too many writes.
    fn bound(logic: &mut Logic, writes: &mut Vec<Guarded<Write>>) {
        if writes.len() > MAX_WRITES {
            let older = writes.len() - MAX_WRITES / 2;
            let (last, name) = (writes[older - 1], logic.name());
            let value = logic.terms.derived(name, writes.drain(..older).map(|it| it.what.value));
            let place = Place::of(last.what.place.root, (-FAR, FAR));
            let what = Write { place, value, kind: Kind::Each, field: FieldId::NONE };
            writes.insert(0, Guarded { serial: last.serial, guard: Guard::TRUE, what });
        }
    }

    pub fn havoc(&mut self, logic: &mut Logic, root: Symbol, new: Guarded<Havoc>) {
        add_havoc(logic, root, &mut self.objects.entry(root.0 as usize).havocs, new);
    }

    pub fn marks(&self, symbol: Symbol) -> &[(Guard, Mark)] {
        self.marks.get(symbol.0 as usize).map_or(&[], Vec::as_slice)
    }

    pub fn marked(&self) -> impl Iterator<Item = (Symbol, &[(Guard, Mark)])> {
        self.marks.iter().map(|(key, marks)| (Symbol(key as u32), marks.as_slice()))
    }

    /// Where a symbol has a mark.
    pub fn has(&self, symbol: Symbol, mark: Mark) -> Guard {
        guard_in(self.marks(symbol), mark)
    }

    pub fn mark(&mut self, logic: &mut Logic, symbol: Symbol, guard: Guard, mut mark: Mark) {
        let alike =
            self.marks(symbol).iter().filter(|it| mark.replaces(it.1) && it.1.origin().and(mark.origin()).is_some());
        mark = alike.map(|it| it.1).nth(MAX_ORIGINS - 1).filter(|_| !guard.is_true()).unwrap_or(mark);
        if guard.is_false() || self.marks(symbol).contains(&(Guard::TRUE, mark)) {
            return;
        }
        let marks = self.marks.entry(symbol.0 as usize);
        if !marks.iter().any(|it| it.1 == mark) {
            marks.push((Guard::FALSE, mark));
        }
        for (own, old) in marks.iter_mut().filter(|it| mark.replaces(it.1)) {
            let new = logic.guards.choose(guard, (*old == mark).into(), *own);
            *own = bounded_mark(logic, symbol, new, *old);
        }
        marks.retain(|it| !it.0.is_false());
    }

    /// Where the guard holds, no condition has left the symbol just one number.
    pub fn unsettle(&mut self, logic: &mut Logic, symbol: Symbol, guard: Guard) {
        if self.marks(symbol).iter().any(|it| matches!(it.1, Mark::Settled(_))) {
            let marks = self.marks.entry(symbol.0 as usize);
            marks
                .iter_mut()
                .filter(|it| matches!(it.1, Mark::Settled(_)))
                .for_each(|it| it.0 = logic.guards.without(it.0, guard));
            marks.retain(|it| !it.0.is_false());
        }
    }

    /// Drops the marks and the writes that a path condition rules out.
    pub fn simplify(&mut self, logic: &mut Logic, path: Guard) {
        let mut open = |guard| logic.guards.given(guard, path);
        for key in self.marks.iter().filter(|it| it.1.iter().any(|it| open(it.0) != it.0)).map(|it| it.0).collect_vec()
        {
            let marks = self.marks.entry(key);
            marks.iter_mut().for_each(|it| it.0 = open(it.0));
            marks.retain(|it| !it.0.is_false());
        }
        let is_settled = |it: &(usize, &Object)| it.1.writes.iter().any(|it| open(it.guard) != it.guard);
        for key in self.objects.iter().filter(is_settled).map(|it| it.0).collect_vec() {
            let writes = &mut self.objects.entry(key).writes;
            writes.iter_mut().for_each(|it| it.guard = open(it.guard));
            writes.retain(|it| !it.guard.is_false());
        }
    }

    /// Becomes itself where `selector` holds, and the other elsewhere.
    pub fn merge(&mut self, logic: &mut Logic, selector: Guard, other: &Self) {
        let empty = Object::default();
        for key in self.objects.differences(&other.objects) {
            let [a, b] = [&self.objects, &other.objects].map(|it| it.get(key).unwrap_or(&empty));
            let root = Symbol(key as u32);
            // A block that one side has made is reached only on that side's paths.
            if matches!(logic.terms.get(root), Term::Block(_)) && (a.writes.is_empty() || b.writes.is_empty()) {
                let own = if a.writes.is_empty() { b } else { a }.clone();
                self.objects.set(key, Some(own));
                continue;
            }
            let mut writes = merge_lists(logic, selector, [&a.writes, &b.writes], Write::eq);
            writes.iter_mut().for_each(|it| *it = it.bounded(logic));
            let mut havocs = Vec::new();
            for new in merge_lists(logic, selector, [&a.havocs, &b.havocs], covers) {
                add_havoc(logic, root, &mut havocs, new);
            }
            Self::bound_places(logic, &mut writes);
            Self::bound(logic, &mut writes);
            self.objects.set(key, Some(Object { writes, havocs }));
        }
        for key in self.marks.differences(&other.marks) {
            let [a, b] = [&self.marks, &other.marks].map(|it| it.get(key).map_or(&[][..], Vec::as_slice));
            let only_in_b = b.iter().filter(|it| guard_in(a, it.1).is_false());
            let merged = a.iter().chain(only_in_b).filter_map(|&(_, mark)| {
                let (a, b) = (guard_in(a, mark), guard_in(b, mark));
                let guard = logic.guards.choose(selector, a, b);
                Some((if a == b { a } else { bounded_mark(logic, Symbol(key as u32), guard, mark) }, mark))
                    .filter(|it| !it.0.is_false())
            });
            self.marks.set(key, Some(merged.collect_vec()).filter(|it| !it.is_empty()));
        }
    }
}

/// An entry that has been blended on one side keeps its serial number, so `is_same` tells.
fn merge_lists<T: Clone>(
    logic: &mut Logic,
    selector: Guard,
    [a, b]: [&[Guarded<T>]; 2],
    is_same: impl Fn(&T, &T) -> bool,
) -> Vec<Guarded<T>> {
    let mut merged = Vec::with_capacity(a.len().max(b.len()));
    let mut add = |entry: &Guarded<T>, a, b| {
        let guard = logic.guards.choose(selector, a, b);
        merged.extend((!guard.is_false()).then(|| Guarded { guard, ..entry.clone() }));
    };
    for pair in a.iter().merge_join_by(b, |a, b| a.serial.cmp(&b.serial)) {
        match pair.left_and_right() {
            (Some(a), Some(b)) if is_same(&a.what, &b.what) => add(a, a.guard, b.guard),
            (a, b) => {
                a.into_iter().for_each(|a| add(a, a.guard, Guard::FALSE));
                b.into_iter().for_each(|b| add(b, Guard::FALSE, b.guard));
            }
        }
    }
    merged
}

codec!(Write { place, value, kind, field });
codec!(Place { root, via, start, end });
codec!(
    enum Kind {
        Exact,
        Each,
        Bytes,
        Blend,
        Copy,
    }
);

#[cfg(test)]
mod tests {
    use super::*;
    use crate::symbolic::{
        protocol::Label,
        terms::{Choice, OriginId},
    };

    #[test]
    fn a_join_keeps_each_sides_marks_under_its_condition() {
        let (mut logic, mut freed, mut kept) = (Logic::default(), Heap::default(), Heap::default());
        let (block, side) = (logic.unknown().symbol, logic.choice(Choice::Free));
        let (given, taken) = (Mark::Given(Label(0), OriginId(0)), Mark::Taken(Label(0)));
        freed.mark(&mut logic, block, Guard::TRUE, given);
        kept.merge(&mut logic, side, &freed);
        assert_eq!(kept.has(block, given), logic.guards.not(side));
        kept.mark(&mut logic, block, Guard::TRUE, taken);
        assert_eq!([given, taken].map(|it| kept.has(block, it)), [Guard::FALSE, Guard::TRUE]);
    }

    #[test]
    fn joins_do_not_multiply_writes() {
        let mut logic = Logic::default();
        let (root, value) = (logic.unknown().symbol, logic.unknown());
        let [mut heap, other] = [0, 1].map(|side| {
            let mut heap = Heap::default();
            for at in 0..MAX_WRITES as i64 {
                let what =
                    Write { place: Place::of(root, (at, at + 1)), value, kind: Kind::Exact, field: FieldId::NONE };
                heap.write(&mut logic, Guarded { serial: 2 * at as u32 + side, guard: Guard::TRUE, what });
            }
            heap
        });
        let side = logic.choice(Choice::Free);
        heap.merge(&mut logic, side, &other);
        assert!(heap.writes(root).len() <= MAX_WRITES);
    }

    #[test]
    fn joins_do_not_multiply_havocs() {
        let (mut logic, mut heap) = (Logic::default(), Heap::default());
        let root = logic.unknown().symbol;
        for serial in 0..4 * MAX_HAVOCS as u32 {
            let (mut other, side) = (Heap::default(), logic.choice(Choice::Free));
            let what = Some(FieldSet::of(FieldId(serial as usize)));
            other.havoc(&mut logic, root, Guarded { serial, guard: Guard::TRUE, what });
            heap.merge(&mut logic, side, &other);
        }
        let havocs = &heap.object(root).unwrap().havocs;
        assert!(havocs.len() <= MAX_HAVOCS && havocs.iter().any(|it| it.what.as_ref().unwrap().contains(FieldId(0))));
    }
}
