//! What a model's operands and sizes stand for at one call.

use std::sync::Arc;

use itertools::Itertools;

use super::{Format, LibraryCall};
use crate::{
    frontend::llvm::{
        link::Symbol,
        lower::Lowerer,
        model::{
            Operand, Size,
            format::{Conversion, Length},
        },
        sizes::MAX_SIZE,
        syntax::Type,
    },
    program::{
        BinaryOp, Event, Expr, ExprId, Indexed, NodeId,
        memory::{Extent, Layout, ObjectId, Storage, UNKNOWN},
    },
};

/// The variable that `keeps` writes. No model can name it.
pub const KEPT: &str = "kept pointers";

pub fn bytes(count: u64) -> Extent {
    Extent::Bytes(count.min(MAX_SIZE))
}

/// Which arguments a `va_list` leads to, and what is done with each, is not known.
pub fn is_in_va_list(operand: &Operand) -> bool {
    matches!(operand, Operand::Argument { stars: 3, .. })
}

impl Lowerer<'_, '_> {
    fn library_object(&mut self, name: &str) -> ObjectId {
        let (name, layout) = (format!("<{name}>"), Arc::new(Layout::bytes().on_heap()));
        let object = self.memory.add_object(&mut self.program, name.clone(), true, Storage::Library, layout);
        self.program.variables[self.memory.objects[object].cells[0]].name = name;
        object
    }

    /// The address of a variable of the library: the one that the program declares, or else a hidden one.
    pub(in crate::frontend::llvm::lower) fn library_variable(&mut self, name: &str) -> ExprId {
        let object = self.library_variables.get(name).copied().unwrap_or_else(|| {
            let declared =
                if let Some(Symbol::Global(place)) = self.linked.exported(name) { Some(place) } else { None };
            let object = declared.and_then(|place| self.globals.get(&place).copied());
            let object = object.unwrap_or_else(|| self.library_object(name));
            self.library_variables.insert(name.to_owned(), object);
            object
        });
        self.address_of(object)
    }

    /// A pointer to a string from outside, which `node` is about to assign.
    pub(in crate::frontend::llvm::lower) fn input_string(&mut self, node: NodeId, name: &str) -> ExprId {
        let (object, input) = (self.library_object(name), self.add(Expr::Input));
        self.memory.initial.push((self.memory.objects[object].cells[0], input));
        self.memory.inputs.push((node, object));
        self.address_of(object)
    }
}

impl LibraryCall<'_, '_, '_, '_> {
    /// The argument, or an unknown value if the call leaves it out.
    pub(super) fn argument(&mut self, index: usize) -> ExprId {
        self.arguments.get(index).copied().unwrap_or_else(|| self.body.lowerer.program.exprs.unknown())
    }

    pub(super) fn is_pointer(&self, index: usize) -> bool {
        self.call.arguments.get(index).is_some_and(|argument| argument.ty == Type::Pointer)
    }

    /// An argument's value, if that is a constant that can be a size.
    fn constant(&self, index: usize) -> Option<u64> {
        fn value(lowerer: &Lowerer<'_, '_>, expr: ExprId) -> Option<i64> {
            match lowerer.program.exprs[expr] {
                Expr::Number(number) => Some(number),
                Expr::Binary(op, kind, a, b) => BinaryOp::apply(op, kind, value(lowerer, a)?, value(lowerer, b)?),
                _ => None,
            }
        }
        value(self.body.lowerer, *self.arguments.get(index)?)?.try_into().ok()
    }

    /// Whether an operand is other than zero, if the call shows that.
    pub(super) fn truth(&self, operand: &Operand) -> Option<bool> {
        let Operand::Argument { index, stars: 0, rest: false } = *operand else { return None };
        let exprs = &self.body.lowerer.program.exprs;
        let value = *self.arguments.get(index)?;
        match (&exprs[value], &exprs[exprs.base(value)]) {
            (Expr::Number(number), _) => Some(*number != 0),
            (_, Expr::Address(_) | Expr::Procedure(_)) => Some(true),
            _ => None,
        }
    }

    pub(super) fn word(&self) -> Extent {
        Extent::Bytes(self.body.lowerer.debug[self.body.module].sizes.pointer)
    }

    pub(super) fn bytes(&self, length: Length) -> Extent {
        if let Length::Bytes(count) = length { Extent::Bytes(count) } else { self.word() }
    }

    /// What the effect's size says, or `default` if it states none.
    pub(super) fn extent(&self, default: Extent) -> Extent {
        match self.size {
            None => default,
            Some(Size::Int) => Extent::Bytes(4),
            Some(Size::Word) => self.word(),
            Some(Size::String) => Extent::String,
            Some(Size::Arguments(size, count)) => {
                let factors = self.constant(size).zip(count.map_or(Some(1), |count| self.constant(count)));
                factors.map_or(Extent::Rest, |(size, count)| bytes(size.saturating_mul(count)))
            }
        }
    }

    /// A read of memory. One that is not sure to happen is no use of the pointer, or of what is there.
    pub(super) fn load(&mut self, address: ExprId, extent: Extent) -> ExprId {
        let load = self.add(Expr::Load(address, extent));
        if !self.is_sure {
            self.body.lowerer.memory.unproven.insert((self.node, address));
            self.event(Event::Moves(load));
        }
        load
    }

