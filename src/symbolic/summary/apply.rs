//! Applies a summary at a call: binds its entry values, checks its demands, and carries out its effects.

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::{Source, Summary};
use crate::{
    program::{ProcId, memory::Extent},
    symbolic::{
        fields::FieldId,
        heap::{Kind, Mark, Write},
        machine::{
            Machine,
            bans::{self, Demand, Latent, Use},
            facts::{self, Cause, Causes},
            marks, reach,
        },
        story::Event,
        terms::{
            Atom, Decision, FAR, Guard, Logic, MAX_GUARD, OriginId, Proposition, Symbol, Term, Test, Value, Values,
            arithmetic,
        },
    },
};

pub struct Call<'a> {
    pub callee: ProcId,
    pub summary: &'a Summary,
    pub arguments: &'a [Values],
    /// Tells the symbols of this callee from those of another at the same call.
    pub index: usize,
    /// It runs at some other time, so only its demands are checked.
    pub is_deferred: bool,
}

/// Turns the summary's symbols and guards into the caller's. It reads memory, so all of it is done before any effect.
struct Binder<'m, 'a> {
    machine: &'m mut Machine<'a>,
    call: &'m Call<'m>,
    symbols: Vec<Option<Values>>,
    atoms: FxHashMap<Atom, Guard>,
    guards: FxHashMap<Guard, Guard>,
    origins: Vec<Option<OriginId>>,
}

enum Change {
    Store(Values, Extent, Values, Write),
    Paste(Values, Extent, Vec<(Guard, Write)>),
}

/// Returns the results.
pub fn apply(machine: &mut Machine<'_>, call: &Call<'_>) -> Vec<Values> {
    let summary = call.summary;
    machine.callee_takes_input |= summary.takes_input;
    let (symbols, origins) = (vec![None; summary.logic.terms.len()], vec![None; summary.origins.len()]);
    let mut binder =
        Binder { machine, call, symbols, atoms: FxHashMap::default(), guards: FxHashMap::default(), origins };
    binder.check_demands();
    if call.is_deferred {
        return Vec::new();
    }
    let returns = binder.guard(summary.returns);
    binder.machine.assume(returns);
    if binder.machine.is_dead() {
        return Vec::new();
    }
    let results: Vec<Values> = summary.results.iter().map(|values| binder.values(values)).collect();
    for origin in results.iter().flatten().filter_map(|it| it.1.origin()) {
        binder.machine.journal.origin_mut(origin).is_result = true;
    }
    binder.note_outcomes();
    let havocs = summary
        .havocs
        .iter()
        .filter_map(|(guard, root, havoc)| Some((binder.subjects(*guard, *root)?, havoc)))
        .collect_vec();
    let changes = summary.writes.iter().filter_map(|&(guard, write)| binder.change(guard, write)).collect_vec();
    let marks = summary.marks.iter().filter_map(|&(guard, symbol, mark)| {
        let mut subjects = binder.subjects(guard, symbol)?;
        // To free what is no block is a fault of its own, or more often a path that cannot run.
        if summary.marks.iter().any(|it| it.1 == symbol && it.2 == Mark::Released) {
            subjects.retain(|it| !binder.machine.logic.terms.get(it.1).is_static());
        }
        Some((
            subjects,
            mark.map_origin(|it| binder.origin(it)),
            (!summary.logic.terms.is_entry(symbol), guard.is_true()),
        ))
    });
    let marks = marks.sorted_by_key(|it| matches!(it.1, Mark::Escaped | Mark::Emptied));
    let facts = summary.facts.iter().map(|(fact, causes)| (*fact, binder.causes(causes))).collect_vec();

    facts::pass_call(machine, call.callee, facts);
    for (subjects, mark, (is_new, is_sure)) in marks {
        for (guard, subject) in subjects {
            match mark {
                Mark::Given(label, origin) if is_new && machine.protocol.must_be_kept(label) => {
                    let held = where_held(&mut machine.logic, subject, &results, &changes);
                    let guard = machine.logic.guards.and(guard, held);
                    let guard = results.first().map_or(guard, |it| unless_failed(&mut machine.logic, guard, it));
                    marks::give(machine, subject, label, guard, origin);
                }
                Mark::Given(label, origin) if is_new && is_sure => {
                    marks::give_from_birth(machine, subject, label, origin)
                }
                Mark::Given(label, origin) => marks::give(machine, subject, label, guard, origin),
                Mark::Taken(label) => marks::take(machine, subject, label, guard),
                Mark::Escaped => reach::let_go(machine, [subject], guard),
                Mark::Emptied => reach::empty(machine, subject, guard),
                Mark::Released => reach::release(machine, subject, guard),
                Mark::Settled(_) | Mark::NonNull => machine.mark(subject, guard, mark),
            }
        }
    }
    for (roots, havoc) in havocs {
        roots.into_iter().for_each(|(guard, root)| reach::havoc(machine, root, havoc, guard));
    }
    let made = changes.iter().map(|it| where_made(machine, &it.1, &results, &changes)).collect_vec();
    for (is_made, (guard, change)) in made.into_iter().zip(changes) {
        let guard = machine.logic.guards.and(guard, is_made);
        match change {
            Change::Store(to, extent, values, write) => {
                let_go_of_replaced(machine, &to, (extent, write.field), guard);
                machine.store(&to, extent, &values, (write.kind, write.field), guard)
            }
            Change::Paste(to, extent, parts) => machine.paste(&to, extent, &parts, guard),
        }
    }
    // What a callee both keeps and returns is only lent.
    for &(guard, lent) in results.iter().flatten() {
        reach::let_go(machine, Some(lent.symbol).filter(|it| machine.is_lodged(*it)), guard);
    }
    results
}

