//! The values of expressions, and what a node assigns and stores.

use itertools::Itertools;
use smallvec::SmallVec;

use crate::{
    program::{
        Arithmetic, BinaryOp, Expr, ExprId, Indexed, UnaryOp,
        memory::{Extent, Operation, Store, Stored},
    },
    symbolic::{
        code::Address,
        fields::FieldId,
        hash,
        heap::{Kind, Place, Write},
        machine::{Machine, links, marks, reach},
        story::Subject,
        terms::{Choice, Content, Guard, Logic, Name, Term, Value, Values, arithmetic},
    },
};

/// How many bytes of a string literal a copy spells out.
const MAX_SPELLED: i64 = 16;

pub struct Evaluator<'m, 'a> {
    pub machine: &'m mut Machine<'a>,
    /// Whether the node's allocation is taken to fail.
    pub is_failing: bool,
}

pub fn evaluate(machine: &mut Machine<'_>, expr: ExprId) -> Values {
    Evaluator { machine, is_failing: false }.value(expr)
}

impl Evaluator<'_, '_> {
    fn value(&mut self, expr: ExprId) -> Values {
        self.value_apart(expr, 0)
    }

    /// Within one step an expression has one value, except that `salt` tells several unknown ones apart.
    pub fn value_apart(&mut self, mut expr: ExprId, salt: u64) -> Values {
        let (code, name) = (self.machine.code, self.machine.name((expr, salt)));
        let mut new = |term| Logic::only(self.machine.logic.terms.add(term));
        let values = match code.program.exprs[expr] {
            Expr::Number(number) => return Logic::only(Value::number(number)),
            Expr::Variable(x) => self.machine.variable(x),
            Expr::Procedure(procedure) => new(Term::Procedure(procedure)),
            Expr::Input => new(Term::Input(name)),
            Expr::Undefined => new(Term::Unknown(name)),
            Expr::Opaque(ref operands) if operands.is_empty() => new(Term::Input(name)),
            Expr::Opaque(ref operands) => {
                let operands = operands.iter().map(|&it| self.value(it)).collect_vec();
                arithmetic::opaque(&mut self.machine.logic, name, code.memory.operations.get(&expr).copied(), &operands)
            }
            Expr::Unary(op, operand) => {
                let op = if op == UnaryOp::Not { BinaryOp::Equal } else { BinaryOp::Subtract };
                let (zero, operand) = (Logic::only(Value::number(0)), self.value(operand));
                arithmetic::binary(&mut self.machine.logic, name, (op, Arithmetic::TOY), &zero, &operand)
            }
            Expr::Binary(op, kind, a, b) => {
                let [a, b] = [a, b].map(|operand| self.value(operand));
                arithmetic::binary(&mut self.machine.logic, name, (op, kind), &a, &b)
            }
            Expr::Convert { operand, from, bits } => {
                let operand = self.value(operand);
                self.machine.logic.map(&operand, |logic, it| arithmetic::convert(logic, it, from, bits))
            }
            // The same index into an array that has not been written since gives the same value.
            Expr::Item { array, index } => {
                let [whole, index] = [array, index].map(|operand| self.value(operand));
                self.machine.logic.pairs(&whole, &index, |logic, whole, index| {
                    let name = Name(0, hash((array, whole, index.plain())));
                    Logic::only(logic.terms.derived(name, [whole]))
                })
            }
            Expr::Either(a, b) => self.either(expr, [a, b]),
            Expr::Address(cell) => match code.address(expr, cell) {
                Address::Global(object) => new(Term::Global(object)),
                Address::Stack(object) => new(Term::Stack(object)),
                Address::Heap(_) if self.is_failing => Logic::only(Value::FAILURE),
                Address::Heap(object) => {
                    Logic::only(self.machine.logic.terms.add(Term::Block(self.machine.name(object))))
                }
                Address::Literal => new(Term::Literal(expr)),
                Address::Unknown => new(Term::Input(name)),
                Address::Input(input) => {
                    expr = input;
                    new(Term::Input(name))
                }
            },
            Expr::Field { base, offset, .. } => {
                self.value(base).into_iter().map(|(guard, it)| (guard, it.plus(offset as i64).fenced(None))).collect()
            }
            Expr::Element { base, index, stride, of } => {
                let ([base, index], stride) = ([base, index].map(|operand| self.value(operand)), stride as i64);
                self.machine.logic.pairs(&base, &index, |logic, mut base, index| {
                    if let Indexed::Array(count @ 2..) = of {
                        base = base.fenced(Some((count as i64).saturating_mul(stride).saturating_add(base.offset)));
                    }
                    Logic::only(arithmetic::element(logic, base, index, stride, of == Indexed::Pointer))
                })
            }
            Expr::Load(address, extent) => {
                let pointers = self.pointer(address);
                self.machine.reader().read(&pointers, extent, code.fields.of(address))
            }
        };
        for (&label, &(_, value)) in self.machine.protocol.born[expr].iter().cartesian_product(&values) {
            let subject = marks::subject(self.machine, value, label);
            if value.as_number().is_none() && !marks::is_born_with(self.machine, subject, label) {
                let origin = self.machine.origin(true, None);
                marks::give_from_birth(self.machine, subject, label, origin);
            }
        }
        values
    }

