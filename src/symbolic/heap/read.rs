//! What a place holds. A read changes nothing: a value that was not written is named by where it lies.

use itertools::Itertools;
use smallvec::SmallVec;

use super::{Guarded, Havoc, Heap, Kind, Place, Write};
use crate::{
    collections::closure,
    program::{
        Expr, ExprId, Integer,
        memory::{Extent, ObjectId},
    },
    symbolic::{
        code::{Address, Code},
        fields::FieldId,
        hash,
        terms::{CHARACTERS, Content, FAR, Guard, Logic, MAX_GUARD, Name, Symbol, Term, Value, Values},
    },
};

/// Through how many havocs the earlier value of a place is remembered.
const MAX_HISTORY: usize = 2;
/// After how many writes that give only a part a read no longer tells paths apart, and how many values it then blends.
const MAX_PARTIAL: usize = 3;
const MAX_PARTIAL_IN_LOCAL: usize = 8;
const MAX_BLENDED: usize = 24;
/// How many pointers back a havoc still reaches an object.
const MAX_HOLDERS: usize = 8;

pub struct Reader<'a> {
    pub code: &'a Code<'a>,
    pub heap: &'a Heap,
    pub logic: &'a mut Logic,
    pub path: Guard,
    /// Whether the globals began with their initial values.
    pub is_start: bool,
}

#[derive(Clone, Copy)]
struct Access {
    place: Place,
    extent: Extent,
    field: FieldId,
    /// The serial number of the latest write that it may see, which tells one blend of the place from another.
    version: u32,
}

/// The value of an expression in a global's initializer.
fn constant(code: &Code<'_>, logic: &mut Logic, expr: ExprId) -> Option<Value> {
    Some(match code.program.exprs[expr] {
        Expr::Number(number) => Value::number(number),
        Expr::Procedure(procedure) => logic.terms.add(Term::Procedure(procedure)),
        Expr::Address(cell) => match code.address(expr, cell) {
            Address::Global(object) => logic.terms.add(Term::Global(object)),
            Address::Literal => logic.terms.add(Term::Literal(expr)),
            _ => return None,
        },
        Expr::Field { base, offset, .. } => constant(code, logic, base)?.plus(offset as i64),
        Expr::Element { base, index, stride, .. } => {
            let index = constant(code, logic, index)?.as_number()?;
            constant(code, logic, base)?.plus(index.wrapping_mul(stride as i64))
        }
        _ => return None,
    })
}

impl<'a> Reader<'a> {
    pub fn read(&mut self, addresses: &Values, extent: Extent, field: FieldId) -> Values {
        let mut all = Values::new();
        for &(outer, address) in addresses {
            let found = match Place::at(&self.logic.terms, self.code.memory, address, extent) {
                Some(place) if !self.is_past_local(place) => {
                    self.read_before(Access { place, extent, field, version: 0 }, u32::MAX, 0)
                }
                _ if addresses.len() > 1 => continue,
                _ => Logic::only(self.logic.unknown()),
            };
            if addresses.len() == 1 {
                return found;
            }
            all.extend(found.into_iter().map(|(inner, value)| (self.logic.guards.and(outer, inner), value)));
        }
        self.logic.gather(all)
    }

    /// A path that reads past a local has mostly guessed wrong at a length. What is there is not the local's.
    fn is_past_local(&self, place: Place) -> bool {
        matches!(self.logic.terms.get(place.root), Term::Stack(object)
            if (1..=place.start as u64).contains(&self.code.memory.objects[object].layout.size))
    }

    /// The havocs that may have changed a field of an object, oldest first.
    fn havocs(&self, root: Symbol, field: Option<FieldId>) -> SmallVec<[Guarded<()>; 4]> {
        let (terms, mut holders) = (&self.logic.terms, SmallVec::<[Symbol; 4]>::new());
        for holder in terms.holders(root).take(MAX_HOLDERS) {
            let is_exported = match terms.get(holder) {
                Term::Global(object) if !self.code.constants.contains(&object) => self.code.exported.contains(&object),
                Term::Cell(_) => true,
                term if term.is_object() && terms.is_entry(holder) => break,
                _ => {
                    holders.push(holder);
                    continue;
                }
            };
            let groups = [false, true].into_iter().filter(|&only| is_exported || !only);
            holders.push(holder);
            holders.extend(groups.filter_map(|only_exported| terms.find(Term::Globals { only_exported })));
        }
        let is_hit = |havoc: &&Guarded<Havoc>| match (&havoc.what, field) {
            (Some(fields), Some(field)) => {
                fields.contains(field) || !self.code.fields.is_member(field) && fields.contains(FieldId::NONE)
            }
            _ => true,
        };
        let all = holders.into_iter().filter_map(|it| self.heap.object(it)).flat_map(|it| &it.havocs).filter(is_hit);
        let mut all: SmallVec<[_; 4]> =
            all.map(|it| Guarded { serial: it.serial, guard: it.guard, what: () }).collect();
        all.sort_by_key(|it| it.serial);
        all
    }

