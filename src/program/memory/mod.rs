//! Memory, as a front end describes it before anyone knows where pointers point.
//!
//! An object is a variable of the source or an allocation site. Each of its cells is a variable of the program graph.
//! Once the points-to rules have run, [`resolve`] turns every access into reads and assignments of cells.

mod access;
mod concurrency;
mod contract;
mod jumps;
mod layout;
mod position;
mod resolve;
mod storage;

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

pub use self::{
    access::{Covered, Extent, pair_up},
    concurrency::Started,
    contract::{Contract, Failure, Operation, Provision},
    jumps::{Jumps, Landing},
    layout::Layout,
    position::{Position, Reading, Step},
    resolve::{cover_all, resolve},
};
use super::{ExprId, NodeId, ProcId, Program, Scope, VarId, Variable};

/// An index into [`Memory::objects`].
pub type ObjectId = usize;

/// Stands for whatever has escaped to code that is not analysed, or was lost track of.
pub const UNKNOWN: ObjectId = 0;
/// What pointers in input lead to, such as the program's arguments.
pub const LIBRARY: ObjectId = 1;
pub const LITERALS: ObjectId = 2;
/// The objects before this one each stand for many.
const FIRST_OBJECT: ObjectId = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Target {
    Memory(ObjectId, Position),
    Procedure(ProcId),
}

impl Target {
    pub const UNKNOWN: Self = Self::Memory(UNKNOWN, Position::Anywhere);
    pub const LIBRARY: Self = Self::Memory(LIBRARY, Position::Anywhere);

    pub fn object(self) -> Option<ObjectId> {
        if let Self::Memory(object, _) = self { Some(object) } else { None }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Storage {
    Static,
    ReadOnly,
    Stack(ProcId),
    /// Allocated at this node.
    Heap(NodeId),
    /// The C library's, such as what `strerror` returns.
    Library,
}

pub struct Object {
    pub name: String,
    pub storage: Storage,
    pub layout: Arc<Layout>,
    pub cells: Vec<VarId>,
}

pub struct Store {
    pub node: NodeId,
    pub address: ExprId,
    pub extent: Extent,
    pub value: Stored,
}

#[derive(Clone, Copy)]
pub enum Stored {
    Value(ExprId),
    /// This value, unless the old one stays.
    Maybe(ExprId),
    /// Each cell gets this value, whatever its size: zero, input, or no value at all.
    Each(ExprId),
    /// A string that ends the one before it.
    Replacement(ExprId),
    /// Some of the cells may get some value that is computed from this.
    Perhaps(ExprId),
    /// What is at this address, cell by cell.
    Copy(ExprId),
}

impl Stored {
    pub fn operand(self) -> ExprId {
        let (Self::Value(it)
        | Self::Maybe(it)
        | Self::Each(it)
        | Self::Replacement(it)
        | Self::Perhaps(it)
        | Self::Copy(it)) = self;
        it
    }
}

/// What a call passes, or a procedure takes, as far as it matters for telling which procedures a call can mean.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Signature {
    /// The size of each argument slot, and of each result slot.
    pub arguments: Vec<u64>,
    pub results: Vec<u64>,
    pub variadic: bool,
}

#[derive(Default)]
pub struct Memory {
    pub reading: Reading,
    pub objects: Vec<Object>,
    /// Each object by its first cell, which is how an expression names it.
    pub by_first_cell: FxHashMap<VarId, ObjectId>,
    pub stores: Vec<Store>,
    /// The pointers in the initial values of globals.
    pub initial: Vec<(VarId, ExprId)>,
    /// Values that code outside the program gets hold of.
    pub escaping: Vec<ExprId>,
    /// The struct type that each `Field` expression takes its base for.
    pub views: FxHashMap<ExprId, Arc<Layout>>,
    pub procedures: FxHashMap<ProcId, Signature>,
    /// The indirect calls. One with no signature is made by the outside world, and goes to any procedure or to none.
    pub calls: FxHashMap<NodeId, Option<Signature>>,
    /// The procedure that stands for code outside the program.
    pub outside: ProcId,
    /// Variables that stand for one web of a pointer's definitions and uses, and the pointer that each is part of.
    pub webs: FxHashMap<VarId, VarId>,
    /// The accesses, by node and address, that may not happen at all. They are no use of their pointer.
    pub unproven: FxHashSet<(NodeId, ExprId)>,
    /// The pointers that a call uses if it goes to outside code.
    pub handed: Vec<(NodeId, ExprId)>,
    /// The strings from outside, each with the node that assigns a pointer to it.
    pub inputs: Vec<(NodeId, ObjectId)>,
    /// What the library may read and write at any time.
    pub shared: Vec<(ExprId, Extent)>,
    pub thread_locals: Vec<ObjectId>,
    pub started: Vec<Started>,
    pub jumps: Jumps,
    /// The rest is for the checkers. The parts of each global's initial value that are not zero: offset, size and value.
    pub contents: FxHashMap<ObjectId, Vec<(u64, u64, ExprId)>>,
    /// The text at each address of a string literal.
    pub literals: FxHashMap<ExprId, Vec<u8>>,
    /// For each `Either` that is a `select`, the node that evaluates its condition and the variable that holds that.
    pub selects: FxHashMap<ExprId, (NodeId, VarId)>,
    pub contracts: FxHashMap<NodeId, Contract>,
    pub operations: FxHashMap<ExprId, Operation>,
    /// What library calls do with their arguments, in the model's words, such as "closes".
    pub roles: Vec<(NodeId, &'static str, ExprId)>,
    pub errno: Option<ObjectId>,
    /// The `switch`es that have a case for each enumerator of their value's type.
    pub complete_switches: FxHashSet<NodeId>,
    /// In a library, the functions that its clients call.
    pub entries: Vec<ProcId>,
    pub pointer_size: u64,
    /// Only the path search is asked, which does not rest on points-to.
    pub is_for_search: bool,
    /// Nor does any rule, so only the addresses that an expression spells out are resolved.
    pub ignores_pointers: bool,
    /// If every function is to be reached, the node from which those that would not be are called.
    pub covers_all_from: Option<NodeId>,
}

/// What the points-to rules found.
#[derive(Default)]
pub struct PointsTo {
    pub of_expr: typed_index_collections::TiVec<ExprId, Vec<Target>>,
    pub of_variable: FxHashMap<VarId, Vec<Target>>,
    /// The objects that each procedure's parameters may point to.
    pub of_parameters: typed_index_collections::TiVec<ProcId, Vec<ObjectId>>,
    pub escaped: FxHashSet<ObjectId>,
    pub callees: FxHashMap<NodeId, Vec<ProcId>>,
    /// For each block of the heap, the first struct type, or else the first scalar, that it is used as.
    pub views: FxHashMap<ObjectId, Arc<Layout>>,
}

impl Memory {
    pub fn add_object(
        &mut self,
        program: &mut Program,
        name: String,
        hidden: bool,
        storage: Storage,
        layout: Arc<Layout>,
    ) -> ObjectId {
        let scope = if let Storage::Stack(owner) = storage { Scope::Private(owner) } else { Scope::Global };
        let first = program.variables.push_and_get_key(Variable { scope, hidden, ..Variable::default() });
        let id = self.objects.len();
        program.object_names.insert(first, name.clone());
        self.by_first_cell.insert(first, id);
        self.objects.push(Object { name, storage, layout: layout.clone(), cells: vec![first] });
        self.set_layout(program, id, layout);
        id
    }

