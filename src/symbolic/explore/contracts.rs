//! What the library's contracts add to a call: the range of its result, `errno`, and the conditions of its effects.

use itertools::Itertools;
use smallvec::SmallVec;

use super::evaluate::evaluate;
use crate::{
    program::{
        Expr, NodeId,
        memory::{Contract, Extent, Failure, Provision},
    },
    symbolic::{
        fields::FieldId,
        hash,
        heap::{Kind, Mark, Write},
        machine::{Machine, reach},
        terms::{Guard, Logic, Name, Term, Test, Value, Values, range::Span},
    },
};

/// A contract at one step, with the values that it speaks of as they are before the call.
pub struct Obligations<'a> {
    contract: Option<&'a Contract>,
    values: SmallVec<[(Provision, Values); 1]>,
    /// For a pure function, the name of its result.
    answer: Option<Name>,
}

impl<'a> Obligations<'a> {
    pub fn at(machine: &mut Machine<'a>, node: NodeId) -> Self {
        let contract = machine.code.memory.contracts.get(&node);
        let values = contract.iter().flat_map(|it| &it.terms).map(|it| (it.0, evaluate(machine, it.1))).collect();
        let answer = contract.and_then(|it| it.pure).map(|function| answer(machine, function));
        Self { contract, values, answer }
    }

    fn get(&self, provision: Provision) -> Option<&Values> {
        self.values.iter().find(|it| it.0 == provision).map(|it| &it.1)
    }

    fn truth(&self, machine: &mut Machine<'_>, provision: Provision) -> Guard {
        self.get(provision).map_or(Guard::TRUE, |it| machine.logic.truth(it))
    }

    /// Where the call is not known to leave its memory alone.
    pub fn accesses(&self, machine: &mut Machine<'_>) -> Guard {
        self.get(Provision::Count).map_or(Guard::TRUE, |it| unless_known_zero(machine, it))
    }

    /// Where the call releases its argument, as far as this function or its callers can tell.
    pub fn releases(&self, machine: &mut Machine<'_>) -> Guard {
        let (guard, logic) = (self.truth(machine, Provision::ReleasesIf), &machine.logic);
        let is_known = logic.guards.support(guard).into_iter().all(|it| logic.entry_depth(it).is_some());
        if is_known { guard } else { Guard::FALSE }
    }

    /// Where a reallocation may be no more than a release, as far as a caller can say.
    pub fn only_frees(&self, machine: &mut Machine<'_>) -> Guard {
        let Some(size) = self.get(Provision::NewSize) else { return Guard::FALSE };
        machine.logic.where_any(size, |logic, it| match logic.terms.get(it.symbol) {
            Term::Zero | Term::Argument(_) => logic.test(it, Test::Equals(0)),
            _ => Guard::FALSE,
        })
    }

    /// For a node that leads to a callback: where that may be called, and whether it then must be.
    pub fn calls(&self, machine: &mut Machine<'_>) -> Option<(Guard, bool)> {
        let may_call = self.get(Provision::MayCallIf).map(|it| (unless_known_zero(machine, it), false));
        may_call.or_else(|| self.get(Provision::CallsIf).map(|it| (machine.logic.truth(it), true)))
    }

    /// To be called once the node has set its result.
    pub fn fulfil(&self, machine: &mut Machine<'_>) {
        let Some(contract) = self.contract else { return };
        let assumed = self.truth(machine, Provision::Assumed);
        machine.assume(assumed);
        if contract.failure.is_some_and(|it| it != Failure::Positive) {
            change_errno(machine);
        }
        let Some(&holder) = machine.code.results[machine.node].first() else { return };
        if let Some(name) = self.answer {
            let answer = Logic::only(machine.logic.terms.add(Term::Input(name)));
            machine.assign(holder, answer);
        }
        let result = machine.variable(holder);
        if let (Some(span), &[(_, value)]) = (span(contract), &result[..])
            && matches!(machine.logic.terms.get(value.symbol), Term::Input(_) | Term::Derived(..))
            && !machine.logic.is_tested(value.symbol)
        {
            machine.logic.terms.confine(value.symbol, span);
        }
        if let Some(text) = self.get(Provision::Measured) {
            stop_at_terminators(machine, text, &result);
        }
        if contract.opens && contract.failure == Some(Failure::Null) && machine.protocol.follows_zeros() {
            let origin = machine.origin(false, None);
            result
                .iter()
                .filter(|it| it.1.as_number().is_none())
                .for_each(|it| machine.mark(it.1.symbol, it.0, Mark::Settled(origin)));
        }
        if let Some(remembered) = self.get(Provision::Remembered) {
            let (size, fails) = (machine.code.memory.pointer_size, self.fails(machine, &result));
            let before = machine.logic.map(&result, |_, it| it.plus(-(size as i64)));
            let succeeds = if contract.opens { machine.logic.guards.not(fails) } else { Guard::TRUE };
            machine.store(&before, Extent::Bytes(size), remembered, (Kind::Exact, FieldId::NONE), succeeds);
        }
        if let Some(gone) = self.get(Provision::GoneOnFailure) {
            let fails = self.fails(machine, &result);
            reach::let_go(machine, gone.iter().map(|it| it.1.symbol), fails);
        }
    }