    /// The addresses that the last step of an operand reads or writes.
    pub(super) fn addresses(&mut self, operand: &Operand) -> Vec<ExprId> {
        let (roots, loads) = match *operand {
            Operand::Argument { index, stars: stars @ 1.., rest } => {
                let last = if rest { usize::MAX } else { index };
                let indices = (index..self.arguments.len()).filter(|&at| at <= last && (!rest || self.is_pointer(at)));
                (indices.map(|at| self.arguments[at]).collect(), stars - 1)
            }
            Operand::Variable { ref name, stars } => (vec![self.body.lowerer.library_variable(name)], stars),
            _ => (Vec::new(), 0),
        };
        // A single string is behind a single pointer. Otherwise all that an array or a struct holds are followed.
        let extent = if self.size == Some(Size::String) { self.word() } else { Extent::String };
        let follow = |root| (0..loads).fold(root, |address, _| self.load(address, extent));
        roots.into_iter().map(follow).collect()
    }

    /// What a format makes of the arguments from `first` on.
    fn formatted(&mut self, first: usize) -> Vec<ExprId> {
        let conversions = match &self.format {
            Some(Format { directives: Some(directives), first: own, .. }) if *own == first => {
                directives.iter().map(|&(at, conversion)| (first.saturating_add(at), Some(conversion))).collect_vec()
            }
            _ => (first..self.arguments.len()).map(|at| (at, None)).collect(),
        };
        let is_sure = self.is_sure;
        let mut values = Vec::new();
        for (index, conversion) in conversions {
            let Some(&argument) = self.arguments.get(index) else { continue };
            self.is_sure = is_sure && (conversion.is_some() || self.format.is_none());
            match conversion {
                Some(Conversion::Count(_)) => {}
                // Digits are computed from the number, but cannot spell a command.
                Some(Conversion::Number(_) | Conversion::Address) => {
                    values.extend(self.shows_digits.then_some(argument))
                }
                Some(Conversion::String) | None if self.is_pointer(index) => {
                    values.push(self.load(argument, Extent::String));
                    values.extend((self.shows_digits && !self.is_sure).then_some(argument));
                }
                _ => values.push(argument),
            }
        }
        self.is_sure = is_sure;
        values
    }

    pub(super) fn values(&mut self, operands: &[Operand]) -> Vec<ExprId> {
        let mut values = Vec::new();
        for operand in operands {
            match *operand {
                Operand::Argument { index, stars: 0, rest: true } => values.extend(self.arguments.iter().skip(index)),
                Operand::Argument { index, stars: 0, .. } => values.push(self.argument(index)),
                Operand::Argument { index, stars: 1, rest: true } => values.extend(self.formatted(index)),
                Operand::Argument { .. } | Operand::Variable { .. } => {
                    let (is_sure, extent) = (self.is_sure, self.extent(Extent::String));
                    self.is_sure &= !is_in_va_list(operand);
                    values.extend(self.addresses(operand).into_iter().map(|at| self.load(at, extent)).collect_vec());
                    self.is_sure = is_sure;
                }
                Operand::AddressOf(ref name) => values.push(self.body.lowerer.library_variable(name)),
                Operand::Within { index, stride } => {
                    let (base, index) = (self.argument(index), self.body.lowerer.program.exprs.unknown());
                    let stride = stride.and_then(|size| self.constant(size)).unwrap_or(1).min(MAX_SIZE);
                    values.push(self.add(Expr::Element { base, index, stride, of: Indexed::Pointer }));
                }
                Operand::WithinHeld(index) => {
                    let (holder, index) = (self.argument(index), self.body.lowerer.program.exprs.unknown());
                    let base = self.load(holder, self.word());
                    values.push(self.add(Expr::Element { base, index, stride: 1, of: Indexed::Pointer }));
                }
                Operand::Input => values.push(self.add(Expr::Input)),
                Operand::Library => values.push(self.library()),
                Operand::Unknown => values.push(self.body.lowerer.address_of(UNKNOWN)),
                Operand::Zero => values.push(self.add(Expr::Number(0))),
            }
        }
        values
    }

    /// Memory that is this call's own, so that what the program puts into it shows nowhere else.
    fn library(&mut self) -> ExprId {
        let lowerer = &mut *self.body.lowerer;
        let object = *self.own.get_or_insert_with(|| {
            let object = lowerer.library_object(self.name);
            let address = lowerer.address_of(object);
            lowerer.memory.initial.push((lowerer.memory.objects[object].cells[0], address));
            object
        });
        let own = lowerer.address_of(object);
        if !lowerer.model.entry(self.name).is_some_and(|entry| entry.is_users) {
            return own;
        }
        let kept = lowerer.library_variable(KEPT);
        let kept = lowerer.add(Expr::Load(kept, Extent::Rest));
        lowerer.add(Expr::Either(own, kept))
    }

    /// An operand that is a pointer, exactly as it is.
    pub(super) fn pointer(&mut self, operand: &Operand) -> ExprId {
        let values = self.values(std::slice::from_ref(operand));
        self.body.lowerer.program.exprs.one_of(&values)
    }

    /// The one value, or some value that is computed from them all.
    pub(super) fn combined(&mut self, operands: &[Operand]) -> ExprId {
        let values = self.values(operands);
        let is_copy = match operands {
            [Operand::Argument { stars: 1.., .. } | Operand::Variable { stars: 1.., .. }] => {
                self.size == Some(Size::Word)
            }
            operands => operands.len() == 1,
        };
        if let ([only], true) = (&values[..], is_copy) { *only } else { self.add(Expr::Opaque(values.into())) }
    }
}