    /// Divides an object that has one cell so far.
    pub fn set_layout(&mut self, program: &mut Program, id: ObjectId, layout: Arc<Layout>) {
        let object = &mut self.objects[id];
        let first = program.variables[object.cells[0]].clone();
        object.cells.resize_with(layout.cells.len(), || program.variables.push_and_get_key(first.clone()));
        for (index, (&id, cell)) in object.cells.iter().zip(&layout.cells).enumerate() {
            let variable = &mut program.variables[id];
            variable.name = format!("{}{}", object.name, cell.suffix);
            variable.integer = cell.integer;
            variable.opaque = cell.opaque;
            variable.in_array = layout.is_in_array(index);
        }
        object.layout = layout;
    }

    /// Where a step leads from a target.
    pub fn step(&self, target: Target, step: Step) -> smallvec::SmallVec<[Target; 1]> {
        let Target::Memory(id @ FIRST_OBJECT.., from) = target else { return smallvec::smallvec![target] };
        let Object { layout, storage, .. } = &self.objects[id];
        let positions = match (self.reading, storage) {
            (Reading::Likely, Storage::Static | Storage::ReadOnly) => layout.step_in_likely_array(from, step),
            _ => layout.step(from, step, self.reading),
        };
        positions.into_iter().map(|to| Target::Memory(id, to)).collect()
    }

    /// The object of a target, and its cells that an access covers.
    pub fn covered(&self, target: Target, extent: Extent) -> Option<(ObjectId, smallvec::SmallVec<[Covered; 1]>)> {
        let Target::Memory(object, position) = target else { return None };
        Some((object, self.objects[object].layout.covered(position, extent, self.reading)))
    }
}
