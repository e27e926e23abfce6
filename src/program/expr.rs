//! Expressions, interned so that equal syntax has one id.

use std::{ops::Index, sync::Arc};

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};

use super::{Arithmetic, BinaryOp, ExprId, Integer, ProcId, Signedness, UnaryOp, VarId, memory::Extent};

/// More values than this are blended, since a choice among them would nest too deep.
const MAX_CHOICES: usize = 64;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Expr {
    Number(i64),
    Variable(VarId),
    Unary(UnaryOp, ExprId),
    Binary(BinaryOp, Arithmetic, ExprId, ExprId),
    /// Reads the operand as `from`, and cuts or extends it to `bits`.
    Convert {
        operand: ExprId,
        from: Integer,
        bits: u8,
    },
    Procedure(ProcId),
    /// A value from outside the program.
    Input,
    /// What a variable holds before its first write, and a call's result where there is none.
    Undefined,
    /// Some value computed from these.
    Opaque(SmallVec<[ExprId; 2]>),
    /// One of these, as a `select` gives.
    Either(ExprId, ExprId),
    /// The address of the object whose first cell this is.
    Address(VarId),
    /// `base + offset` bytes.
    Field {
        base: ExprId,
        offset: u64,
        name: Arc<str>,
    },
    /// `base + index * stride` bytes.
    Element {
        base: ExprId,
        index: ExprId,
        stride: u64,
        of: Indexed,
    },
    Load(ExprId, Extent),
    /// An element of a toy program's array, which is one variable. With several indices, `array` is an item too.
    Item {
        array: ExprId,
        index: ExprId,
    },
}

/// What an index is applied to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Indexed {
    Pointer,
    /// An array of this length, which the result stays in.
    Array(u64),
    /// An array in a constant address. The compiler writes these its own way, so the source may not have named it.
    Constant,
}

#[derive(Clone, Debug, Default)]
pub struct Exprs {
    all: Vec<Expr>,
    ids: FxHashMap<Expr, ExprId>,
    /// The cells that each load may read, and whether it reads each of them whole.
    loaded: FxHashMap<ExprId, (Box<[VarId]>, bool)>,
    /// The loads whose value is that of their cells alone, whatever the pointer was computed from.
    detached: FxHashSet<ExprId>,
    is_unbounded: bool,
    /// The numbers that are held as negative ones but are unsigned: by id, and by value and width.
    unsigned: (FxHashMap<ExprId, Integer>, FxHashMap<(i64, u8), ExprId>),
}

impl Expr {
    /// Whether it is some value that is computed from nothing in the program.
    pub fn is_unknown(&self) -> bool {
        matches!(self, Self::Opaque(operands) if operands.is_empty())
    }

    pub fn children(&self) -> SmallVec<[ExprId; 2]> {
        match *self {
            Self::Number(_) | Self::Variable(_) | Self::Procedure(_) | Self::Address(_) => smallvec![],
            Self::Input | Self::Undefined => smallvec![],
            Self::Unary(_, only) | Self::Load(only, _) => smallvec![only],
            Self::Convert { operand: only, .. } | Self::Field { base: only, .. } => smallvec![only],
            Self::Binary(_, _, a, b) | Self::Either(a, b) | Self::Element { base: a, index: b, .. } => smallvec![a, b],
            Self::Item { array, index } => smallvec![array, index],
            Self::Opaque(ref operands) => operands.clone(),
        }
    }
}

impl Exprs {
    pub fn add(&mut self, expr: Expr) -> ExprId {
        *self.ids.entry(expr).or_insert_with_key(|expr| {
            self.all.push(expr.clone());
            (self.all.len() - 1).into()
        })
    }

    /// Adds an expression that is not the same as any other, whatever its syntax.
    pub fn add_distinct(&mut self, expr: Expr) -> ExprId {
        self.all.push(expr);
        (self.all.len() - 1).into()
    }

    pub fn uncast(&self, expr: ExprId) -> ExprId {
        if let Expr::Convert { operand, .. } = self[expr] { self.uncast(operand) } else { expr }
    }

    pub fn find(&self, expr: &Expr) -> Option<ExprId> {
        self.all.iter().position(|other| other == expr).map(ExprId::from)
    }

    pub fn unknown(&mut self) -> ExprId {
        self.add(Expr::Opaque(SmallVec::new()))
    }

    /// `expr`, unless it is a number that reads differently in this type. That gets an id of its own.
    pub fn typed(&mut self, expr: ExprId, kind: Integer) -> ExprId {
        let (Expr::Number(held @ ..0), false) = (&self[expr], kind.signed) else { return expr };
        let key = (*held, kind.bits);
        let id = self.unsigned.1.get(&key).copied().unwrap_or_else(|| self.add_distinct(Expr::Number(key.0)));
        self.unsigned.0.insert(id, kind);
        *self.unsigned.1.entry(key).or_insert(id)
    }

    pub fn unsigned_type(&self, number: ExprId) -> Option<Integer> {
        self.unsigned.0.get(&number).copied()
    }

    /// One of these values.
    pub fn one_of(&mut self, values: &[ExprId]) -> ExprId {
        let choice =
            values.iter().copied().filter(|_| values.len() <= MAX_CHOICES).reduce(|a, b| self.add(Expr::Either(a, b)));
        choice.unwrap_or_else(|| self.add(Expr::Opaque(values.into())))
    }

