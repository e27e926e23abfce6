//! Makes a summary of the state at a function's exit. What does not fit becomes a havoc, so it is unknown and never wrong.

use std::collections::BTreeMap;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::{
    Source, Summary,
    cases::{Bounds, Cases, entry_depth},
    copy::{Copier, keeps_form, sources},
};
use crate::{
    collections::Interner,
    program::NodeId,
    symbolic::{
        fields::{FieldId, FieldSet},
        heap::{Havoc, Kind, Mark, Place, Tag, Write, unite},
        machine::{
            Machine,
            bans::{Demand, Latent},
        },
        story::{Moment, Origin, Telling, Trail},
        terms::{
            Choice, FAR, Guard, MAX_ENTRY_DEPTH, MAX_GUARD, OriginId, Projection, Proposition, Symbol, Term, Value,
            Values, any_way,
        },
    },
};

const MAX_WRITES: usize = 32;
const MAX_HAVOCS: usize = 12;
const MAX_MARKS: usize = 64;
const MAX_JUMPS: usize = 2;
const MAX_DEMANDS: usize = 48;
/// How many tests of entry values lead to one demand.
const MAX_DEMAND_ATOMS: usize = 6;

/// The effects that callers are told of, still in the function's own terms.
#[derive(Default)]
struct Effects {
    /// The symbols that the caller gets hold of.
    handed_back: Interner<Symbol>,
    writes: Vec<(Guard, Write)>,
    havocs: BTreeMap<Symbol, (Guard, Havoc)>,
    marks: Vec<(Guard, Symbol, Mark)>,
}

struct Builder<'m, 'a> {
    machine: &'m mut Machine<'a>,
    copier: Copier,
    origins: Vec<Source>,
    origin_ids: FxHashMap<OriginId, OriginId>,
}

/// The machine's state is that at the exit, where the function returns these `results`.
pub fn build(machine: &mut Machine<'_>, results: &[Values], latent: Vec<Latent>) -> Summary {
    let mut summary = build_exit(machine, results, latent);
    for (state, buffer) in std::mem::take(&mut machine.jumps.pending).into_iter().take(MAX_JUMPS) {
        machine.state = state;
        summary.jumps.push(build_exit(machine, &[buffer], Vec::new()));
    }
    summary
}

fn build_exit(machine: &mut Machine<'_>, results: &[Values], latent: Vec<Latent>) -> Summary {
    let effects = if machine.is_dead() { Effects::default() } else { Effects::of(machine, results) };
    let (path, first) = (machine.state.path, results.first().map_or(&[][..], |it| it));
    let mut classes =
        first.iter().map(|&(guard, value)| (machine.logic.guards.and(guard, path), Some(value))).collect_vec();
    classes.retain(|it| !it.0.is_false());
    if classes.is_empty() {
        classes.push((path, None));
    }
    let further = results.iter().skip(1).flatten().map(|it| it.0);
    let wanted = effects.marks.iter().map(|it| it.0).chain(further).chain(effects.writes.iter().map(|it| it.0));
    let paths = classes.iter().map(|it| it.0).collect_vec();
    let mut cases =
        Cases::new(&mut machine.logic, &paths, &wanted.collect_vec(), |it| effects.handed_back.contains(&it));

    let mut builder =
        Builder { machine, copier: Copier::default(), origins: Vec::new(), origin_ids: FxHashMap::default() };
    let returns = builder.guard(cases.returns);
    let first = classes.iter().enumerate().filter_map(|(case, &(paths, value))| {
        Some((builder.guard(cases.selector(case)), builder.value(value?, paths)))
    });
    let mut all: Vec<Values> = vec![first.collect()];
    all.extend(results.iter().skip(1).map(|values| builder.further_result(&mut cases, values)));
    let writes = effects.writes.iter().flat_map(|&(guard, write)| builder.write(&mut cases, guard, write)).collect();
    let marks = effects.marks.iter().flat_map(|&it| builder.mark(&mut cases, it)).collect();
    let havoc = |(root, (guard, havoc))| {
        let upper = cases.bounds(&mut builder.machine.logic, guard).upper;
        (builder.guard(upper), builder.copier.symbol(builder.machine, root), havoc)
    };
    let havocs = effects.havocs.into_iter().map(havoc).collect();
    let demands = builder.demands();
    let latent = latent.into_iter().map(|it| Latent { guard: builder.guard(it.guard), ..it }).collect();
    let Builder { copier: Copier { mut logic, .. }, origins, .. } = builder;
    logic.shrink();
    Summary { logic, origins, demands, latent, returns, results: all, havocs, writes, marks, jumps: Vec::new() }
}