/// Where a call gives the caller a new value. The guard of its mark may have been widened past that.
fn where_held(logic: &mut Logic, new: Symbol, results: &[Values], changes: &[(Guard, Change)]) -> Guard {
    let mut held = Guard::FALSE;
    let stored = changes.iter().filter_map(|(guard, it)| match it {
        Change::Store(_, _, values, write) if write.kind == Kind::Exact => Some((*guard, values)),
        _ => None,
    });
    for (guard, values) in results.iter().map(|it| (Guard::TRUE, it)).chain(stored) {
        let is_it = logic.where_any(values, |logic, it| (logic.terms.root(it.symbol) == new).into());
        let here = logic.guards.and(guard, is_it);
        held = logic.guards.or(held, here);
    }
    held
}

/// Where a change matters. A summary says what a new block holds whether or not the call makes it, and one that was never
/// made keeps nothing of the caller's.
fn where_made(machine: &mut Machine<'_>, change: &Change, results: &[Values], changes: &[(Guard, Change)]) -> Guard {
    let term = |it: Value| machine.logic.terms.get(it.symbol);
    let is_new = |it| matches!(term(it), Term::Block(name) if name.0 == machine.tick);
    let is_callers = |it| machine.is_watched(it) && !is_new(it) || matches!(term(it), Term::Argument(_));
    match change {
        Change::Store(to, _, values, _)
            if to.len() == 1 && is_new(to[0].1) && values.iter().any(|it| is_callers(it.1)) =>
        {
            Some(where_held(&mut machine.logic, to[0].1.symbol, results, changes))
                .filter(|it| !it.is_false())
                .unwrap_or(Guard::TRUE)
        }
        _ => Guard::TRUE,
    }
}

/// A block that only callees have ever seen is theirs to replace. Their summaries may not say all of how they release it.
fn let_go_of_replaced(machine: &mut Machine<'_>, to: &Values, (extent, field): (Extent, FieldId), guard: Guard) {
    let is_unnamed = |machine: &Machine<'_>, it: Symbol| machine.is_unnamed(machine.logic.terms.root(it));
    let may_hold = |it: &(Guard, Value)| {
        machine.state.heap.held(machine.logic.terms.root(it.1.symbol)).any(|it| is_unnamed(machine, it))
    };
    if matches!(extent, Extent::Bytes(_)) && field != FieldId::NONE && to.iter().any(may_hold) {
        let old = machine.reader().read(to, extent, field);
        let replaced = old.iter().map(|it| it.1.symbol).filter(|&it| is_unnamed(machine, it)).collect_vec();
        reach::let_go(machine, replaced, guard);
    }
}