    /// Where a write has happened, and no havoc since.
    pub fn unchanged(&mut self, write: &Guarded<Write>) -> Guard {
        let later =
            self.havocs(write.what.place.root, Some(write.what.field).filter(|_| write.what.kind == Kind::Exact));
        let is_changed = self.logic.guards.any(later.iter().filter(|it| it.serial > write.serial).map(|it| it.guard));
        let guard = self.logic.guards.without(write.guard, is_changed);
        self.logic.guards.given(guard, self.path)
    }

    /// Whether two accesses that may overlap by their offsets are to different members after all.
    fn are_apart(&self, a: FieldId, b: FieldId) -> bool {
        a != b && self.code.fields.is_member(a) && self.code.fields.is_member(b)
    }

    fn read_before(&mut self, mut access: Access, limit: u32, history: usize) -> Values {
        let Access { place, extent, field, .. } = access;
        let mut havocs = self.havocs(place.root, Some(field).filter(|_| matches!(extent, Extent::Bytes(..=8))));
        havocs.retain(|it| it.serial < limit);
        let mut writes = self.heap.writes(place.root).iter().rev().filter(|it| it.serial < limit).peekable();
        // The writes that give only a part, or perhaps none, so that the older ones still count.
        let (mut found, mut partial, mut open) = (Values::new(), Vec::new(), Guard::TRUE);
        let is_partly_written = place.via != place.root
            && self
                .heap
                .writes(place.root)
                .iter()
                .any(|it| it.what.place.start != -FAR && it.what.place.may_overlap(&self.logic.terms, place));
        let most_partial =
            if matches!(self.logic.terms.get(place.root), Term::Stack(_)) { MAX_PARTIAL_IN_LOCAL } else { MAX_PARTIAL };
        while !open.is_false() {
            let is_write_next = |write: &&Guarded<Write>| havocs.last().is_none_or(|it| it.serial < write.serial);
            let (guard, value) = if let Some(write) = writes.next_if(is_write_next) {
                let is_vague = write.what.kind == Kind::Blend || write.what.place.via != place.via;
                if !write.what.place.may_overlap(&self.logic.terms, place)
                    || is_vague && self.are_apart(write.what.field, field)
                {
                    continue;
                }
                let guard = self.where_open(write.guard, open);
                access.version = access.version.max(if guard.is_false() { 0 } else { write.serial });
                // Which cells have been written goes with the index, in ways that the search seldom sees.
                if is_partly_written
                    && write.what.kind == Kind::Each
                    && write.what.place.start == -FAR
                    && write.what.value.as_number().is_none()
                {
                    partial.push((guard, write.what.value));
                }
                match (!guard.is_false()).then(|| self.whole_of(write.what, access)) {
                    None => continue,
                    Some(Some(value)) => (guard, value),
                    Some(None) => {
                        partial.push((guard, write.what.value));
                        (Guard::FALSE, write.what.value)
                    }
                }
            } else if let Some(havoc) = havocs.pop() {
                let guard = self.where_open(havoc.guard, open);
                if guard.is_false() {
                    continue;
                }
                (guard, self.changed(access, havoc.serial, history))
            } else {
                (open, self.first_value(access))
            };
            found.extend((!guard.is_false()).then_some((guard, value)));
            open = self.logic.guards.without(open, guard);
            open = if self.is_ruled_out(open) { Guard::FALSE } else { open };
            if partial.len() > most_partial || self.logic.guards.is_larger(open, MAX_GUARD) {
                let older =
                    writes.filter(|it| it.what.place.may_overlap(&self.logic.terms, place)).collect_vec().into_iter();
                let all = older
                    .rev()
                    .map(|it| it.what.value)
                    .chain(found.iter().chain(&partial).map(|it| it.1))
                    .collect_vec();
                let latest = all.into_iter().rev().filter(|it| it.as_number().is_none()).unique().enumerate();
                // A block that is left out would seem lost when the value is freed.
                let kept =
                    latest.filter(|it| it.0 < MAX_BLENDED || self.may_be_block(it.1)).map(|it| it.1).collect_vec();
                return Logic::only(self.derived(access, kept));
            }
        }
        let found = self.logic.gather(found);
        if partial.is_empty() {
            return found;
        }
        let is_blended = self.logic.guards.any(partial.iter().map(|it| it.0));
        let blended = self.derived(access, partial.iter().chain(&found).map(|it| it.1));
        self.logic.choose(is_blended, &Logic::only(blended), &found)
    }