impl Effects {
    fn of(machine: &mut Machine<'_>, results: &[Values]) -> Self {
        let mut effects = Self::default();
        results.iter().flatten().for_each(|it| effects.hand_back(machine, it.1.symbol));
        let terms = &machine.logic.terms;
        let is_named = |it: &Symbol| terms.is_entry(*it) && terms.depth(*it) <= MAX_ENTRY_DEPTH;
        let objects = machine.state.heap.objects().map(|it| it.0).collect_vec();
        let is_global = |it: Symbol| terms.get(it).is_object();
        let named = objects.iter().copied().filter(is_named).sorted_by_key(|&it| (terms.depth(it), is_global(it)));
        let (mut named, mut told, mut next) = (named, Interner::default(), 0);
        // New blocks go first, as nothing else can say what they hold.
        while let Some(root) =
            effects.handed_back.get_index(next).copied().inspect(|_| next += 1).or_else(|| named.next())
        {
            let terms = &machine.logic.terms;
            let can_tell = terms.is_entry(root) && terms.depth(root) <= MAX_ENTRY_DEPTH
                || matches!(terms.get(root), Term::Block(_));
            if can_tell
                && !told.contains(&root)
                && effects.writes.len() + machine.state.heap.writes(root).len() <= MAX_WRITES
            {
                told.insert(root);
                effects.tell_writes(machine, root);
            }
        }
        for root in objects {
            effects.tell_havocs(machine, root, told.contains(&root));
        }
        effects.bound_havocs(machine);
        effects.tell_marks(machine);
        effects
    }

    fn hand_back(&mut self, machine: &Machine<'_>, symbol: Symbol) {
        if machine.logic.terms.is_entry(symbol) {
            return;
        }
        match keeps_form(&machine.logic, symbol) {
            true => machine.logic.terms.get(symbol).operands().into_iter().for_each(|it| self.hand_back(machine, it)),
            false if self.handed_back.insert(symbol) => {
                sources(machine, symbol).into_iter().for_each(|it| self.hand_back(machine, it))
            }
            false => {}
        }
    }

    fn tell_writes(&mut self, machine: &mut Machine<'_>, root: Symbol) {
        let is_released = machine.state.heap.has(&mut machine.logic, root, Tag::Released);
        for old in machine.state.heap.writes(root).to_vec() {
            let mut write = old.what;
            let later = machine.reader().havocs(root, Some(write.field).filter(|_| write.kind == Kind::Exact));
            let is_changed =
                machine.logic.guards.any(later.iter().filter(|it| it.serial > old.serial).map(|it| it.guard));
            let guard = machine.logic.guards.without(old.guard, is_changed);
            let (guard, terms) = (machine.open(guard), &machine.logic.terms);
            if write.place.via != root
                && !(terms.is_entry(write.place.via) && keeps_form(&machine.logic, write.place.via))
            {
                let (start, end) = write.place.bounds(terms).0;
                write = Write { place: Place::of(root, (start.max(0), end)), kind: Kind::Blend, ..write };
            }
            if write.kind == Kind::Copy && !terms.is_entry(write.value.symbol) {
                write = Write { kind: Kind::Each, value: machine.logic.unknown(), ..write };
            }
            // What is written to a block that is then freed matters only for the value that it replaces.
            if machine.open(is_released).is_true() && write.kind != Kind::Exact {
                continue;
            }
            // A field that may hold some other number is simply unknown.
            let is_plain = write.field != FieldId::NONE
                && !machine.logic.terms.may_lead(write.value.symbol)
                && !machine.is_marked(write.value);
            if is_plain && write.kind == Kind::Blend && machine.logic.terms.is_entry(root) {
                add_havoc(&mut self.havocs, machine, root, guard, &Some(FieldSet::of(write.field)));
            } else if !guard.is_false() {
                self.hand_back(machine, write.value.symbol);
                self.writes.push((guard, write));
            }
        }
    }

