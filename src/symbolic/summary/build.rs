//! Makes a summary of the state at a function's exit.

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::{
    Source, Summary,
    cases::{Bounds, Cases, Wanted},
    copy::Copier,
    effects::{Effects, is_near},
    results,
};
use crate::{
    collections::Interner,
    program::{FactId, Language, NodeId, memory::Extent},
    symbolic::{
        evidence::{Pending, is_usual},
        heap::{Kind, Mark, Place, Write},
        machine::{
            Machine,
            bans::{Demand, Latent, MAX_FIRST_USES, Sureness},
            facts::{Cause, Causes, Sighting},
            marks,
        },
        story::{Moment, Origin, Outcome, Telling, Trail},
        terms::{
            Atom, Choice, FAR, Guard, Name, OriginId, Projection, Proposition, Symbol, Term, Test, Value, Values,
            any_way,
        },
    },
};

const MAX_JUMPS: usize = 2;
/// In uses, each of which several checkers may ban.
const MAX_DEMANDS: usize = 20;
/// How many tests of entry values lead to one demand.
const MAX_DEMAND_ATOMS: usize = 6;

struct Builder<'m, 'a> {
    machine: &'m mut Machine<'a>,
    copier: Copier,
    origins: Vec<Source>,
    origin_ids: FxHashMap<OriginId, OriginId>,
}

/// The machine's state is that at the exit, where the function returns these `results`.
pub fn build(machine: &mut Machine<'_>, results: &[Values], pending: Pending) -> Summary {
    let mut summary = build_exit(machine, results.to_vec(), pending);
    for (state, buffer) in std::mem::take(&mut machine.jumps.pending).into_iter().take(MAX_JUMPS) {
        machine.state = state;
        summary.jumps.push(build_exit(machine, vec![buffer], Pending::default()));
    }
    summary
}

fn takes_input(machine: &Machine<'_>) -> bool {
    let (code, terms) = (machine.code, &machine.logic.terms);
    let is_impure = |node: NodeId| {
        code.nodes[node].call().is_none() && code.memory.contracts.get(&node).is_none_or(|it| it.pure.is_none())
    };
    let is_input = |it| matches!(terms.get(Symbol(it)), Term::Input(Name(step @ 1.., _)) if machine.steps.get(step as usize).is_none_or(|it| is_impure(it.node)));
    machine.callee_takes_input || code.program.language == Language::Toy || (0..terms.len() as u32).any(is_input)
}

fn build_exit(machine: &mut Machine<'_>, mut results: Vec<Values>, pending: Pending) -> Summary {
    results.iter_mut().for_each(|it| *it = results::classes(machine, it));
    let mut effects = if machine.is_dead() { Effects::default() } else { Effects::of(machine, &results) };
    let takes_input = takes_input(machine);
    let (path, first) = (machine.state.path, results.first().map_or(&[][..], |it| it));
    let mut classes =
        first.iter().map(|&(guard, value)| (machine.logic.guards.and(guard, path), Some(value))).collect_vec();
    classes.retain(|it| !it.0.is_false());
    if classes.is_empty() {
        classes.push((path, None));
    }
    let may_fail = results::split_failure(&mut machine.logic, &mut classes);
    let (paths, wanted) = (classes.iter().map(|it| it.0).collect_vec(), wanted(machine, &effects, &results));
    let mut cases = Cases::new(&mut machine.logic, (&paths, may_fail), &wanted, &effects.handed_back);

    let mut copier = Copier::default();
    copier.present = std::mem::take(&mut effects.present);
    let mut builder = Builder { machine, copier, origins: Vec::new(), origin_ids: FxHashMap::default() };
    let (returns, mut first, mut outcomes) = (builder.guard(cases.returns), Values::new(), Vec::new());
    for (class, (paths, value)) in classes.iter().enumerate().filter_map(|(class, it)| Some((class, (it.0, it.1?)))) {
        let guard = builder.guard(cases.selector(class));
        first.push((guard, builder.value(value, paths)));
        let reason = builder.tell(paths, Default::default(), |it| it.last_arm()).filter(|_| classes.len() > 1);
        outcomes.extend(reason.map(|reason| (guard, Outcome { result: value.as_number(), reason })));
    }
    let further = results.iter().skip(1).map(|values| builder.further_result(&mut cases, values));
    let results = [first].into_iter().chain(further).collect();
    let writes = effects.writes.iter().flat_map(|&(guard, write)| builder.write(&mut cases, guard, write)).collect();
    let marks = effects.marks.iter().flat_map(|&it| builder.mark(&mut cases, it)).collect();
    let havoc = |((root, _), (guard, havoc))| {
        let upper = cases.bounds(&mut builder.machine.logic, guard).upper;
        (builder.guard(upper), builder.copier.symbol(builder.machine, root), havoc)
    };
    let havocs = effects.havocs.into_iter().map(havoc).collect();
    let (facts, demands) = (builder.facts(&mut cases), builder.demands());
    let latent = pending.latent.into_iter().map(|it| Latent { guard: builder.guard(it.guard), ..it }).collect();
    let sightings = pending.sightings.into_iter().map(|it| builder.sighting(it)).collect();
    let derivations = builder.derivations();
    let Builder { copier: Copier { mut logic, .. }, origins, .. } = builder;
    logic.shrink();
    let (jumps, called_arguments) = (Vec::new(), machine.uses.called_arguments.iter().copied().collect());
    Summary {
        logic,
        origins,
        demands,
        latent,
        sightings,
        returns,
        results,
        outcomes,
        takes_input,
        havocs,
        writes,
        marks,
        facts,
        derivations,
        called_arguments,
        jumps,
    }
}