    fn may_be_block(&self, value: Value) -> bool {
        let terms = &self.logic.terms;
        matches!(terms.get(value.symbol), Term::Block(_)) || !terms.targets(value.symbol).is_empty()
    }

    /// What is read may be computed from any of these.
    fn derived(&mut self, access: Access, sources: impl IntoIterator<Item = Value>) -> Value {
        let content =
            if matches!(access.extent, Extent::Bytes(..4) | Extent::String) { Content::Data } else { Content::Any };
        let value = self.logic.terms.derived_as(
            content,
            Name(Name::BLEND, hash((access.place, access.extent, access.version))),
            sources,
        );
        if access.extent == Extent::Bytes(1) {
            self.logic.terms.confine(value.symbol, CHARACTERS);
        }
        value
    }

    fn is_ruled_out(&mut self, guard: Guard) -> bool {
        self.logic.guards.given(guard, self.path).is_false()
    }

    fn where_open(&mut self, guard: Guard, open: Guard) -> Guard {
        let guard = self.logic.guards.given(guard, self.path);
        let both = self.logic.guards.and(guard, open);
        if self.is_ruled_out(both) { Guard::FALSE } else { both }
    }

    fn changed(&mut self, access: Access, serial: u32, history: usize) -> Value {
        let changed = self.logic.terms.add(Term::Changed(serial, access.place.address(), access.extent));
        self.logic.terms.note_field(changed.symbol, access.field);
        if history < MAX_HISTORY && self.logic.before(changed.symbol).is_none() {
            // Other paths will meet the same symbol.
            let path = std::mem::replace(&mut self.path, Guard::TRUE);
            let before = self.read_before(access, serial, history + 1);
            self.path = path;
            self.logic.set_before(changed.symbol, before);
        }
        changed
    }

    /// What a read gets of a write that gives all of it.
    fn whole_of(&mut self, write: Write, access: Access) -> Option<Value> {
        let (place, within) = (access.place, access.place.bounds(&self.logic.terms).0);
        let is_zero = write.value.as_number() == Some(0);
        let ends_string = access.extent == Extent::String && write.place.address() == place.address() && is_zero;
        let is_covered = write.place.covers(place) || write.place.covers(Place::of(place.root, within)) || ends_string;
        Some(match write.kind {
            _ if !is_covered => return None,
            Kind::Blend => return None,
            Kind::Copy if write.place.via == place.via => {
                let from = write.value.plus(place.start - write.place.start);
                self.first_value(Access {
                    place: Place::at(&self.logic.terms, self.code.memory, from, access.extent)?,
                    ..access
                })
            }
            Kind::Copy => self.derived(access, [write.value]),
            Kind::Exact if write.place == place => write.value,
            _ if is_zero => write.value,
            Kind::Bytes if write.value.as_number().is_some() && place.size() <= 8 => Value::number(Integer::hold(
                i64::from_ne_bytes([write.value.offset as u8; 8]).into(),
                8 * place.size().max(1) as u8,
            )),
            _ => self.logic.terms.add(Term::Part(write.value.symbol, place.address(), place.size())),
        })
    }