    fn tell_havocs(&mut self, machine: &mut Machine<'_>, root: Symbol, are_writes_told: bool) {
        let term = machine.logic.terms.get(root);
        if matches!(term, Term::Stack(_)) {
            return;
        }
        let object = machine.state.heap.object(root).cloned().unwrap_or_default();
        let mut havocs = object.havocs.into_iter().map(|it| (it.guard, it.what)).collect_vec();
        let is_released = machine.state.heap.has(&mut machine.logic, root, Tag::Released);
        let is_new = matches!(term, Term::Block(_));
        for write in object.writes.iter().filter(|_| !are_writes_told) {
            let guard = machine.logic.guards.without(write.guard, is_released);
            machine.let_go([write.what.value.symbol], guard);
            let is_member = write.what.field != FieldId::NONE && matches!(write.what.kind, Kind::Exact | Kind::Blend);
            if !is_new && (is_member || machine.logic.terms.is_entry(root)) {
                havocs.push((write.guard, is_member.then(|| FieldSet::of(write.what.field))));
            }
        }
        for anchor in machine.anchors(root).into_iter().filter(|&it| machine.logic.terms.is_entry(it)).collect_vec() {
            havocs.iter().for_each(|(guard, havoc)| add_havoc(&mut self.havocs, machine, anchor, *guard, havoc));
        }
    }

    /// Too many havocs move to the objects that theirs are reached from.
    fn bound_havocs(&mut self, machine: &mut Machine<'_>) {
        for _ in 0..=MAX_ENTRY_DEPTH {
            if self.havocs.len() > MAX_HAVOCS {
                let deepest = self.havocs.keys().map(|&it| machine.logic.terms.depth(it)).max();
                for (root, (guard, havoc)) in std::mem::take(&mut self.havocs) {
                    let terms = &mut machine.logic.terms;
                    let outer = match terms.get(root) {
                        _ if Some(terms.depth(root)) < deepest => root,
                        Term::Global(_) | Term::Cell(_) => terms.add(Term::Globals { only_exported: false }).symbol,
                        _ => terms.holder(root).unwrap_or(root),
                    };
                    add_havoc(&mut self.havocs, machine, outer, guard, &havoc);
                }
            }
        }
    }

    fn tell_marks(&mut self, machine: &mut Machine<'_>) {
        let terms = &machine.logic.terms;
        let marked = machine
            .state
            .heap
            .marked()
            .filter(|it| it.1.iter().any(|it| !matches!(it.1.0, Tag::Followed | Tag::Settled)));
        let marked = marked.map(|it| it.0).filter(|&it| terms.is_entry(it) && it != Symbol::default());
        let (marked, mut count) = (marked.sorted_by_key(|&it| terms.depth(it)).collect_vec(), 0);
        let fits = |it: &Symbol| {
            count += machine.state.heap.marks(*it).len();
            count <= MAX_MARKS && terms.depth(*it) <= MAX_ENTRY_DEPTH + 1
        };
        let (mut told, left_out): (Vec<Symbol>, Vec<Symbol>) = marked.into_iter().partition(fits);
        for symbol in left_out {
            let mut holders = std::iter::successors(Some(symbol), |&it| machine.logic.terms.holder(it)).skip(1);
            if let Some(outer) = holders.find(|&it| told.contains(&it) || machine.logic.terms.depth(it) == 0) {
                machine.flag(outer, Guard::TRUE, Tag::Escaped);
                told.extend((!told.contains(&outer)).then_some(outer));
            }
        }
        for symbol in told {
            let marks =
                machine.state.heap.marks(symbol).iter().filter(|it| !matches!(it.1.0, Tag::Followed | Tag::Settled));
            self.marks.extend(marks.map(|&(guard, mark)| (guard, symbol, mark)));
        }
        for symbol in self
            .handed_back
            .iter()
            .copied()
            .filter(|&it| !matches!(machine.logic.terms.get(it), Term::Stack(_)))
            .collect_vec()
        {
            for label in machine.protocol.labels().filter(|&it| machine.protocol.of(it).nature.is_none()) {
                let given = machine.marked(symbol, label).given.into_iter().unique_by(|it| it.1);
                self.marks.extend(given.map(|(guard, origin)| (guard, symbol, (Tag::Rule(label), Some(origin)))));
            }
            let own =
                machine.state.heap.marks(symbol).iter().filter(|it| matches!(it.1.0, Tag::Released | Tag::Settled));
            self.marks.extend(own.map(|&(guard, mark)| (guard, symbol, mark)));
        }
        self.marks.retain(|it| !machine.open(it.0).is_false());
    }
}