    /// With no word on that, any result but zero is taken as a failure.
    pub fn fails(&self, machine: &mut Machine<'_>, result: &Values) -> Guard {
        match self.contract.and_then(|it| it.failure) {
            Some(Failure::Null) => machine.logic.equals(result, 0),
            Some(Failure::MinusOne) => machine.logic.equals(result, -1),
            Some(Failure::Positive) | None => machine.logic.truth(result),
        }
    }
}

/// All results of a call, whether it fails or not.
fn span(contract: &Contract) -> Option<Span> {
    let (low, high) = contract.range?;
    Some(match contract.failure {
        Some(Failure::MinusOne) => (low.min(-1), high),
        Some(Failure::Positive) => (low, i64::MAX),
        Some(Failure::Null) => (low.min(0), high),
        None => (low, high),
    })
}

/// A count that no condition has asked about is taken not to be zero.
fn unless_known_zero(machine: &mut Machine<'_>, count: &Values) -> Guard {
    let is_zero =
        machine.logic.where_any(count, |logic, it| match it.as_number().is_some() || logic.is_tested(it.symbol) {
            true => logic.test(it, Test::Equals(0)),
            false => Guard::FALSE,
        });
    let is_zero = machine.open(is_zero);
    let is_plain = count.iter().any(|it| it.1.as_number() == Some(0));
    if is_plain || is_zero.is_true() { machine.logic.guards.not(is_zero) } else { Guard::TRUE }
}

/// A length does not go past a zero that the program has written.
fn stop_at_terminators(machine: &mut Machine<'_>, text: &Values, length: &Values) {
    let &[(_, start)] = &text[..] else { return };
    let is_end = |it: &Write| {
        it.place.via == start.symbol
            && it.place.size() == 1
            && it.value.as_number() == Some(0)
            && it.place.start >= start.offset
    };
    for place in
        machine.state.heap.writes(start.symbol).iter().map(|it| it.what).filter(is_end).map(|it| it.place).collect_vec()
    {
        let byte = machine.reader().read(&Logic::only(place.address()), Extent::Bytes(1), FieldId::NONE);
        let ends = machine.logic.where_any(&byte, |_, it| (it.as_number() == Some(0)).into());
        let fits =
            machine.logic.where_any(length, |logic, it| logic.test(it, Test::AtMost(place.start - start.offset)));
        let goes_past = machine.logic.guards.without(ends, fits);
        machine.exclude(goes_past);
    }
}

/// The same name for each call of a function that reads the same.
fn answer(machine: &mut Machine<'_>, function: u64) -> Name {
    let (code, node) = (machine.code, machine.node);
    let mut read = |&operand: &_| {
        let address = if let Expr::Load(address, _) = code.program.exprs[operand] { address } else { operand };
        // Each use of a literal has an address of its own.
        if let [(_, start)] = evaluate(machine, address)[..]
            && let Term::Literal(literal) = machine.logic.terms.get(start.symbol)
            && let Some(text) = code.memory.literals.get(&literal)
        {
            return hash((text, start.offset));
        }
        let values = evaluate(machine, operand);
        let latest = |it: &(Guard, Value)| {
            machine.state.heap.writes(machine.logic.terms.root(it.1.symbol)).last().map(|it| it.serial)
        };
        hash(values.iter().map(|it| (it.0, it.1.plain(), latest(it))).collect_vec())
    };
    Name(0, hash((function, code.nodes[node].operands.iter().map(&mut read).collect_vec())))
}

/// A program reads `errno` after a failure, when it is positive, or else it has cleared it first.
pub fn change_errno(machine: &mut Machine<'_>) {
    let Some(errno) = machine.code.memory.errno.and_then(|it| machine.logic.terms.find(Term::Global(it))) else {
        return;
    };
    let may_be_zero = machine.state.heap.writes(errno).iter().any(|it| machine.logic.span(it.what.value).0 == 0);
    let number = machine.logic.terms.add(Term::Input(machine.name(errno)));
    machine.logic.terms.confine(number.symbol, ((!may_be_zero).into(), i32::MAX.into()));
    let (place, number) = (Logic::only(errno.into()), Logic::only(number));
    machine.store(&place, Extent::Bytes(4), &number, (Kind::Exact, FieldId::NONE), Guard::TRUE);
}