    /// An address that is accessed. A path on which it is null ends here, unless the library may allow for that.
    fn pointer(&mut self, address: ExprId) -> Values {
        let pointers = self.value(address);
        if !self.machine.code.is_library(self.machine.node) {
            self.machine.dereference(&pointers, Guard::TRUE);
        }
        self.machine.logic.given(&pointers, self.machine.state.path)
    }

    fn either(&mut self, expr: ExprId, sides: [ExprId; 2]) -> Values {
        let code = self.machine.code;
        let Some(&(_, condition)) = code.memory.selects.get(&expr) else { return self.any_of(expr, sides) };
        let condition = self.machine.variable(condition);
        let truth = self.machine.logic.truth(&condition);
        match self.machine.open(truth) {
            Guard::TRUE => self.value(sides[0]),
            Guard::FALSE => self.value(sides[1]),
            truth => {
                self.machine.state_atoms(self.machine.logic.guards.support(truth));
                let [a, b] = sides.map(|side| self.value(side));
                self.machine.logic.choose(truth, &a, &b)
            }
        }
    }

    /// One of the results that the library may give.
    fn any_of(&mut self, expr: ExprId, sides: [ExprId; 2]) -> Values {
        let (values, exprs) = (sides.map(|side| self.value(side)), &self.machine.code.program.exprs);
        let is_nothing = |at: usize| values[at] == Logic::only(Value::number(0)) || exprs[sides[at]].is_unknown();
        let is_pointer = |at: usize| values[at].iter().any(|it| it.1.as_number().is_none());
        let name = self.machine.name(expr);
        match [0, 1].into_iter().find(|&at| is_nothing(1 - at) && is_pointer(at)).map(|at| &values[at]) {
            None if values.iter().flatten().all(|it| it.1.plain() == Value::number(0)) => values[0].clone(),
            None => arithmetic::derive(&mut self.machine.logic, Content::Any, name, &values),
            // A new block may be null anyway.
            Some(new) if matches!(self.machine.logic.terms.get(new[0].1.symbol), Term::Block(it) if it.0 == name.0) => {
                new.clone()
            }
            Some(pointers) => {
                let succeeds = self.machine.logic.named_choice(name, Choice::Free);
                self.machine.logic.choose(succeeds, pointers, &Logic::only(Value::FAILURE))
            }
        }
    }