fn add_havoc(
    all: &mut BTreeMap<Symbol, (Guard, Havoc)>,
    machine: &mut Machine<'_>,
    root: Symbol,
    guard: Guard,
    havoc: &Havoc,
) {
    let known = all.entry(root).or_insert_with(|| (Guard::FALSE, havoc.clone()));
    let either = machine.logic.guards.or(known.0, guard);
    known.0 = if machine.logic.guards.is_larger(either, MAX_GUARD) { Guard::TRUE } else { either };
    unite(&mut known.1, havoc);
}

impl Builder<'_, '_> {
    fn guard(&mut self, guard: Guard) -> Guard {
        self.copier.guard(self.machine, guard)
    }

    fn trail(&mut self, paths: Guard, carried: Symbol, origin: Option<OriginId>, used: Option<&Moment>) -> Trail {
        let (journal, guards) = (&self.machine.journal, &self.machine.logic.guards);
        Telling { journal, guards, witness: &any_way(guards, paths), carried }.trail(origin, used)
    }

    /// `guard` says on which of the paths to the exit the value has this origin.
    fn origin(&mut self, origin: OriginId, guard: Guard, carried: Symbol) -> OriginId {
        if let Some(&known) = self.origin_ids.get(&origin) {
            return known;
        }
        let paths = self.machine.logic.guards.and(self.machine.state.path, guard);
        let trail = self.trail(paths, carried, Some(origin), None);
        let Origin { is_born, ref moment, .. } = *self.machine.journal.origin(origin);
        self.origins.push(Source { is_born, tick: moment.tick, trail });
        *self.origin_ids.entry(origin).or_insert(OriginId(self.origins.len() as u32 - 1))
    }

    fn value(&mut self, value: Value, guard: Guard) -> Value {
        let copy = self.copier.value(self.machine, value);
        value.origin().map_or(copy, |origin| copy.with_origin(self.origin(origin, guard, value.symbol)))
    }

    /// A part of a result other than the one that the cases are split by.
    fn further_result(&mut self, cases: &mut Cases, values: &Values) -> Values {
        let mut sure = Values::new();
        for &(guard, value) in values {
            let lower = cases.bounds(&mut self.machine.logic, guard).lower;
            sure.push((self.guard(lower), self.value(value, guard)));
        }
        let logic = &mut self.copier.logic;
        let covered = logic.guards.any(sure.iter().map(|it| it.0));
        let any = logic.blend(&sure.iter().map(|it| it.1).collect_vec());
        sure.push((logic.guards.not(covered), any));
        logic.gather(sure)
    }

    /// Where it only may have happened, the place holds a blend of the new value and the old.
    fn write(&mut self, cases: &mut Cases, guard: Guard, write: Write) -> Vec<(Guard, Write)> {
        let Bounds { lower, upper } = cases.bounds(&mut self.machine.logic, guard);
        let perhaps = self.machine.logic.guards.without(upper, lower);
        let [root, via] = [write.place.root, write.place.via].map(|it| self.copier.symbol(self.machine, it));
        let write = Write { place: Place { root, via, ..write.place }, value: self.value(write.value, guard), ..write };
        let all = [(perhaps, Write { kind: Kind::Blend, ..write }), (lower, write)];
        all.into_iter().filter(|it| !it.0.is_false()).map(|(guard, write)| (self.guard(guard), write)).collect()
    }