/// A callee that gives a block, and a number which we cannot follow, has not returned one of its codes for failure.
fn unless_failed(logic: &mut Logic, mut given: Guard, status: &Values) -> Guard {
    let is_vague = |it: &&(Guard, Value)| {
        matches!(logic.terms.get(it.1.symbol), Term::Among(..) | Term::Binary(..) | Term::Convert(..))
    };
    let vague = status.iter().filter(is_vague).copied().collect_vec();
    for ((guard, value), &(other, code)) in vague.into_iter().cartesian_product(status) {
        if let Some(code) = code.as_number().filter(|_| logic.guards.and(other, given).is_false()) {
            let fails = logic.test(value, if code < 0 { Test::AtMost(-1) } else { Test::Equals(code) });
            let fails = logic.guards.and(guard, fails);
            given = logic.guards.without(given, fails);
        }
    }
    given
}

impl Binder<'_, '_> {
    fn check_demands(&mut self) {
        // These go first, as a demand that is met tells the state that its pointer is not null.
        for latent in &self.call.summary.latent {
            let (guard, state) = (self.guard(latent.guard), &self.machine.state);
            let pending = (!guard.is_false())
                .then(|| (Latent { fault: latent.fault.clone(), guard }, state.path, state.history.clone()));
            self.machine.uses.latent.extend(pending);
        }
        for demand in &self.call.summary.demands {
            let traits = self.machine.protocol.of(demand.used.ban.label);
            let values = self.value(demand.value);
            let is_moot = |it: &(Guard, Value)| !bans::may_matter(self.machine, demand.used.ban.label, it.1);
            if self.call.is_deferred && traits.is_exact || values.iter().all(is_moot) {
                continue;
            }
            let guard = self.guard(demand.guard);
            if !guard.is_false() {
                let moment = self.machine.moment(demand.used.moment.inner.clone());
                bans::check(self.machine, &Use { moment, ..demand.used.clone() }, &values, guard);
            }
        }
        self.check_aliases();
        for sighting in &self.call.summary.sightings {
            let (causes, under) = (self.causes(&[(Guard::TRUE, sighting.cause)]), self.guard(sighting.guard));
            facts::sight(
                self.machine,
                sighting.report,
                &causes,
                under,
                &self.machine.moment(sighting.moment.inner.clone()),
            );
        }
    }

    /// The callee took its entry values to be distinct. If two are one, a mark on the first meets a later use of the second.
    fn check_aliases(&mut self) {
        let summary = self.call.summary;
        for &(guard, symbol, mark) in summary.marks.iter().filter(|it| summary.logic.terms.is_entry(it.1)) {
            let Mark::Given(label, origin) = mark else { continue };
            let is_later = |it: &&Demand| it.used.moment.tick > summary.origins[origin.0 as usize].tick;
            let demands = summary.demands.iter().filter(|it| it.used.ban.label == label && it.value.symbol != symbol);
            for demand in demands.filter(is_later) {
                let (marked, used) = (self.symbol(symbol), self.value(demand.value));
                for (&(first, a), &(second, b)) in marked.iter().cartesian_product(&used) {
                    let [a, b] = [a, b].map(|it| self.machine.logic.terms.root(it.symbol));
                    if a == b && a != Symbol::default() {
                        let all = [first, self.guard(guard), self.guard(demand.guard), second];
                        let guard = self.machine.logic.guards.all(all);
                        let origin = self.origin(origin);
                        let used = Use {
                            moment: self.machine.moment(demand.used.moment.inner.clone()),
                            ..demand.used.clone()
                        };
                        bans::propose(self.machine, &used, a, Some(origin), (guard, Guard::TRUE));
                    }
                }
            }
        }
    }

    /// Notes for the story why the call returns each of its results.
    fn note_outcomes(&mut self) {
        for &(guard, outcome) in &self.call.summary.outcomes {
            let guard = self.guard(guard);
            if !guard.is_true() && !guard.is_false() {
                self.machine.journal.note(self.machine.node, self.machine.state.path, Event::Returns(guard, outcome));
            }
        }
    }

