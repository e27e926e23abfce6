//! Memory by the name of its field, whatever object that is in: what a call may write, and where function pointers live.

use std::sync::Arc;

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::{
    collections::{FactSet, Interner, closure},
    program::{
        Expr, ExprId, Exprs, Node, ProcId, Program, Scope, VarId,
        memory::{Memory, ObjectId, Storage},
    },
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct FieldId(pub usize);

impl FieldId {
    /// What a bare pointer leads to, as in `*out`.
    pub const NONE: Self = Self(0);
}

/// Sets share their parts, so those of many callers cost little more than their callee's.
#[derive(Clone, Default)]
pub struct FieldSet(FactSet);

impl FieldSet {
    pub fn of(field: FieldId) -> Self {
        Self(FactSet::one(field.0.into()))
    }

    pub fn covers(&self, other: &Self) -> bool {
        other.0.difference(&self.0).is_empty()
    }

    pub fn contains(&self, field: FieldId) -> bool {
        self.0.contains(field.0.into())
    }

    pub fn iter(&self) -> impl Iterator<Item = FieldId> {
        self.0.to_vec().into_iter().map(|it| FieldId(it.into()))
    }

    pub fn absorb(&mut self, other: &Self) {
        self.0.absorb(&other.0);
    }
}

impl FromIterator<FieldId> for FieldSet {
    fn from_iter<All: IntoIterator<Item = FieldId>>(all: All) -> Self {
        Self(all.into_iter().map(|it| it.0.into()).collect())
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Field {
    None,
    /// A member, by its name and its offset in its own struct.
    Member(Arc<str>, u64),
    /// A variable that is no struct.
    Whole(ObjectId),
}

pub struct Fields<'a> {
    memory: &'a Memory,
    all: Interner<Field>,
    of_address: FxHashMap<ExprId, FieldId>,
}

/// Where a pointer to a function can be kept.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Holder {
    Variable(VarId),
    Field(FieldId),
    Itself(ProcId),
}

/// What a pointer may call.
#[derive(Clone)]
pub struct Targets {
    pub functions: Arc<[ProcId]>,
    /// Whether they are all handed to exported functions that store them, so that it has no function by default.
    pub are_registered: bool,
}

fn cell_field(memory: &Memory, object: ObjectId, offset: u64) -> Field {
    let cells = &memory.objects[object].layout.cells;
    let cell = cells[..cells.partition_point(|cell| cell.offset <= offset)].last();
    let Some((cell, (outer, name))) = cell.and_then(|cell| Some((cell, cell.suffix.rsplit_once('.')?))) else {
        return Field::Whole(object);
    };
    let is_sibling = |suffix: &str| suffix.strip_prefix(outer).is_some_and(|rest| rest.starts_with('.'));
    let first = cells.iter().find(|other| is_sibling(&other.suffix)).unwrap_or(cell);
    Field::Member(name.split('[').next().unwrap_or(name).into(), cell.offset - first.offset)
}

/// The object and the offset of an address that is a constant.
pub fn constant_address(exprs: &Exprs, memory: &Memory, address: ExprId) -> Option<(ObjectId, u64)> {
    let (base, offset) = match exprs[address] {
        Expr::Address(cell) => return Some((memory.by_first_cell[&cell], 0)),
        Expr::Field { base, offset, .. } => (base, offset),
        Expr::Element { base, index, stride, .. } => match exprs[index] {
            Expr::Number(index @ 0..) => (base, stride.saturating_mul(index as u64)),
            _ => return None,
        },
        _ => return None,
    };
    constant_address(exprs, memory, base).map(|(object, start)| (object, start.saturating_add(offset)))
}

fn field(exprs: &Exprs, memory: &Memory, address: ExprId) -> Field {
    let is_global = |it: &(ObjectId, u64)| matches!(memory.objects[it.0].storage, Storage::Static | Storage::ReadOnly);
    match (&exprs[address], constant_address(exprs, memory, address).filter(is_global)) {
        // A file that only declares a global may not know the names of its fields.
        (_, Some((object, offset))) => cell_field(memory, object, memory.objects[object].layout.fold(offset)),
        (Expr::Field { name, offset, .. }, _) if !name.starts_with('+') => Field::Member(name.clone(), *offset),
        (Expr::Field { base, .. } | Expr::Element { base, .. }, _) => field(exprs, memory, *base),
        (Expr::Address(cell), _) => Field::Whole(memory.by_first_cell[cell]),
        _ => Field::None,
    }
}

impl<'a> Fields<'a> {
    pub fn new(exprs: &Exprs, memory: &'a Memory) -> Self {
        let mut all: Interner<Field> = [Field::None].into_iter().collect();
        let addresses = exprs.loads().map(|load| load.1).chain(memory.stores.iter().map(|store| store.address));
        let number = |address| (address, FieldId(all.insert_full(field(exprs, memory, address)).0));
        let of_address = addresses.unique().map(number).collect();
        Self { memory, all, of_address }
    }

    /// For each field, a member's name and offset, or else the variable that it is, if any.
    pub fn names(&self) -> impl Iterator<Item = Result<(&str, u64), Option<ObjectId>>> {
        self.all.iter().map(|field| match field {
            Field::Member(name, offset) => Ok((&**name, *offset)),
            Field::Whole(object) => Err(Some(*object)),
            Field::None => Err(None),
        })
    }

    pub fn of(&self, address: ExprId) -> FieldId {
        self.of_address.get(&address).copied().unwrap_or(FieldId::NONE)
    }

    pub fn of_cell(&self, object: ObjectId, offset: u64) -> FieldId {
        self.all.get_index_of(&cell_field(self.memory, object, offset)).map_or(FieldId::NONE, FieldId)
    }

    pub fn is_member(&self, field: FieldId) -> bool {
        matches!(self.all[field.0], Field::Member(..))
    }

    fn holders(&self, exprs: &Exprs, value: ExprId) -> Vec<Holder> {
        match exprs[value] {
            Expr::Variable(x) => vec![Holder::Variable(x)],
            Expr::Procedure(procedure) => vec![Holder::Itself(procedure)],
            Expr::Load(address, _) if self.of(address) != FieldId::NONE => vec![Holder::Field(self.of(address))],
            Expr::Either(a, b) => [self.holders(exprs, a), self.holders(exprs, b)].concat(),
            _ => Vec::new(),
        }
    }

    /// For each expression that is called, the functions that are ever put where it is read from. This is the first
    /// layer of Lu and Hu's type analysis.
    pub fn call_targets<'n>(
        &self,
        program: &Program,
        nodes: impl Iterator<Item = &'n Node> + Clone,
    ) -> FxHashMap<ExprId, Targets> {
        let exprs = &program.exprs;
        let assigned =
            nodes.clone().flat_map(|node| &node.assignments).map(|it| (Holder::Variable(it.target), it.value));
        let stored = self.memory.stores.iter().map(|it| (Holder::Field(self.of(it.address)), it.value.operand()));
        let initial = self.memory.contents.iter().flat_map(|(&object, parts)| {
            let pointers = parts.iter().filter(|part| matches!(exprs[part.2], Expr::Procedure(_)));
            let layout = &self.memory.objects[object].layout;
            pointers.map(move |&(offset, _, value)| (Holder::Field(self.of_cell(object, layout.fold(offset))), value))
        });
        let mut sources: FxHashMap<Holder, FxHashSet<Holder>> = FxHashMap::default();
        for (holder, value) in assigned.chain(stored).chain(initial) {
            for source in self.holders(exprs, value) {
                sources.entry(holder).or_default().insert(source);
            }
        }
        let is_parameter =
            |it: &Holder| matches!(*it, Holder::Variable(x) if program.variables[x].scope == Scope::Argument);
        let exported = program.procedures.iter_enumerated().filter(|it| it.1.is_exported);
        let open: FxHashSet<_> =
            exported.flat_map(|it| program.slots(it.0, Scope::Argument)).map(Holder::Variable).collect();
        let mut known: FxHashMap<Vec<Holder>, Targets> = FxHashMap::default();
        let find = |from: &Vec<Holder>| {
            let next = |it| sources.get(&it).into_iter().flatten().copied();
            let function = |it: &Holder| if let Holder::Itself(it) = it { Some(*it) } else { None };
            let (all, own) = (
                closure(from.iter().copied(), next),
                closure(from.iter().copied(), |it| next(it).filter(|it| !is_parameter(it))),
            );
            let is_stored = own.iter().any(|it| matches!(it, Holder::Field(_)));
            let are_registered =
                is_stored && all.iter().any(|it| open.contains(it)) && !own.iter().any(|it| function(it).is_some());
            Targets { functions: all.iter().filter_map(function).sorted().collect(), are_registered }
        };
        let targets = |called| (called, known.entry(self.holders(exprs, called)).or_insert_with_key(find).clone());
        nodes.filter_map(|node| node.call()?.target).unique().map(targets).collect()
    }
}
