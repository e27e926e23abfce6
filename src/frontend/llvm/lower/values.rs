//! Values and pure instructions as expressions.

use smallvec::{SmallVec, smallvec};

use super::{
    Lowerer,
    interface::{Lane, Lanes, shape},
    locals::Locals,
};
use crate::{
    digest::number_of,
    frontend::llvm::{
        link::Symbol,
        syntax::{Cast, Op, Type, Typed, Value},
    },
    program::{
        Arithmetic, BinaryOp, Expr, ExprId, Indexed, Integer, Program, Signedness,
        memory::{Extent, LITERALS, Operation, Reading, Storage, UNKNOWN},
    },
};

pub struct Evaluator<'l, 'm, 'a> {
    pub lowerer: &'l mut Lowerer<'m, 'a>,
    pub module: usize,
    /// `None` outside any function.
    pub locals: Option<&'l mut Locals>,
}

impl<'l, 'm, 'a> Evaluator<'l, 'm, 'a> {
    pub fn constant(lowerer: &'l mut Lowerer<'m, 'a>, module: usize, value: &Value<'a>, ty: &Type<'a>) -> ExprId {
        Self { lowerer, module, locals: None }.scalar(value, ty)
    }

    fn add(&mut self, expr: Expr) -> ExprId {
        self.lowerer.add(expr)
    }

    pub fn opaque(&mut self, operands: impl IntoIterator<Item = ExprId>) -> ExprId {
        self.add(Expr::Opaque(operands.into_iter().collect()))
    }

    /// As `opaque`, and the path search is told what computes it.
    pub fn computed(&mut self, operation: Operation, operands: impl IntoIterator<Item = ExprId>) -> ExprId {
        let expr = Expr::Opaque(operands.into_iter().collect());
        let Lowerer { computed, program, memory, .. } = &mut *self.lowerer;
        if memory.reading == Reading::Sound || expr.children().is_empty() {
            return program.exprs.add(expr);
        }
        let id = *computed.entry((operation, expr)).or_insert_with_key(|it| program.exprs.add_distinct(it.1.clone()));
        memory.operations.insert(id, operation);
        id
    }

    /// Whether the checkers follow a value of this type for as long as it fits 64 bits.
    pub fn is_wide(&self, ty: &Type<'a>) -> bool {
        matches!(ty, Type::Int(65..)) && self.lowerer.memory.reading == Reading::Likely
    }

    /// Whether it is the address of a local, which only a `longjmp` makes a program declare `volatile`.
    fn is_own(&self, address: ExprId) -> bool {
        let (exprs, memory) = (&self.lowerer.program.exprs, &self.lowerer.memory);
        let Expr::Address(cell) = exprs[exprs.base(address)] else { return false };
        memory.reading == Reading::Likely
            && matches!(memory.objects[memory.by_first_cell[&cell]].storage, Storage::Stack(_))
    }

    pub fn shape(&self, ty: &Type<'a>) -> SmallVec<[Lane; 1]> {
        shape(&self.lowerer.debug[self.module].sizes, ty)
    }

    /// The width of an integer or pointer that fits the analyses' numbers.
    pub fn bits(&self, ty: &Type<'a>) -> Option<u8> {
        match ty {
            Type::Int(bits) => u8::try_from(*bits).ok().filter(|bits| *bits <= 64),
            Type::Pointer => Some(self.lowerer.debug[self.module].sizes.pointer as u8 * 8),
            _ => None,
        }
    }

    fn uniform(&self, ty: &Type<'a>, expr: ExprId) -> Lanes {
        self.shape(ty).into_iter().map(|lane| (lane, expr)).collect()
    }

    /// A value as one expression.
    pub fn scalar(&mut self, value: &Value<'a>, ty: &Type<'a>) -> ExprId {
        let lanes = self.value(value, ty);
        self.whole(&lanes)
    }

    pub fn whole(&mut self, lanes: &Lanes) -> ExprId {
        if let [(_, only)] = lanes[..] { only } else { self.opaque(lanes.iter().map(|(_, expr)| *expr)) }
    }