    fn causes(&mut self, causes: &[(Guard, Cause)]) -> Causes {
        let mut all = Causes::new();
        for &(guard, cause) in causes {
            let (outer, own) = match cause {
                Cause::Entry(fact) => (self.guard(guard), facts::entering(self.machine, self.call.callee, fact)),
                Cause::Origin(origin) => {
                    (self.guard(guard), Causes::from_elem((Guard::TRUE, Cause::Origin(self.origin(origin))), 1))
                }
                _ => (self.guard(guard), Causes::from_elem((Guard::TRUE, cause), 1)),
            };
            all.extend(own.into_iter().map(|(inner, cause)| (self.machine.logic.guards.and(outer, inner), cause)));
        }
        all
    }

    fn origin(&mut self, id: OriginId) -> OriginId {
        let Source { is_born, is_outright, trail, .. } = &self.call.summary.origins[id.0 as usize];
        *self.origins[id.0 as usize].get_or_insert_with(|| {
            let origin = self.machine.origin(*is_born, Some(trail.clone()));
            self.machine.journal.origin_mut(origin).is_outright =
                *is_outright && !self.machine.code.callbacks.contains(&self.machine.node);
            origin
        })
    }

    /// The objects that an effect is on, each where it is. `None` if there is none.
    fn subjects(&mut self, guard: Guard, symbol: Symbol) -> Option<Vec<(Guard, Symbol)>> {
        let values = Some(self.symbol(symbol)).filter(|all| all.iter().any(|it| it.1.as_number().is_none()))?;
        let guard = Some(self.guard(guard)).filter(|it| !it.is_false())?;
        let logic = &mut self.machine.logic;
        let symbols = values.into_iter().filter(|it| it.1.as_number().is_none());
        Some(symbols.map(|(own, value)| (logic.guards.and(guard, own), logic.terms.root(value.symbol))).collect())
    }

    fn change(&mut self, guard: Guard, write: Write) -> Option<(Guard, Change)> {
        let guard = Some(self.guard(guard)).filter(|it| !it.is_false())?;
        let place = write.place;
        let extent = match (place.start, place.end) {
            (start, FAR) if start == -FAR => Extent::Object,
            (_, FAR) if write.kind == Kind::Blend => Extent::String,
            (_, FAR) => Extent::Rest,
            _ => Extent::Bytes(place.size() as u64),
        };
        let to = self.value(if extent == Extent::Object { place.via.into() } else { place.address() });
        let values = self.value(write.value);
        if write.kind != Kind::Copy {
            return Some((guard, Change::Store(to, extent, values, write)));
        }
        let parts = self.machine.reader().snapshots(&values, extent);
        Some((guard, Change::Paste(to, extent, parts)))
    }

    fn values(&mut self, values: &Values) -> Values {
        let (mut all, mut covered) = (Values::new(), Guard::FALSE);
        for &(guard, value) in values {
            // Guards that were given up no longer exclude each other.
            let outer = self.guard(guard);
            let outer = self.machine.logic.guards.without(outer, covered);
            covered = self.machine.logic.guards.or(covered, outer);
            for (inner, value) in if outer.is_false() { Values::new() } else { self.value(value) } {
                all.push((self.machine.logic.guards.and(outer, inner), value));
            }
        }
        self.machine.logic.gather(all)
    }

    fn value(&mut self, value: Value) -> Values {
        if value.as_number().is_some() {
            return Logic::only(value.origin().map_or(value, |it| value.with_origin(self.origin(it))));
        }
        let mut values = self.symbol(value.symbol);
        for (_, own) in &mut values {
            let fence = value.fence().map(|end| end.saturating_add(own.offset)).or(own.fence());
            *own = own.plus(value.offset).fenced(fence);
        }
        values
    }