    /// The parts of a global's initial value that are not zero, if it still has that.
    fn initial_parts(&self, root: Symbol) -> Option<&'a [(u64, u64, ExprId)]> {
        let Term::Global(object) = self.logic.terms.get(root) else { return None };
        let is_known = |object: &ObjectId| self.is_start || self.code.constants.contains(object);
        self.code.memory.contents.get(&object).filter(|_| is_known(&object)).map(Vec::as_slice)
    }

    /// What a place held before this function wrote there.
    fn first_value(&mut self, access: Access) -> Value {
        let Access { place, extent, field, .. } = access;
        if let (Term::Literal(literal), Extent::Bytes(1)) = (self.logic.terms.get(place.via), extent)
            && let Some(&byte) =
                usize::try_from(place.start).ok().and_then(|at| self.code.memory.literals.get(&literal)?.get(at))
        {
            return Value::number((byte as i8).into());
        }
        if self.code.is_errno(self.logic.terms.get(place.root)) {
            let number = self.logic.terms.add(Term::Input(Name(0, hash(place))));
            self.logic.terms.confine(number.symbol, (1, i32::MAX.into()));
            return number;
        }
        if let (Some(parts), Extent::Bytes(size)) = (self.initial_parts(place.via), extent) {
            let first = parts.get(parts.partition_point(|part| (part.0 + part.1) as i64 <= place.start));
            let known = match first.filter(|part| (part.0 as i64) < place.end) {
                None => Some(Value::number(0)),
                Some(&(start, own, expr)) if (start as i64, own) == (place.start, size) => {
                    constant(self.code, self.logic, expr)
                }
                Some(_) => None,
            };
            if let Some(known) = known {
                return known;
            }
        }
        let mut contents = Vec::new();
        for target in self.logic.terms.targets(place.root) {
            contents.extend(self.heap.writes(self.logic.terms.root(target.symbol)).iter().map(|it| it.what.value));
        }
        // An extra argument of a variadic function is such a pointer.
        for source in
            closure([place.root], |it| self.logic.terms.sources(it).iter().map(|it| it.symbol)).into_iter().skip(1)
        {
            if extent == Extent::String && matches!(self.logic.terms.get(source), Term::Argument(_)) {
                contents.push(self.logic.terms.loaded(source.into(), extent, FieldId::NONE));
            }
        }
        if contents.iter().any(|it| it.as_number().is_none()) {
            return self.derived(access, contents.into_iter().rev().take(8).chain([place.root.into()]));
        }
        self.logic.terms.loaded(place.address(), extent, field)
    }

    /// What a copy from these addresses brings, oldest first, with offsets from its start.
    pub fn snapshots(&mut self, from: &Values, extent: Extent) -> Vec<(Guard, Write)> {
        let mut all = Vec::new();
        for &(outer, address) in from {
            if let Some(place) = Place::at(&self.logic.terms, self.code.memory, address, extent) {
                let parts = self.snapshot(place, matches!(extent, Extent::Bytes(_)));
                all.extend(parts.into_iter().map(|(inner, write)| (self.logic.guards.and(outer, inner), write)));
            }
        }
        all
    }

    fn snapshot(&mut self, from: Place, is_sized: bool) -> Vec<(Guard, Write)> {
        let whole = Place { start: 0, end: from.size().min(FAR), ..from };
        let write =
            |(start, end), value, kind, field| Write { place: Place { start, end, ..whole }, value, kind, field };
        let is_changed = self.havocs(from.root, None).iter().any(|it| !self.is_ruled_out(it.guard));
        let (base, kind) = match self.logic.terms.sources(from.root) {
            [] if !is_changed => (from.address(), Kind::Copy),
            _ => {
                let old = self.read(&Logic::only(from.address()), Extent::Rest, FieldId::NONE);
                let name = self.logic.name();
                (self.logic.terms.derived(name, old.iter().map(|it| it.1)), Kind::Each)
            }
        };
        let mut parts = vec![(Guard::TRUE, write((0, whole.end), base, kind, FieldId::NONE))];
        for old in self.heap.writes(from.root) {
            let Write { place, mut value, kind, field } = old.what;
            if !place.may_overlap(&self.logic.terms, from) {
                continue;
            }
            let span = (place.start.max(from.start) - from.start, place.end.min(from.end) - from.start);
            let (span, kind) = match kind {
                _ if place.via != from.via => ((0, whole.end), Kind::Blend),
                Kind::Exact if !from.covers(place) => (span, Kind::Each),
                Kind::Copy => {
                    value = value.plus((from.start - place.start).max(0));
                    (span, kind)
                }
                // How far a copy of unknown size goes is a guess, so what it brings is not known to have no value.
                Kind::Each if !is_sized => {
                    let name = self.logic.name();
                    value = self.logic.terms.derived(name, [value]);
                    (span, kind)
                }
                _ => (span, kind),
            };
            parts.push((self.unchanged(old), write(span, value, kind, field)));
        }
        parts.retain(|it| !it.0.is_false());
        parts
    }
}