fn wanted(machine: &Machine<'_>, effects: &Effects, results: &[Values]) -> Wanted {
    let terms = &machine.logic.terms;
    let is_vital =
        |it: &&(Guard, Symbol, Mark)| !matches!(it.2, Mark::Settled(_) | Mark::Emptied) && is_near(terms, it.1);
    let vital = effects.marks.iter().filter(is_vital).sorted_by_key(|it| (it.2 == Mark::Escaped, terms.depth(it.1)));
    let further = results.iter().skip(1).flatten().map(|it| it.0);
    let facts = machine.state.facts.changed().flat_map(|it| it.1).map(|it| it.0);
    let others = effects.marks.iter().map(|it| it.0).chain(effects.writes.iter().map(|it| it.0));
    Wanted {
        vital: vital.map(|it| it.0).filter(|it| !it.is_true()).unique().collect(),
        others: further.chain(facts).chain(others).chain(effects.havocs.values().map(|it| it.0)).unique().collect(),
    }
}

impl Builder<'_, '_> {
    fn guard(&mut self, guard: Guard) -> Guard {
        self.copier.guard(self.machine, guard)
    }

    /// Tells of one of these paths.
    fn tell<T>(&self, paths: Guard, (carried, way): (Symbol, &[Symbol]), what: impl FnOnce(&Telling<'_>) -> T) -> T {
        let (journal, guards) = (&self.machine.journal, &self.machine.logic.guards);
        what(&Telling { journal, guards, witness: &any_way(guards, paths), carried, way })
    }

    /// `guard` says on which of the paths to the exit the value has this origin.
    fn origin(&mut self, origin: OriginId, guard: Guard, carried: Symbol) -> OriginId {
        if let Some(&known) = self.origin_ids.get(&origin) {
            return known;
        }
        let logic = &mut self.machine.logic;
        let mut paths = logic.guards.and(self.machine.state.path, guard);
        if matches!(logic.terms.get(carried), Term::Block(_)) {
            let is_null = logic.test(carried.into(), Test::Equals(0));
            paths = Some(logic.guards.without(paths, is_null)).filter(|it| !it.is_false()).unwrap_or(paths);
        }
        let way = marks::way(self.machine, carried, |it| self.machine.is_marked(it.into()));
        let trail = self.tell(paths, (carried, &way), |it| it.trail(Some(origin), None));
        let Origin { is_born, is_outright, ref moment, .. } = *self.machine.journal.origin(origin);
        self.origins.push(Source { is_born, is_outright, tick: moment.tick, trail });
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

    /// Where it only may have happened, what is taken off is so, and what is given rests on a choice.
    fn mark(&mut self, cases: &mut Cases, (guard, symbol, mark): (Guard, Symbol, Mark)) -> Vec<(Guard, Symbol, Mark)> {
        let Bounds { lower, upper } = cases.bounds(&mut self.machine.logic, guard);
        let (logic, protocol) = (&mut self.machine.logic, self.machine.protocol);
        let perhaps = logic.guards.without(upper, lower);
        let holds = match mark {
            Mark::Given(label, _) if protocol.spreads(label) && !protocol.must_be_kept(label) => upper,
            Mark::Given(label, _)
                if !perhaps.is_false() && !protocol.must_be_kept(label) && is_near(&logic.terms, symbol) =>
            {
                let choice = logic.choice(Choice::Hidden);
                logic.guards.choose(choice, upper, lower)
            }
            Mark::Given(..) | Mark::Settled(_) | Mark::Released => lower,
            _ => upper,
        };
        let is_alike = |it: &(Guard, Mark)| it.1.replaces(mark);
        let holder = logic.terms.holder(symbol).filter(|&it| logic.terms.is_entry(it));
        let goes_too = holder.is_none_or(|it| self.machine.state.heap.marks(it).iter().any(is_alike));
        let is_outright = mark.is_given()
            && goes_too
            && cases.is_in_each_class(logic, guard)
            && is_usual(self.machine, guard, symbol);
        let own = mark.map_origin(|it| self.origin(it, guard, symbol));
        if let Mark::Given(_, origin) = own {
            self.origins[origin.0 as usize].is_outright &= is_outright;
        }
        let symbol = self.copier.symbol(self.machine, symbol);
        let all = [(holds, own), (if mark == Mark::Released { perhaps } else { Guard::FALSE }, Mark::Emptied)];
        all.into_iter().filter(|it| !it.0.is_false()).map(|(guard, mark)| (self.guard(guard), symbol, mark)).collect()
    }

    /// How each value that the summary computes from entry values comes about.
    fn derivations(&self) -> Vec<(Symbol, Trail)> {
        let (machine, terms) = (&*self.machine, &self.copier.logic.terms);
        let derived =
            self.copier.symbols().filter(|it| machine.protocol.has_spreading() && !terms.sources(it.1).is_empty());
        let trail = |own| {
            self.tell(Guard::TRUE, (own, &marks::way(machine, own, |it| machine.logic.terms.is_entry(it))), |it| {
                it.derivation()
            })
        };
        derived.map(|(own, copy)| (copy, trail(own))).filter(|it| !it.1.is_empty()).sorted_by_key(|it| it.0).collect()
    }

    fn facts(&mut self, cases: &mut Cases) -> Vec<(FactId, Causes)> {
        let Some(flow) = self.machine.flow else { return Vec::new() };
        let procedure = self.machine.code.program.nodes[self.machine.node].procedure;
        let (leaves, facts) = (&flow.problem.frames[procedure].leaves, self.machine.state.facts.clone());
        let at_entry = flow.before(self.machine.code.program.procedures[procedure].entry);
        let mut copy = |&(guard, cause): &(Guard, Cause)| {
            let upper = cases.bounds(&mut self.machine.logic, guard).upper;
            let cause = match cause {
                Cause::Entry(fact) if !at_entry.contains(fact) => return None,
                Cause::Origin(origin) => Cause::Origin(self.origin(origin, guard, Symbol::default())),
                _ => cause,
            };
            Some((self.guard(upper), cause))
        };
        facts
            .changed()
            .filter(|it| leaves.contains(it.0))
            .map(|it| (it.0, it.1.iter().filter_map(&mut copy).collect()))
            .collect()
    }

    fn sighting(&mut self, sighting: Sighting) -> Sighting {
        let kept = self.entry_atoms(sighting.guard, None);
        let guard = self.machine.logic.guards.exists_but(sighting.guard, |it| kept.contains(&it));
        let inner = Some(self.tell(sighting.guard, Default::default(), |it| it.trail(None, Some(&sighting.moment))));
        Sighting { guard: self.guard(guard), moment: Moment { inner, ..sighting.moment }, ..sighting }
    }

    /// The tests of entry values that are kept on the way to a use: those of the value itself, and then the shallowest.
    fn entry_atoms(&self, guard: Guard, value: Option<Symbol>) -> Vec<Atom> {
        let logic = &self.machine.logic;
        let is_own = |it| matches!(logic.proposition(it), Proposition::Test(symbol, _) if value.is_some_and(|it| logic.terms.leaves(symbol).contains(&it)));
        let on_entry =
            logic.guards.support(guard).into_iter().filter_map(|it| Some((!is_own(it), logic.entry_depth(it)?, it)));
        on_entry.sorted().take(MAX_DEMAND_ATOMS).map(|it| it.2).collect()
    }

    /// Those on the shallowest values, in the order of the search.
    fn demands(&mut self) -> Vec<Demand> {
        let all = std::mem::take(&mut self.machine.uses.demands).into_iter().enumerate();
        let terms = &self.machine.logic.terms;
        let is_later_byte =
            |it| matches!(terms.get(it), Term::Loaded(address, Extent::Bytes(1)) if address.offset != 0);
        let mut earlier = FxHashMap::<_, usize>::default();
        let mut rank = |it: &Demand| {
            let count = *earlier.entry((it.value, it.used.ban.checker)).and_modify(|it| *it += 1).or_default();
            let symbol = it.value.symbol;
            let traits = self.machine.protocol.of(it.used.ban.label);
            let is_global = terms.get(terms.holder(symbol).unwrap_or(symbol)).is_static();
            // A global is always there, and always set.
            let is_idle = is_global && (traits.is_unset || terms.holder(symbol).is_none());
            (
                !traits.spreads && !traits.is_exact,
                is_idle,
                is_later_byte(symbol),
                count >= MAX_FIRST_USES,
                terms.depth(symbol),
            )
        };
        let mut uses = Interner::default();
        let fits = |it: &(usize, Demand)| uses.insert_full((it.1.value, it.1.used.at)).0 < MAX_DEMANDS;
        let kept = all.sorted_by_cached_key(|it| rank(&it.1)).filter(fits).sorted_by_key(|it| it.0);
        let mut trails = FxHashMap::default();
        kept.filter_map(|(_, demand)| self.demand(demand, &mut trails)).collect()
    }

    fn demand(
        &mut self,
        Demand { mut used, value, carried, guard }: Demand,
        trails: &mut FxHashMap<(u32, NodeId, Guard), Trail>,
    ) -> Option<Demand> {
        let kept = self.entry_atoms(guard, Some(value.symbol));
        let traits = self.machine.protocol.of(used.ban.label);
        // A null, an unset value or an address that is no block's often goes with a flag, so a test that the caller cannot see
        // is a ground for doubt.
        let is_flagged = traits.nature.is_some() || traits.is_innate;
        let logic = &mut self.machine.logic;
        let atoms = logic.guards.support(guard);
        let strict = |atom| match logic.proposition(atom) {
            _ if kept.contains(&atom) => Projection::Keep,
            Proposition::Choice(Choice::Unchanged) => Projection::Fix(true),
            _ if logic.is_guess(atom) => Projection::ForAll,
            Proposition::Choice(Choice::Hidden) if is_flagged => Projection::ForAll,
            _ if logic.entry_depth(atom) == Some(0) && !traits.spreads => Projection::ForAll,
            Proposition::Test(symbol, _) if is_flagged && !logic.terms.is_from_outside(symbol) => Projection::ForAll,
            _ => Projection::Exists,
        };
        let strict: FxHashMap<_, _> = atoms.iter().map(|&it| (it, strict(it))).collect();
        let mut over_entry = logic.guards.project(guard, &|it| strict[&it]);
        if over_entry.is_false() {
            used.sureness = Sureness::Guessed;
            over_entry = logic.guards.exists_but(guard, |it| kept.contains(&it));
        } else if used.sureness == Sureness::Certain && (traits.nature.is_some() || traits.is_exact) {
            let is_open = |it: Atom| strict[&it] == Projection::Exists && it.index().is_some();
            let always = logic.guards.project(guard, &|it| if is_open(it) { Projection::ForAll } else { strict[&it] });
            used.sureness = if always == over_entry { Sureness::Certain } else { Sureness::Possible };
        }
        let way = || marks::way(self.machine, carried, |it| it == value.symbol);
        let tell = || {
            self.tell(guard, (value.symbol, &if traits.spreads { way() } else { Vec::new() }), |it| {
                it.trail(None, Some(&used.moment))
            })
        };
        let trail = trails.entry((used.moment.tick, used.at, guard)).or_insert_with(tell).clone();
        used.moment.inner = Some(trail);
        (value.offset.abs() < FAR).then(|| Demand {
            used,
            value: self.copier.value(self.machine, value),
            carried: Symbol::default(),
            guard: self.guard(over_entry),
        })
    }
}
