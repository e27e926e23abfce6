//! Copies values and guards from a function's search into its summary. What a caller cannot name becomes a new unknown.

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use crate::{
    collections::closure,
    program::memory::Extent,
    symbolic::{
        machine::{Machine, reach},
        terms::{
            Atom, Choice, Content, Decision, Guard, Logic, MAX_ENTRY_DEPTH, Name, Proposition, Symbol, Term, Test,
            Value,
        },
    },
};

/// How many values a copied value is remembered to be computed from.
const MAX_SOURCES: usize = 8;

#[derive(Default)]
pub struct Copier {
    pub logic: Logic,
    /// The blocks that are not null wherever the caller gets hold of them. That one is null is then a failure of the call.
    pub present: FxHashSet<Symbol>,
    symbols: FxHashMap<Symbol, Symbol>,
    atoms: FxHashMap<Atom, Guard>,
    guards: FxHashMap<Guard, Guard>,
}

/// Whether a copy keeps the form of the symbol's term.
pub fn keeps_form(logic: &Logic, symbol: Symbol) -> bool {
    let is_made_of_parts = logic.terms.is_entry(symbol) || !logic.terms.get(symbol).operands().is_empty();
    is_made_of_parts && logic.terms.depth(symbol) <= MAX_ENTRY_DEPTH + 2
}

/// The entry values and the blocks that a symbol without a form is computed from.
pub fn sources(machine: &Machine<'_>, symbol: Symbol) -> Vec<Symbol> {
    let terms = &machine.logic.terms;
    let is_named = |it| terms.is_entry(it) && keeps_form(&machine.logic, it) || matches!(terms.get(it), Term::Block(_));
    let text_holder =
        |it| matches!(terms.get(it), Term::Loaded(_, Extent::String | Extent::Rest)).then(|| terms.holder(it))?;
    let (leads, spreads) = (terms.may_lead(symbol), machine.protocol.has_spreading());
    let next = |it| match is_named(it) {
        true => SmallVec::new(),
        false if leads => reach::aliases(machine, it),
        false => reach::inputs(machine, it).into_iter().chain(text_holder(it)).filter(|_| spreads).collect(),
    };
    closure([symbol], next)
        .into_iter()
        .filter(|&it| it != symbol && is_named(it) && (terms.is_entry(it) || !terms.is_imprecise(symbol)))
        .take(MAX_SOURCES)
        .collect()
}

impl Copier {
    /// Each symbol so far, with its copy.
    pub fn symbols(&self) -> impl Iterator<Item = (Symbol, Symbol)> {
        self.symbols.iter().map(|(own, copy)| (*own, *copy))
    }

    /// Without its origin.
    pub fn value(&mut self, machine: &Machine<'_>, value: Value) -> Value {
        match value.as_number() {
            Some(_) if value.is_failure() => value,
            Some(_) => value.plain(),
            None => value.with_symbol(self.symbol(machine, value.symbol)),
        }
    }

    pub fn symbol(&mut self, machine: &Machine<'_>, symbol: Symbol) -> Symbol {
        if let Some(&known) = self.symbols.get(&symbol) {
            return known;
        }
        let (terms, name) = (&machine.logic.terms, Name(0, symbol.0.into()));
        let term = match terms.get(symbol) {
            Term::Input(_) => Term::Input(name),
            Term::Among(_, span) => Term::Among(name, span),
            Term::Block(_) => Term::Block(name),
            _ if !keeps_form(&machine.logic, symbol) => {
                let sources =
                    sources(machine, symbol).into_iter().map(|it| self.symbol(machine, it).into()).collect_vec();
                let name = if terms.is_imprecise(symbol) { self.logic.name() } else { name };
                let content = if terms.may_lead(symbol) { Content::Any } else { Content::Data };
                let copy = self.logic.terms.derived_as(content, name, sources);
                self.logic.terms.get(copy.symbol)
            }
            Term::Loaded(address, extent) => {
                let address = self.value(machine, address);
                self.logic.terms.loaded(address, extent, terms.field(symbol));
                Term::Loaded(address, extent)
            }
            Term::Indexed { base, index, stride, within } => {
                Term::Indexed { base: self.symbol(machine, base), index: self.symbol(machine, index), stride, within }
            }
            Term::Binary(op, kind, a, b) => Term::Binary(op, kind, self.value(machine, a), self.value(machine, b)),
            Term::Convert(operand, from, bits) => Term::Convert(self.value(machine, operand), from, bits),
            Term::Difference(a, b) => Term::Difference(self.symbol(machine, a), self.symbol(machine, b)),
            Term::At(address) => Term::At(self.value(machine, address)),
            other => other,
        };
        let copy = self.logic.terms.add(term).symbol;
        self.logic.terms.confine_as(copy, terms, symbol);
        if self.present.contains(&symbol) {
            self.logic.terms.set_nonzero(copy);
        }
        self.symbols.insert(symbol, copy);
        copy
    }

    pub fn guard(&mut self, machine: &Machine<'_>, guard: Guard) -> Guard {
        // The atoms keep their order, on which the size of a guard depends.
        let atoms = if self.guards.contains_key(&guard) { Vec::new() } else { machine.logic.guards.support(guard) };
        for atom in atoms.into_iter().filter(|it| !self.atoms.contains_key(it)).collect_vec() {
            let proposition = match machine.logic.proposition(atom) {
                Proposition::Test(symbol, Test::Equals(0)) if self.present.contains(&symbol) => {
                    Proposition::Choice(Choice::Failure)
                }
                Proposition::Test(symbol, test) => Proposition::Test(self.symbol(machine, symbol), test),
                choice => choice,
            };
            self.atoms.insert(atom, self.logic.propose(proposition));
        }
        self.decisions(&machine.logic, guard)
    }

    fn decisions(&mut self, from: &Logic, guard: Guard) -> Guard {
        let Some(Decision { atom, low, high }) = from.guards.decision(guard) else { return guard };
        if let Some(&known) = self.guards.get(&guard) {
            return known;
        }
        let [low, high] = [low, high].map(|it| self.decisions(from, it));
        let copy = self.logic.guards.choose(self.atoms[&atom], high, low);
        *self.guards.entry(guard).or_insert(copy)
    }
}
