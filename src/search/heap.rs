//! Memory along one path. An object is known by the symbol of its address, and two symbols are two objects.

use itertools::Itertools;
use smallvec::SmallVec;

use super::{
    Search,
    fields::FieldId,
    place::{Kind, Place, Write},
    state::{Origin, State},
    value::{FAR, Symbol, Term, Value},
};
use crate::program::memory::Extent;

/// The largest value that is read as one.
const WORD: i64 = 8;
/// A global's initial value is followed if it has no more parts than this.
const MAX_INITIAL_PARTS: usize = 100;

fn gcd(a: i64, b: i64) -> i64 {
    if b == 0 { a } else { gcd(b, a % b) }
}

impl Search<'_> {
    /// `None` for an address that is just a number.
    pub(super) fn place(&self, state: &State, mut address: Value, extent: Extent) -> Option<Place> {
        if self.resolved(state, address).as_number().is_some() {
            return None;
        }
        while let Term::OrNull(_, pointer) = self.terms.get(address.symbol) {
            address = pointer.plus(address.offset);
        }
        let (root, via, start) = (self.terms.root(address.symbol), address.symbol, address.offset.clamp(-FAR, FAR));
        let in_layout = || match self.terms.get(via) {
            Term::Global(object) | Term::Stack(_, object) => {
                self.code.memory.objects[object].layout.end_of_array(start.try_into().ok()?).map(|end| end as i64)
            }
            _ => None,
        };
        let fence = address.fence().filter(|fence| *fence > start);
        let (start, end) = match extent {
            Extent::Bytes(size) => (start, start + size as i64),
            Extent::String => (start, fence.or_else(in_layout).unwrap_or(FAR)),
            Extent::Rest => (start, fence.unwrap_or(FAR)),
            Extent::Object => (-FAR, FAR),
        };
        Some(Place { root, via, start, end })
    }

    /// The offsets from its root that a place may have, and the step between its possible starts.
    pub(super) fn bounds(&self, place: Place) -> ((i64, i64), i64) {
        let (mut via, mut step, mut within) = (place.via, 0, None);
        while let Term::Indexed { base, stride, within: own, .. } = self.terms.get(via) {
            (via, step, within) = (base, gcd(step, stride), within.or(Some(own)));
        }
        (within.unwrap_or((place.start, place.end)), step)
    }

    fn may_overlap(&self, a: Place, b: Place) -> bool {
        if a.via == b.via {
            return a.start < b.end && b.start < a.end;
        }
        let ((own, step), (other, other_step)) = (self.bounds(a), self.bounds(b));
        let step = gcd(step, other_step).max(1);
        let apart = (b.start - a.start).rem_euclid(step);
        own.0 < other.1 && other.0 < own.1 && (apart < a.end - a.start || step - apart < b.end - b.start)
    }

    /// The object's writes. A global gets its initial value when it is first touched.
    pub(super) fn writes<'s>(&mut self, state: &'s mut State, root: Symbol) -> &'s [Write] {
        if let (Term::Global(object), false) = (self.terms.get(root), state.objects.contains_key(&root)) {
            let (code, mut writes) = (self.code, Vec::new());
            let is_constant = code.constants.contains(&object);
            let known = code.memory.contents.get(&object).filter(|_| state.is_pristine || is_constant);
            if let Some(parts) = known.filter(|parts| parts.len() <= MAX_INITIAL_PARTS) {
                let mut add = |start, end, value, kind, field| {
                    writes.push(Write { place: Place { root, via: root, start, end }, value, kind, field, tick: 0 });
                };
                add(-FAR, FAR, Value::number(0), Kind::Each, FieldId::NONE);
                for &(offset, size, expr) in parts {
                    let (value, field) =
                        (self.evaluate_apart(state, expr, offset), code.fields.of_cell(object, offset));
                    add(offset as i64, (offset + size) as i64, value, Kind::Exact, field);
                }
            }
            state.objects.insert_mut(root, writes);
            if !is_constant {
                state.globals.push_front_mut(root);
            }
        }
        state.objects.get(&root).map_or(&[], Vec::as_slice)
    }

    pub(super) fn write(&mut self, state: &mut State, place: Place, value: Value, kind: Kind, field: FieldId) {
        if let (Term::Packed(index), Kind::Exact) = (self.terms.get(value.symbol), kind) {
            return self.paste(state, place, &self.packed[index].clone());
        }
        if self.writes(state, place.root).is_empty() {
            state.objects.insert_mut(place.root, Vec::new());
        }
        let (tick, writes) = (state.tick, state.objects.get_mut(&place.root).expect("it was just made"));
        let mut replaced = Vec::new();
        if matches!(kind, Kind::Exact | Kind::Each) {
            let is_watched = |old: &&Write| place.covers(old.place) && self.may_be_last(&state.watched, old.value);
            replaced
                .extend(writes.iter().filter(|_| !state.watched.is_empty()).filter(is_watched).map(|old| old.value));
            writes.retain(|old| !place.covers(old.place));
        }
        writes.push(Write { place, value, kind, field, tick });
        match place.end == FAR {
            // How far it goes is a guess.
            true => self.let_go(state, &replaced),
            false => state.may_lose |= !replaced.is_empty(),
        }
    }

    /// The value that was last written to just this place or read from it, if nothing has touched it since.
    pub(super) fn peek(&self, state: &State, place: Place) -> Option<Value> {
        let touches =
            |it: &&Write| it.place.is_same(place) || it.kind != Kind::Seen && self.may_overlap(it.place, place);
        let latest = state.objects.get(&place.root)?.iter().rev().find(touches)?;
        (latest.place.is_same(place) && matches!(latest.kind, Kind::Exact | Kind::Seen)).then_some(latest.value)
    }

    pub(super) fn read(&mut self, state: &mut State, address: Value, extent: Extent, field: FieldId) -> Value {
        let salt = super::hash((address, extent));
        let Some(place) = self.place(state, address, extent) else {
            return self.terms.add(Term::Unknown(state.tick, salt));
        };
        // A path that reads past a local has mostly guessed wrong at a length. What is there is not the local's.
        if let Term::Stack(_, object) = self.terms.get(place.via)
            && (1..=place.start as u64).contains(&self.code.memory.objects[object].layout.size)
        {
            return self.terms.add(Term::Unknown(state.tick, salt));
        }
        let is_scalar = matches!(extent, Extent::Bytes(size) if size as i64 <= WORD);
        if let Term::Literal(literal) = self.terms.get(place.via) {
            let byte =
                self.code.memory.literals.get(&literal).and_then(|it| it.get(usize::try_from(place.start).ok()?));
            if let (Some(&byte), Extent::Bytes(1)) = (byte, extent) {
                return Value::number((byte as i8).into());
            }
        }
        self.writes(state, place.root);
        if let Some(value) = self.peek(state, place).filter(|_| is_scalar) {
            return value;
        }
        let (mut parts, is_whole) = self.parts(state, place, extent);
        let value = match parts[..] {
            _ if is_whole && parts.iter().all(|it| it.value.as_number() == Some(0) && it.kind != Kind::Blend) => {
                return parts[0].value;
            }
            [only] if is_whole => {
                let value = self.terms.derived(state.tick, salt, &[only.value]);
                self.let_go(state, &[only.value]);
                let is_part = |label| !self.protocol.escapes.iter().any(|ban| ban.label == label);
                let was_there = |origin: &Origin| origin.is_born || origin.proposed.is_some();
                self.inherit(state, value, only.value, |mark| was_there(&mark.origin) && is_part(mark.label));
                value
            }
            [] if self.terms.targets(address)[..] == [address] => {
                let value = self.terms.add(Term::Loaded(state.tick, Value::from(place.via).plus(place.start), field.0));
                self.spread(state, value, &[address]);
                value
            }
            [_, _, ..]
                if is_whole
                    && is_scalar
                    && parts.iter().all(|it| it.place.via == place.via && it.kind != Kind::Blend) =>
            {
                parts.reverse();
                self.packed.push(Self::cut(&parts, place));
                self.let_go(state, &parts.iter().map(|it| it.value).collect_vec());
                let value = self.terms.add(Term::Packed(self.packed.len() - 1));
                self.spread(state, value, &parts.iter().map(|it| it.value).collect_vec());
                return value;
            }
            _ => {
                let mut sources = parts.iter().map(|it| it.value).collect_vec();
                for target in self.terms.targets(address).into_iter().filter(|it| !is_whole && *it != address) {
                    sources.push(self.read(state, target, Extent::String, FieldId::NONE));
                }
                let value = self.derive(state, salt, &sources);
                self.spread(state, value, &[address][..usize::from(!is_whole)]);
                value
            }
        };
        if is_scalar {
            self.write(state, place, value, Kind::Seen, field);
        }
        value
    }

    /// The writes that a read may see, latest first, and whether they give all of it.
    fn parts(&self, state: &State, place: Place, extent: Extent) -> (SmallVec<[Write; 2]>, bool) {
        let (mut parts, mut left) = (SmallVec::new(), place);
        for write in state.objects.get(&place.root).into_iter().flatten().rev() {
            if write.kind == Kind::Seen || !self.may_overlap(write.place, left) {
                continue;
            }
            parts.push(*write);
            let (Place { via, start, end, .. }, within) = (write.place, self.bounds(place).0);
            let ends_string = extent == Extent::String && start == place.start && write.value.as_number() == Some(0);
            match (write.kind, via == left.via) {
                (Kind::Blend, _) => {}
                (_, true) if write.place.covers(left) || ends_string => return (parts, true),
                (_, true) if start <= left.start => left.start = end,
                (_, true) if left.end <= end => left.end = start,
                (_, false) if via == place.root && start <= within.0 && within.1 <= end => return (parts, true),
                _ => {}
            }
        }
        (parts, false)
    }

    /// What the writes put into a place, with offsets from its start.
    fn cut(writes: &[Write], place: Place) -> Vec<Write> {
        let part = |write: &Write| {
            let (start, end) = (write.place.start.max(place.start), write.place.end.min(place.end));
            let kind = match write.kind {
                _ if write.place.via != place.via => {
                    let whole = Place { start: 0, end: place.end - place.start, ..place };
                    return (write.kind != Kind::Seen).then_some(Write { place: whole, kind: Kind::Blend, ..*write });
                }
                Kind::Exact | Kind::Seen if place.covers(write.place) => Kind::Exact,
                Kind::Seen => return None,
                Kind::Exact | Kind::Each => Kind::Each,
                Kind::Blend => Kind::Blend,
            };
            let place = Place { start: start - place.start, end: end - place.start, ..place };
            (start < end).then_some(Write { place, kind, ..*write })
        };
        writes.iter().filter_map(part).collect()
    }

    fn paste(&mut self, state: &mut State, to: Place, parts: &[Write]) {
        for part in parts {
            let place =
                Place { start: to.start + part.place.start, end: (to.start + part.place.end).min(to.end), ..to };
            if place.start < place.end {
                self.write(state, place, part.value, part.kind, part.field);
            }
        }
    }

    pub(super) fn copy(&mut self, state: &mut State, from: Value, to: Place, extent: Extent) {
        const MAX_SPELLED: i64 = 32;
        let source = self.place(state, from, extent);
        let mut parts = source.map(|place| Self::cut(self.writes(state, place.root), place)).unwrap_or_default();
        let salt = super::hash((to.via, to.start));
        let through = match self.terms.targets(from)[..] == [from] {
            true => from,
            false => self.read(state, from, Extent::Rest, FieldId::NONE),
        };
        let unknown = self.terms.add(Term::Unknown(state.tick, salt));
        self.spread(state, unknown, &[through]);
        // How far a copy of unknown size goes is a guess, so what it brings is not known to have no value.
        for part in parts.iter_mut().filter(|it| it.kind == Kind::Each && !matches!(extent, Extent::Bytes(_))) {
            part.value = self.derive(state, salt ^ part.place.start as u64, &[part.value]);
        }
        self.write(state, to, if through == from { unknown } else { through }, Kind::Each, FieldId::NONE);
        self.paste(state, to, &parts);
        if matches!(self.terms.get(from.symbol), Term::Literal(_)) && to.end - to.start <= MAX_SPELLED {
            for start in to.start..to.end {
                let byte = self.read(state, from.plus(start - to.start), Extent::Bytes(1), FieldId::NONE);
                self.write(state, Place { start, end: start + 1, ..to }, byte, Kind::Exact, FieldId::NONE);
            }
        }
    }
}
