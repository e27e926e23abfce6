//! The part of a model's entry that only the path search reads.

use super::LibraryCall;
use crate::{
    digest::number_of,
    frontend::llvm::model::{Clause, Effect, Promise, Size},
    program::{
        Arithmetic, BinaryOp, Event, Expr, ExprId, Indexed, Signedness,
        memory::{Provision, Reading},
    },
};

impl LibraryCall<'_, '_, '_, '_> {
    pub(super) fn promise(&mut self, promise: &Promise) {
        if self.body.lowerer.memory.reading == Reading::Sound {
            return;
        }
        match *promise {
            Promise::Gives(low, high) => self.contract.range = Some((low, high)),
            Promise::Fails(failure) => self.contract.failure = Some(failure),
            Promise::Pure => self.contract.pure = Some(number_of(self.name)),
            Promise::Opens => self.contract.opens = true,
            Promise::Assumes(index) => self.provide(Provision::Assumed, index),
            Promise::ClosesOnFailure(index) => self.provide(Provision::GoneOnFailure, index),
            Promise::Measures(index) => self.provide(Provision::Measured, index),
            Promise::Adopts(index) => self.provide(Provision::Remembered, index),
            Promise::Role(role, ref indices) => indices.iter().for_each(|&index| self.give_role(role, index)),
            Promise::Maps => {
                let size = self.stated_size();
                self.contract.terms.extend(size.map(|it| (Provision::Remembered, it)));
            }
            Promise::Unmaps(index) => {
                let (pointer, Some(size)) = (self.argument(index), self.stated_size()) else { return };
                let (mapped, kind) =
                    (self.remembered(pointer), Arithmetic { bits: 64, signedness: Signedness::Unsigned });
                let is_whole = self.add(Expr::Binary(BinaryOp::Equal, kind, mapped, size));
                self.contract.terms.push((Provision::ReleasesIf, is_whole));
                self.event(Event::Frees(pointer));
            }
        }
    }

    fn provide(&mut self, provision: Provision, index: usize) {
        self.contract.terms.extend(self.arguments.get(index).map(|&it| (provision, it)));
    }

    fn give_role(&mut self, role: &'static str, index: usize) {
        let Some(&argument) = self.arguments.get(index) else { return };
        let adopted = (role == "closes" && self.is_pointer(index)).then(|| ("closes too", self.remembered(argument)));
        let roles = [(role, argument)].into_iter().chain(adopted);
        self.body.lowerer.memory.roles.extend(roles.map(|(role, value)| (self.node, role, value)));
    }

    /// What `Provision::Remembered` has left with a pointer.
    fn remembered(&mut self, base: ExprId) -> ExprId {
        let (index, stride) = (self.add(Expr::Number(-1)), self.body.lowerer.memory.pointer_size);
        let address = self.add(Expr::Element { base, index, stride, of: Indexed::Pointer });
        self.add(Expr::Load(address, self.word()))
    }

    /// The size of the effect at hand, if the call's arguments give it.
    pub(super) fn stated_size(&mut self) -> Option<ExprId> {
        let Some(Size::Arguments(size, count)) = self.size else { return None };
        let (size, kind) = (*self.arguments.get(size)?, Arithmetic { bits: 64, signedness: Signedness::Unsigned });
        let count = count.and_then(|it| self.arguments.get(it).copied());
        Some(count.map_or(size, |count| self.add(Expr::Binary(BinaryOp::Multiply, kind, size, count))))
    }

    /// Notes the size, if one holds for all of the call's reads and writes.
    pub(super) fn note_count(&mut self, clauses: &[Clause]) {
        let is_access = |it: &&Clause| match &it.effect {
            Effect::Returns(operands) => operands.iter().any(|it| it.is_place()),
            effect => !matches!(effect, Effect::Promises(_) | Effect::Calls(..) | Effect::Uses(_)),
        };
        let mut sizes = clauses.iter().filter(is_access).map(|it| it.size);
        let first = sizes.next().flatten();
        self.size = first.filter(|_| {
            sizes.all(|it| it == first) && self.contract.terms.iter().all(|it| it.0 == Provision::Measured)
        });
        let count = self.stated_size().filter(|&it| !matches!(self.body.lowerer.program.exprs[it], Expr::Number(1..)));
        self.contract.terms.extend(count.map(|it| (Provision::Count, it)));
    }
}