    fn symbol(&mut self, symbol: Symbol) -> Values {
        if let Some(known) = &self.symbols[symbol.0 as usize] {
            return known.clone();
        }
        let (terms, name) = (&self.call.summary.logic.terms, self.machine.name((self.call.index, symbol)));
        let mut new = |term| Logic::only(self.machine.logic.terms.add(term));
        let values = match terms.get(symbol) {
            Term::Argument(index) => {
                self.call.arguments.get(index).cloned().unwrap_or_else(|| new(Term::Unknown(name)))
            }
            Term::Input(_) => new(Term::Input(name)),
            Term::Among(_, span) => new(Term::Among(name, span)),
            Term::Block(_) => new(Term::Block(name)),
            Term::Derived(_, _, content) => {
                let sources = terms.sources(symbol).iter().map(|&it| self.value(it)).collect_vec();
                let name = if terms.is_imprecise(symbol) { self.machine.logic.name() } else { name };
                let values = arithmetic::derive(&mut self.machine.logic, content, name, &sources);
                if let Some((_, trail)) = self.call.summary.derivations.iter().find(|it| it.0 == symbol) {
                    values.iter().for_each(|it| marks::note_derived(self.machine, it.1, Some(trail.clone())));
                }
                values
            }
            Term::Loaded(address, extent) => {
                let addresses = self.value(address);
                self.machine.reader().read(&addresses, extent, terms.field(symbol))
            }
            Term::Indexed { base, index, stride, within } => {
                let (bases, indices) = (self.symbol(base), self.symbol(index));
                self.machine.logic.pairs(&bases, &indices, |logic, base, index| {
                    Logic::only(arithmetic::element_within(logic, base, index, stride, within))
                })
            }
            Term::Binary(op, kind, a, b) => {
                let [a, b] = [a, b].map(|it| self.value(it));
                arithmetic::binary(&mut self.machine.logic, name, (op, kind), &a, &b)
            }
            Term::Convert(operand, from, bits) => {
                let operands = self.value(operand);
                self.machine.logic.map(&operands, |logic, it| arithmetic::convert(logic, it, from, bits))
            }
            Term::At(address) => {
                let addresses = self.value(address);
                let at = |logic: &mut Logic, it: Value| {
                    it.as_number().map_or_else(|| logic.terms.add(Term::At(it.plain())), |_| it)
                };
                self.machine.logic.map(&addresses, at)
            }
            term if terms.is_entry(symbol) && term.operands().is_empty() => new(term),
            _ => new(Term::Unknown(name)),
        };
        if matches!(terms.get(symbol), Term::Input(_) | Term::Among(..) | Term::Block(_) | Term::Derived(..)) {
            values.iter().for_each(|it| self.machine.logic.terms.confine_as(it.1.symbol, terms, symbol));
        }
        self.symbols[symbol.0 as usize].insert(values).clone()
    }

    fn atom(&mut self, atom: Atom) -> Guard {
        let (symbol, test) = match self.call.summary.logic.proposition(atom) {
            Proposition::Choice(choice) => return self.machine.logic.choice(choice),
            Proposition::Test(symbol, test) => (symbol, test),
        };
        let terms = &self.call.summary.logic.terms;
        if let Term::Difference(a, b) = terms.get(symbol) {
            let [a, b] = [a, b].map(|it| self.symbol(it));
            let test = |logic: &mut Logic, a, b| logic.test_difference((a, b), test, terms.is_unsigned(symbol));
            return self.machine.logic.where_any(&a, |logic, a| logic.where_any(&b, |logic, b| test(logic, a, b)));
        }
        let mut values = self.symbol(symbol);
        for (guard, value) in values.iter_mut().filter(|_| test == Test::Equals(0)) {
            let is_used = self.machine.where_nonnull(value.symbol);
            let may_be_null = self.machine.logic.guards.without(*guard, is_used);
            if !is_used.is_false() && self.machine.open(may_be_null).is_false() {
                *value = Value::number(1);
            }
        }
        self.machine.logic.where_any(&values, |logic, value| logic.test(value, test))
    }

    fn guard(&mut self, guard: Guard) -> Guard {
        let Some(Decision { atom, low, high }) = self.call.summary.logic.guards.decision(guard) else { return guard };
        if let Some(&known) = self.guards.get(&guard) {
            return known;
        }
        let test = self.atoms.get(&atom).copied().unwrap_or_else(|| {
            let test = self.atom(atom);
            let test = self.machine.open(test);
            self.machine.logic.bounded(test)
        });
        self.atoms.insert(atom, test);
        let bound = match test {
            Guard::TRUE => self.guard(high),
            Guard::FALSE => self.guard(low),
            _ => {
                let [low, high] = [low, high].map(|it| self.guard(it));
                let both = self.machine.logic.guards.choose(test, high, low);
                if self.machine.logic.guards.is_larger(both, 4 * MAX_GUARD) {
                    self.machine.logic.bounded(both)
                } else {
                    both
                }
            }
        };
        self.guards.insert(guard, bound);
        bound
    }
}