    /// Where it only may have happened, no finding rests on it without a guess.
    fn mark(
        &mut self,
        cases: &mut Cases,
        (guard, symbol, (tag, origin)): (Guard, Symbol, Mark),
    ) -> Vec<(Guard, Symbol, Mark)> {
        let Bounds { lower, upper } = cases.bounds(&mut self.machine.logic, guard);
        let (logic, protocol) = (&mut self.machine.logic, self.machine.protocol);
        let perhaps = logic.guards.without(upper, lower);
        let escaped = (perhaps, (Tag::Escaped, Some(OriginId(u32::MAX))));
        let all = match (tag, origin) {
            (Tag::Escaped, _) => vec![(upper, (tag, origin))],
            (Tag::Released, _) => vec![(lower, (tag, origin)), escaped],
            (Tag::Rule(label), None) if protocol.must_be_kept(label) => vec![(lower, (tag, None)), escaped],
            (_, None) => vec![(upper, (tag, None))],
            (_, Some(origin)) => {
                let spreads = matches!(tag, Tag::Rule(label) if protocol.spreads(label));
                // A guess at a mark deep in the caller's memory is not worth what it costs all callers.
                let is_guessed = !perhaps.is_false() && logic.terms.depth(symbol) <= 1;
                let guess = if is_guessed && !spreads { logic.choice(Choice::Guess) } else { spreads.into() };
                let holds = logic.guards.choose(guess, upper, lower);
                vec![(holds, (tag, Some(self.origin(origin, guard, symbol))))]
            }
        };
        let symbol = self.copier.symbol(self.machine, symbol);
        all.into_iter().filter(|it| !it.0.is_false()).map(|(guard, mark)| (self.guard(guard), symbol, mark)).collect()
    }

    /// Those on the shallowest values, in the order of the search.
    fn demands(&mut self) -> Vec<Demand> {
        let all = std::mem::take(&mut self.machine.uses.demands).into_iter().enumerate();
        let terms = &self.machine.logic.terms;
        let rank = |it: &Demand| (!self.machine.protocol.spreads(it.used.ban.label), terms.depth(it.value.symbol));
        let kept = all.sorted_by_key(|it| rank(&it.1)).take(MAX_DEMANDS).sorted_by_key(|it| it.0);
        let mut trails = FxHashMap::default();
        kept.filter_map(|(_, demand)| self.demand(demand, &mut trails)).collect()
    }

    fn demand(
        &mut self,
        Demand { mut used, value, guard }: Demand,
        trails: &mut FxHashMap<(usize, NodeId, Guard), Trail>,
    ) -> Option<Demand> {
        let logic = &mut self.machine.logic;
        let atoms = logic.guards.support(guard);
        let is_own = |it| matches!(logic.proposition(it), Proposition::Test(symbol, _) if symbol == value.symbol);
        let on_entry = atoms.iter().filter_map(|&it| Some((!is_own(it), entry_depth(logic, it)?, it)));
        let kept = on_entry.sorted().take(MAX_DEMAND_ATOMS).map(|it| it.2).collect_vec();
        let traits = self.machine.protocol.of(used.ban.label);
        // A null or an unset value often goes with a flag, so a test that the caller cannot see is a ground for doubt.
        let is_flagged = traits.nature.is_some() || traits.is_unset;
        let strict = |atom| match logic.proposition(atom) {
            _ if kept.contains(&atom) => Projection::Keep,
            Proposition::Choice(Choice::Unchanged) => Projection::Fix(true),
            Proposition::Choice(Choice::Guess) => Projection::ForAll,
            Proposition::Test(symbol, _) if is_flagged && !logic.terms.is_from_outside(symbol) => Projection::ForAll,
            _ => Projection::Exists,
        };
        let strict: FxHashMap<_, _> = atoms.iter().map(|&it| (it, strict(it))).collect();
        let mut over_entry = logic.guards.project(guard, &|it| strict[&it]);
        if over_entry.is_false() {
            used.is_sure = false;
            over_entry = logic
                .guards
                .project(guard, &|it| if kept.contains(&it) { Projection::Keep } else { Projection::Exists });
        }
        let trail = match &used.moment {
            Moment { inner: None, position, node, .. } if trails.contains_key(&(*position, *node, guard)) => {
                trails[&(*position, *node, guard)].clone()
            }
            moment => self.trail(guard, value.symbol, None, Some(moment)),
        };
        if used.moment.inner.is_none() {
            trails.insert((used.moment.position, used.moment.node, guard), trail.clone());
        }
        used.moment.inner = Some(trail);
        (value.offset.abs() < FAR).then(|| Demand {
            used,
            value: self.copier.value(self.machine, value),
            guard: self.guard(over_entry),
        })
    }
}