    /// Some value that depends on these, whatever their types.
    pub fn blend(&mut self, operands: &[Value<'a>]) -> ExprId {
        let operands: SmallVec<[ExprId; 2]> =
            operands.iter().map(|operand| self.scalar(operand, &Type::Pointer)).collect();
        self.opaque(operands)
    }

    pub fn value(&mut self, value: &Value<'a>, ty: &Type<'a>) -> Lanes {
        let expr = match value {
            Value::Local(local) => {
                let shape = self.shape(ty);
                return self
                    .locals
                    .as_mut()
                    .map_or_else(Lanes::new, |locals| locals.read(self.lowerer, *local, &shape));
            }
            Value::Computed(op) => match &**op {
                Op::Address { ty: indexed, base, indices } => {
                    let address = self.address(indexed, base, indices, true);
                    return self.uniform(&Type::Pointer, address);
                }
                op => return self.operation(op).unwrap_or_default(),
            },
            Value::Aggregate(parts) if !matches!(ty, Type::Vector(..)) => {
                let mut lanes = Lanes::new();
                for (index, part) in parts.iter().enumerate() {
                    let start =
                        self.lowerer.debug[self.module].sizes.member(ty, index as u64).map_or(0, |(start, _)| start);
                    lanes.extend(shifted(self.value(&part.value, &part.ty), start as i64));
                }
                return lanes;
            }
            Value::Aggregate(parts) => {
                Expr::Opaque(parts.iter().map(|part| self.scalar(&part.value, &part.ty)).collect())
            }
            Value::Global(name) => match self.lowerer.linked.symbol(self.module, name) {
                Some(Symbol::Function(place)) => Expr::Procedure(self.lowerer.procedure(place)),
                Some(Symbol::Global(place)) if self.lowerer.globals.contains_key(&place) => {
                    let first = self.lowerer.memory.objects[self.lowerer.globals[&place]].cells[0];
                    if let Some(Value::Bytes(text)) = &self.lowerer.linked.global(place).initial
                        && self.lowerer.globals[&place] == LITERALS
                        && self.lowerer.memory.reading == Reading::Likely
                    {
                        let address = self.lowerer.program.exprs.add_distinct(Expr::Address(first));
                        self.lowerer.memory.literals.insert(address, text.clone());
                        return self.uniform(ty, address);
                    }
                    // An ifunc's name stands for the function that its resolver picked.
                    if self.lowerer.linked.global(place).is_ifunc {
                        Expr::Variable(first)
                    } else {
                        Expr::Address(first)
                    }
                }
                _ => Expr::Address(self.lowerer.memory.objects[UNKNOWN].cells[0]),
            },
            Value::Int(number) => match self.bits(ty) {
                Some(bits) => Expr::Number(Integer::hold(*number, bits)),
                None if *number == 0 || self.is_wide(ty) && i64::try_from(*number).is_ok() => {
                    Expr::Number(*number as i64)
                }
                None if self.is_wide(ty) => {
                    let zero = self.add(Expr::Number(0));
                    let constant = self.computed(Operation::Pure(number_of(number)), [zero]);
                    return self.uniform(ty, constant);
                }
                None => Expr::Opaque(SmallVec::new()),
            },
            Value::Opaque(parts) => return smallvec![(Lane { offset: 0, size: self.stored(ty) }, self.blend(parts))],
            Value::Undefined | Value::Bytes(_) => Expr::Opaque(SmallVec::new()),
        };
        let expr = self.add(expr);
        self.uniform(ty, expr)
    }

    fn stored(&self, ty: &Type<'a>) -> u64 {
        self.lowerer.debug[self.module].sizes.stored(ty)
    }

    pub fn field(&mut self, base: ExprId, offset: u64) -> ExprId {
        if offset == 0 { base } else { self.add(Expr::Field { base, offset, name: format!("+{offset}").into() }) }
    }

    /// The same bytes, cut into other lanes.
    pub fn reshape(&mut self, lanes: &Lanes, wanted: &[Lane]) -> Lanes {
        let cut = |&lane: &Lane| {
            let overlaps = |(own, _): &&(Lane, ExprId)| {
                own.offset < lane.offset + lane.size && lane.offset < own.offset + own.size
            };
            let parts: Lanes = lanes.iter().filter(overlaps).copied().collect();
            let expr = match parts[..] {
                [(own, expr)] if own == lane => expr,
                [(own, expr)] if own.offset <= lane.offset && lane.offset + lane.size <= own.offset + own.size => {
                    match self.lowerer.program.exprs[expr] {
                        Expr::Load(address, _) => {
                            let address = self.field(address, lane.offset - own.offset);
                            self.add(Expr::Load(address, Extent::Bytes(lane.size)))
                        }
                        _ => self.opaque([expr]),
                    }
                }
                _ => self.opaque(parts.iter().map(|(_, expr)| *expr)),
            };
            (lane, expr)
        };
        wanted.iter().map(cut).collect()
    }

    /// A value as the lanes of a parameter or result.
    pub fn pass(&mut self, lanes: &Lanes, wanted: &[Lane]) -> Vec<ExprId> {
        self.reshape(lanes, wanted).into_iter().map(|(_, expr)| expr).collect()
    }

    pub fn either(&mut self, a: &Typed<'a>, b: &Typed<'a>) -> Lanes {
        let shape = self.shape(&a.ty);
        let [a, b] = [a, b].map(|side| {
            let lanes = self.value(&side.value, &side.ty);
            self.pass(&lanes, &shape)
        });
        itertools::izip!(shape, a, b).map(|(lane, a, b)| (lane, self.add(Expr::Either(a, b)))).collect()
    }

    /// The value of an instruction that does nothing but compute one.
    pub fn operation(&mut self, op: &Op<'a>) -> Option<Lanes> {
        let pointer = &Type::Pointer;
        let (ty, expr) = match op {
            Op::Load { ty, address, volatile } => {
                let address = self.scalar(address, pointer);
                let (shape, volatile) = (self.shape(ty), *volatile && !self.is_own(address));
                let load = |lane: Lane| {
                    let address = self.field(address, lane.offset);
                    let load = self.lowerer.add(Expr::Load(address, Extent::Bytes(lane.size)));
                    (lane, if volatile || has_spare_bits(ty) { self.opaque([load]) } else { load })
                };
                return Some(shape.into_iter().map(load).collect());
            }
            Op::Address { ty, base, indices } => (pointer, self.address(ty, base, indices, false)),
            Op::Binary(op, signedness, left, right) => {
                (if op.gives_truth() { &Type::Int(1) } else { &left.ty }, self.binary(*op, *signedness, left, right))
            }
            Op::Cast(cast, ty, operand) => (ty, self.convert(*cast, ty, operand)),
            Op::Extract(aggregate, path) => {
                let (start, member) = self.member(&aggregate.ty, path);
                let (lanes, wanted) = (self.value(&aggregate.value, &aggregate.ty), self.shape(&member));
                let inside = |(lane, _): &(Lane, ExprId)| {
                    start <= lane.offset && lane.offset + lane.size <= start + self.stored(&member)
                };
                let own: Lanes = lanes.iter().copied().filter(inside).collect();
                let wanted: Vec<_> = wanted.iter().map(|lane| Lane { offset: lane.offset + start, ..*lane }).collect();
                return Some(shifted(
                    if own.is_empty() { self.reshape(&lanes, &wanted) } else { own },
                    -(start as i64),
                ));
            }
            Op::Insert(operands, path) => {
                let (start, member) = self.member(&operands[0].ty, path);
                let [mut lanes, part] = operands.each_ref().map(|operand| self.value(&operand.value, &operand.ty));
                let (end, before) = (start + self.stored(&member), lanes.len());
                lanes.retain(|(lane, _)| lane.offset < start || lane.offset + lane.size > end);
                if lanes.len() < before {
                    lanes.extend(shifted(part, start as i64));
                    return Some(lanes);
                }
                (&operands[0].ty, self.opaque(lanes.iter().chain(&part).map(|(_, expr)| *expr)))
            }
            // The size is not needed: a lane that is not of the size wanted gives an opaque value, which this is anyway.
            Op::Pure(operation, operands) => {
                let operands: Vec<ExprId> = operands.iter().map(|it| self.scalar(it, pointer)).collect();
                return Some(smallvec![(
                    Lane { offset: 0, size: Lane::UNKNOWN_SIZE },
                    self.computed(*operation, operands)
                )]);
            }
            _ => return None,
        };
        Some(self.uniform(ty, expr))
    }

    fn member(&self, ty: &Type<'a>, path: &[u64]) -> (u64, Type<'a>) {
        let sizes = &self.lowerer.debug[self.module].sizes;
        let step = |(offset, ty), &index| {
            sizes.member(ty, index).map_or((offset, ty), |(start, member)| (offset + start, member))
        };
        let (offset, member) = path.iter().take(8).fold((0, ty), step);
        (offset, member.clone())
    }

    fn binary(&mut self, op: BinaryOp, signedness: Signedness, left: &Typed<'a>, right: &Value<'a>) -> ExprId {
        let (a, b) = (self.scalar(&left.value, &left.ty), self.scalar(right, &left.ty));
        // One bit is held as 0 or 1, which is right only for the operators that ignore sign.
        let suits_one_bit =
            matches!(op, BinaryOp::BitAnd | BinaryOp::BitOr | BinaryOp::BitXor | BinaryOp::Equal | BinaryOp::NotEqual);
        match self.bits(&left.ty).filter(|bits| *bits > 1 || suits_one_bit) {
            Some(bits) => {
                let Program { exprs, variables, .. } = &mut self.lowerer.program;
                let is_unsigned = |e: ExprId| matches!(exprs[e], Expr::Variable(x) if variables[x].integer.is_some_and(|it| !it.signed));
                let is_test = matches!(op, BinaryOp::Equal | BinaryOp::NotEqual) && [a, b].into_iter().any(is_unsigned);
                let kind = Integer { bits, signed: signedness != Signedness::Unsigned && !is_test };
                let [a, b] = [a, b].map(|operand| exprs.typed(operand, kind));
                self.add(Expr::Binary(op, Arithmetic { bits, signedness }, a, b))
            }
            None if self.is_wide(&left.ty) && (op.gives_truth() || signedness != Signedness::Unsigned) => {
                let signedness = if op.gives_truth() { signedness } else { Signedness::Unbounded };
                self.add(Expr::Binary(op, Arithmetic { bits: 64, signedness }, a, b))
            }
            None => self.computed(Operation::Pure(number_of((op, signedness))), [a, b]),
        }
    }

    fn convert(&mut self, cast: Cast, ty: &Type<'a>, operand: &Typed<'a>) -> ExprId {
        let value = self.scalar(&operand.value, &operand.ty);
        let [from, bits] = [&operand.ty, ty].map(|it| self.bits(it).or(self.is_wide(it).then_some(64)));
        let Some((from, bits)) = from.zip(bits).filter(|_| cast != Cast::Float) else {
            let sizes = [&operand.ty, ty].map(|it| (self.stored(it), matches!(it, Type::Float(_))));
            return self.computed(Operation::Pure(number_of((cast == Cast::Float, sizes))), [value]);
        };
        let kind = Integer { bits: from, signed: cast == Cast::Signed && from > 1 || self.is_wide(&operand.ty) };
        let changes_width = self.is_wide(&operand.ty) != self.is_wide(ty);
        let converted = match self.lowerer.program.exprs[value] {
            // Only a sign extension is sure to keep the number that is held.
            _ if from == bits && changes_width && cast != Cast::Signed => {
                self.add(Expr::Convert { operand: value, from: kind, bits })
            }
            _ if from == bits => return value,
            Expr::Number(number) => self.add(Expr::Number(kind.convert(number, bits))),
            _ => self.add(Expr::Convert { operand: value, from: kind, bits }),
        };
        if cast != Cast::Signed || from > 1 {
            return converted;
        }
        let zero = self.add(Expr::Number(0));
        self.add(Expr::Binary(
            BinaryOp::Subtract,
            Arithmetic { bits, signedness: Signedness::Wrapping },
            zero,
            converted,
        ))
    }

    fn address(&mut self, ty: &Type<'a>, base: &Value<'a>, indices: &[Value<'a>], is_constant: bool) -> ExprId {
        let (mut base, mut ty) = (self.scalar(base, &Type::Pointer), ty.clone());
        for (position, index) in indices.iter().enumerate() {
            let debug = &mut self.lowerer.debug[self.module];
            let constant = if let Value::Int(number) = index { u64::try_from(*number).ok() } else { None };
            let (is_struct, within) = (matches!(debug.sizes.resolve(&ty), Type::Struct(..)), position > 0);
            let member = debug
                .sizes
                .member(&ty, constant.filter(|_| is_struct).unwrap_or(0))
                .map(|(start, ty)| (start, ty.clone()));
            match member.filter(|_| within) {
                Some((offset, member)) if is_struct => {
                    let name =
                        debug.field_name(&ty, offset).unwrap_or_else(|| constant.unwrap_or(0).to_string().into());
                    let view = matches!(ty, Type::Named(_)).then(|| debug.layout(&ty, 0));
                    (base, ty) = (self.add(Expr::Field { base, offset, name }), member);
                    self.lowerer.memory.views.extend(view.map(|view| (base, view)));
                }
                None if !within && constant == Some(0) => {}
                member => {
                    let of = match debug.sizes.resolve(&ty) {
                        _ if !within => Indexed::Pointer,
                        Type::Array(count, _) if !is_constant => Indexed::Array(*count),
                        _ => Indexed::Constant,
                    };
                    ty = member.map_or(ty, |(_, element)| element);
                    let (stride, index) = (debug.sizes.of(&ty), self.scalar(index, &Type::Int(64)));
                    base = self.add(Expr::Element { base, index, stride, of });
                }
            }
        }
        base
    }
}

/// Whether the type leaves bits of its last byte unused, as clang 14's `_BitInt(7)` does. What those hold is not known.
fn has_spare_bits(ty: &Type<'_>) -> bool {
    matches!(ty, Type::Int(bits @ 2..) if !bits.is_multiple_of(8))
}

/// Whether a value of the type is narrower than the variable that holds it, and so does not give all of that.
pub fn is_odd_width(ty: &Type<'_>) -> bool {
    matches!(ty, Type::Int(bits) if !matches!(bits, 1 | 8 | 16 | 32 | 64))
}

fn shifted(lanes: Lanes, by: i64) -> Lanes {
    lanes
        .into_iter()
        .map(|(lane, expr)| (Lane { offset: lane.offset.saturating_add_signed(by), ..lane }, expr))
        .collect()
}