    /// Makes the node's assignments and stores.
    pub fn carry_out(&mut self) {
        let (code, node) = (self.machine.code, self.machine.node);
        let mut evaluate = |expr, salt: u64, is_result: bool| {
            // Several targets that get "some value" each get their own.
            let is_shared = matches!(code.program.exprs[expr], Expr::Undefined | Expr::Input | Expr::Address(_));
            let is_shared = is_shared || code.program.exprs[expr].is_unknown();
            let mut values = self.value_apart(expr, if is_shared { salt } else { 0 });
            if is_result && code.is_search(node, expr) {
                let finds = self.machine.logic.named_choice(self.machine.name(expr), Choice::Free);
                values = self.machine.logic.choose(finds, &values, &Logic::only(Value::FAILURE));
            }
            self.date_zeros(&mut values);
            values
        };
        let assignments = &code.nodes[node].assignments;
        let assigned: SmallVec<[_; 2]> =
            assignments.iter().map(|it| evaluate(it.value, it.target.0.into(), true)).collect();
        let stored: SmallVec<[_; 1]> =
            code.stores(node).map(|it| evaluate(it.value.operand(), hash(it.address), false)).collect();
        for (store, values) in code.stores(node).zip(stored).filter(|_| !self.is_failing).collect_vec() {
            if !matches!(store.value, Stored::Copy(_)) {
                self.machine.note_copy(&values, Subject::Place(store.address));
            }
            self.store(store, values);
        }
        for (assignment, values) in assignments.iter().zip(assigned) {
            self.machine.assign(assignment.target, values);
        }
    }

    /// Gives a zero that is being assigned or stored its origin, unless it has one.
    fn date_zeros(&mut self, values: &mut Values) {
        for (_, value) in values.iter_mut().filter(|it| it.1 == Value::number(0)) {
            if self.machine.protocol.follows_zeros() {
                *value = value.with_origin(self.machine.origin(false, None));
            }
        }
    }

    fn store(&mut self, store: &Store, mut values: Values) {
        let (to, code) = (self.pointer(store.address), self.machine.code);
        if code.shared.contains(&store.address) {
            reach::let_go(self.machine, to.iter().map(|it| it.1.symbol), Guard::TRUE);
        }
        let is_pointer = matches!((store.value, store.extent), (Stored::Maybe(_), Extent::Bytes(_)));
        let mut under = Guard::TRUE;
        if let Stored::Maybe(_) = store.value {
            values.retain(|it| it.1.as_number() != Some(0));
            under = self.machine.logic.guards.any(values.iter().map(|it| it.0));
        }
        let (is_exact, kind) = match (store.value, store.extent) {
            (Stored::Copy(_), extent) => return self.copy(&values, &to, extent),
            (Stored::Value(_), Extent::Bytes(_)) => (true, Kind::Exact),
            (Stored::Maybe(_), _) if is_pointer => (true, Kind::Exact),
            (Stored::Each(byte), Extent::Bytes(_)) if code.memory.operations.get(&byte) == Some(&Operation::Byte) => {
                (true, Kind::Bytes)
            }
            (Stored::Each(_) | Stored::Value(_), Extent::Bytes(_) | Extent::Object) => (true, Kind::Each),
            (Stored::Each(_) | Stored::Replacement(_), _) => (false, Kind::Each),
            _ => (false, Kind::Blend),
        };
        let name = self.machine.name(store.address);
        let content = if matches!(store.value, Stored::Replacement(_)) { Content::Data } else { Content::Any };
        for (_, value) in values.iter_mut().filter(|_| !is_exact) {
            *value = self.machine.logic.terms.derived_as(content, name, [*value]);
            marks::note_derived(self.machine, *value, None);
        }
        let field = if matches!(store.extent, Extent::Bytes(..=8) | Extent::String) && is_exact {
            code.fields.of(store.address)
        } else {
            FieldId::NONE
        };
        if field == FieldId::NONE && kind == Kind::Exact {
            links::unlink_through(self.machine, &to, &values);
        }
        self.machine.store(&to, store.extent, &values, (kind, field), under);
    }

    fn copy(&mut self, from: &Values, to: &Values, extent: Extent) {
        let mut parts = self.machine.reader().snapshots(from, extent);
        if let (&[(_, literal)], Extent::Bytes(size)) = (&from[..], extent)
            && matches!(self.machine.logic.terms.get(literal.symbol), Term::Literal(_))
        {
            for start in (0..size as i64).filter(|_| size as i64 <= MAX_SPELLED) {
                let byte =
                    self.machine.reader().read(&Logic::only(literal.plus(start)), Extent::Bytes(1), FieldId::NONE);
                let place = Place::of(literal.symbol, (start, start + 1));
                parts.push((Guard::TRUE, Write { place, value: byte[0].1, kind: Kind::Exact, field: FieldId::NONE }));
            }
        }
        self.machine.paste(to, extent, &parts, Guard::TRUE);
    }
}