    /// This value, or some other.
    pub fn perhaps(&mut self, value: ExprId) -> ExprId {
        let unknown = self.unknown();
        self.add(Expr::Either(value, unknown))
    }

    pub fn len(&self) -> usize {
        self.all.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = (ExprId, &Expr)> {
        self.all.iter().enumerate().map(|(index, expr)| (index.into(), expr))
    }

    /// Each load, with its address and extent.
    pub fn loads(&self) -> impl Iterator<Item = (ExprId, ExprId, Extent)> {
        self.iter().filter_map(
            |(id, expr)| if let Expr::Load(address, extent) = *expr { Some((id, address, extent)) } else { None },
        )
    }

    pub fn set_loaded(&mut self, load: ExprId, cells: Vec<VarId>, whole: bool) {
        self.loaded.insert(load, (cells.into(), whole));
    }

    pub fn detach(&mut self, load: ExprId) {
        self.detached.insert(load);
    }

    pub fn loaded(&self, load: ExprId) -> &[VarId] {
        self.loaded.get(&load).map_or(&[], |(cells, _)| cells)
    }

    /// The variables whose value `expr` is one of, if it is a plain read of a variable or of memory.
    pub fn read_whole(&self, expr: ExprId) -> &[VarId] {
        match &self[expr] {
            Expr::Variable(variable) => std::slice::from_ref(variable),
            _ => self.loaded.get(&expr).filter(|(_, whole)| *whole).map_or(&[], |(cells, _)| cells),
        }
    }

    /// The one variable that `expr` reads and is equal to.
    pub fn variable(&self, expr: ExprId) -> Option<VarId> {
        match (&self[expr], self.read_whole(expr)) {
            (&Expr::Convert { operand, from, bits }, _) if from.signed && bits >= from.bits => self.variable(operand),
            (_, &[only]) => Some(only),
            _ => None,
        }
    }

    /// Replaces variables by others. Expressions that become equal keep their separate ids.
    pub fn rename_variables(&mut self, renamed: &FxHashMap<VarId, VarId>) {
        self.ids.clear();
        for expr in &mut self.all {
            if let Expr::Variable(variable) = expr {
                *variable = renamed.get(variable).copied().unwrap_or(*variable);
            }
        }
    }

    /// `expr` with `new` in the place of a variable, outside any addresses.
    pub fn replace(&mut self, expr: ExprId, variable: VarId, new: ExprId) -> ExprId {
        let replaced = match self[expr] {
            Expr::Variable(x) if x == variable => return new,
            Expr::Binary(op, kind, a, b) => {
                Expr::Binary(op, kind, self.replace(a, variable, new), self.replace(b, variable, new))
            }
            Expr::Convert { operand, from, bits } => {
                Expr::Convert { operand: self.replace(operand, variable, new), from, bits }
            }
            _ => return expr,
        };
        if replaced == self[expr] { expr } else { self.add(replaced) }
    }

    /// Lets no operation overflow, as in the textbooks.
    pub fn make_unbounded(&mut self) {
        self.ids.clear();
        self.is_unbounded = true;
        for expr in &mut self.all {
            if let Expr::Binary(_, kind, ..) = expr {
                kind.signedness = Signedness::Unbounded;
            }
        }
    }

    /// The arithmetic of a toy program's `-` and `!`.
    pub fn unary_arithmetic(&self) -> Arithmetic {
        if self.is_unbounded {
            Arithmetic { signedness: Signedness::Unbounded, ..Arithmetic::TOY }
        } else {
            Arithmetic::TOY
        }
    }

    /// Visits `expr` and its subexpressions, outermost first.
    pub fn walk(&self, expr: ExprId, visit: &mut impl FnMut(ExprId, &Expr)) {
        visit(expr, &self[expr]);
        self[expr].children().into_iter().for_each(|child| self.walk(child, visit));
    }

    /// The variables that evaluating `expr` may read, sorted.
    pub fn mentions(&self, expr: ExprId) -> Vec<VarId> {
        let mut variables = Vec::new();
        self.walk(expr, &mut |id, expr| match expr {
            Expr::Variable(variable) => variables.push(*variable),
            Expr::Load(..) => variables.extend(self.loaded(id)),
            _ => {}
        });
        variables.sort_unstable();
        variables.dedup();
        variables
    }

    /// The variables that the value is computed from. An index only chooses, as a condition does, so it is left out.
    pub fn sources(&self, expr: ExprId, out: &mut Vec<VarId>) {
        match &self[expr] {
            Expr::Variable(variable) => out.push(*variable),
            Expr::Element { base, .. } | Expr::Item { array: base, .. } => self.sources(*base, out),
            Expr::Load(..) if self.detached.contains(&expr) => out.extend(self.loaded(expr)),
            other => {
                out.extend(self.loaded(expr));
                other.children().into_iter().for_each(|child| self.sources(child, out));
            }
        }
    }

    /// The pointer that an address is an offset from.
    pub fn base(&self, address: ExprId) -> ExprId {
        match self[address] {
            Expr::Field { base, .. } | Expr::Element { base, .. } => self.base(base),
            _ => address,
        }
    }
}

impl Index<ExprId> for Exprs {
    type Output = Expr;

    fn index(&self, id: ExprId) -> &Expr {
        &self.all[usize::from(id)]
    }
}
