//! Turns accesses through pointers into reads and assignments of cells.

mod pointers;

use itertools::Itertools;
use rustc_hash::FxHashSet;
use smallvec::{SmallVec, smallvec};

use super::{
    Covered, Extent, LIBRARY, LITERALS, Memory, ObjectId, PointsTo, Position, Storage, Store, Stored, Target, UNKNOWN,
    concurrency, jumps, pair_up,
    storage::{Usage, classify},
};
use crate::{
    error::counted,
    program::{Assignment, Event, Expr, ExprId, InitialValue, NodeId, NodeKind, Program, VarId},
};

/// An access through an unknown pointer is one of each escaped cell. Where that would make more than this many pairs of
/// cells in all, the escaped cells are merged into one.
const MAX_ESCAPED_PAIRS: usize = 3_000_000;

struct Resolver<'a> {
    program: &'a mut Program,
    memory: &'a Memory,
    points_to: &'a PointsTo,
    /// What an access through an unknown pointer touches: the cell for unknown memory, then any escaped cells.
    unknown: Vec<VarId>,
    merged: bool,
    /// The strings from outside that the program replaces somewhere.
    cleaned: FxHashSet<ObjectId>,
}

/// One object's share of an access.
struct Access {
    object: ObjectId,
    position: Position,
    cells: SmallVec<[Covered; 1]>,
}

pub fn resolve(program: &mut Program, memory: &Memory, points_to: &PointsTo) {
    resolve_calls(program, memory, points_to);
    enter_unreached(program, memory);
    jumps::link(program, memory, points_to);
    let unknown = vec![memory.objects[UNKNOWN].cells[0]];
    let mut resolver = Resolver { program, memory, points_to, unknown, merged: false, cleaned: FxHashSet::default() };
    let mut accesses = resolver.accesses();
    resolver.place_escaped(&accesses);
    resolver.find_cleaned();
    let usage = resolver.usage(&accesses);
    let single = classify(resolver.program, memory, points_to, &usage);
    for (load, address, extent) in resolver.program.exprs.loads().collect_vec() {
        resolver.resolve_load(load, address, extent);
    }
    memory.stores.iter().for_each(|store| resolver.resolve_store(store, &single));
    resolver.mark_inputs();
    resolver.note_pointers(&single);
    resolver.keep_pointers();
    let kept = memory.shared.iter().flat_map(|&(address, extent)| resolver.cells(address, extent).0).collect();
    concurrency::share(program, memory, points_to, kept);

    accesses.retain(|&(node, address, _)| !memory.unproven.contains(&(node, address)));
    let handed =
        memory.handed.iter().copied().filter(|&(node, _)| program.nodes[node].callees().contains(&memory.outside));
    let used = accesses.into_iter().map(|(node, address, _)| (node, address)).chain(handed).collect_vec();
    program.events.extend(used.into_iter().map(|(node, address)| (node, Event::Dereferences(address))));
    program.rename_variables(&memory.webs);
    program.keep_globals_live();
}

fn resolve_calls(program: &mut Program, memory: &Memory, points_to: &PointsTo) {
    for (&id, signature) in &memory.calls {
        let mut callees = points_to.callees.get(&id).cloned().unwrap_or_default();
        // A pointer that nothing in the program sets must be set by something outside it.
        callees.extend((callees.is_empty() && signature.is_some()).then_some(memory.outside));
        let node = &mut program.nodes[id];
        match &mut node.kind {
            NodeKind::Call(call) if !callees.is_empty() => call.callees = callees,
            _ => {
                (node.kind, node.assignments) = Default::default();
                let back = node.successors[0];
                program.nodes[back].assignments.clear();
            }
        }
    }
}

/// Where every function is to be reached, calls those that would not be if pointers went as given. Says whether there
/// were any: their parameters are then new pointers.
pub fn cover_all(program: &mut Program, memory: &Memory, points_to: &PointsTo) -> bool {
    if memory.covers_all_from.is_none() {
        return false;
    }
    let indirect = memory.calls.keys().flat_map(|&call| [call, program.nodes[call].successors[0]]);
    let unresolved = indirect.map(|id| (id, program.nodes[id].clone())).collect_vec();
    resolve_calls(program, memory, points_to);
    let added = enter_unreached(program, memory);
    unresolved.into_iter().for_each(|(id, node)| program.nodes[id] = node);
    added
}

fn enter_unreached(program: &mut Program, memory: &Memory) -> bool {
    let Some(from) = memory.covers_all_from else { return false };
    let anywhere = program.exprs.add(Expr::Address(memory.objects[UNKNOWN].cells[0]));
    let mut stop = None;
    // A function that is called only where no path arrives takes another round.
    while let roots @ [_, ..] = &program.unreached_roots()[..] {
        for &root in roots {
            let (back, end) = (
                program.add_entry(from, root, anywhere),
                *stop.get_or_insert_with(|| program.add_node(program.main, NodeKind::Stop)),
            );
            program.nodes[back].successors.push(end);
        }
    }
    program.open_ends.extend(stop);
    stop.is_some()
}

impl Resolver<'_> {
    fn targets(&self, address: ExprId) -> &[Target] {
        self.points_to.of_expr.get(address).map_or(&[], Vec::as_slice)
    }

    /// Each access of memory by a node that can be reached.
    fn accesses(&self) -> Vec<(NodeId, ExprId, Extent)> {
        let mut accesses = Vec::new();
        let mut loads_in = |node, expr| {
            self.program.exprs.walk(expr, &mut |_, part| {
                if let Expr::Load(address, extent) = *part {
                    accesses.push((node, address, extent));
                }
            });
        };
        self.program
            .nodes
            .iter_enumerated()
            .for_each(|(id, node)| node.evaluated().for_each(|expr| loads_in(id, expr)));
        for store in &self.memory.stores {
            let value = store.value.operand();
            [store.address, value].into_iter().for_each(|expr| loads_in(store.node, expr));
        }
        for store in &self.memory.stores {
            let source = if let Stored::Copy(source) = store.value { Some(source) } else { None };
            accesses
                .extend(source.into_iter().chain([store.address]).map(|address| (store.node, address, store.extent)));
        }
        let reachable = self.program.reachable();
        accesses.retain(|(node, ..)| reachable[*node]);
        accesses
    }

    fn place_escaped(&mut self, accesses: &[(NodeId, ExprId, Extent)]) {
        let objects =
            self.points_to.escaped.iter().sorted().filter(|&&id| id != UNKNOWN).map(|&id| &self.memory.objects[id]);
        let cells = objects
            .filter(|object| object.storage != Storage::ReadOnly)
            .flat_map(|object| object.cells.iter().copied())
            .collect_vec();
        let vague = accesses.iter().filter(|(_, address, _)| self.targets(*address).contains(&Target::UNKNOWN)).count();
        self.program.unknown_memory = Some(self.unknown[0]);
        self.program.variables[self.unknown[0]].hidden = vague == 0;
        self.merged = cells.len().saturating_pow(2).saturating_mul(vague) > MAX_ESCAPED_PAIRS;
        if !self.merged {
            return self.unknown.extend(cells);
        }
        for &cell in &cells {
            (self.program.variables[cell].hidden, self.program.variables[cell].initial) = (true, InitialValue::Unknown);
        }
        if self.memory.is_for_search {
            return;
        }
        self.program.warnings.push(format!(
            "{vague} of {} memory accesses use pointers that could not be followed, so the {} they may reach are shown \
             as one, `{}`",
            accesses.len(),
            counted(cells.len(), "variable"),
            self.program.variables[self.unknown[0]].name
        ));
    }

    fn is_merged(&self, object: ObjectId) -> bool {
        object == UNKNOWN
            || self.merged
                && self.points_to.escaped.contains(&object)
                && self.memory.objects[object].storage != Storage::ReadOnly
    }

    /// The objects that an access may touch, and whether it may also touch unknown memory.
    fn locate(&self, address: ExprId, extent: Extent) -> (SmallVec<[Access; 1]>, bool) {
        let (mut accesses, mut vague) = (SmallVec::new(), false);
        for &target in self.targets(address) {
            match (target, self.memory.covered(target, extent)) {
                (Target::Memory(object, _), _) if self.is_merged(object) => vague = true,
                (Target::Memory(object, position), Some((_, cells))) => {
                    accesses.push(Access { object, position, cells })
                }
                _ => {}
            }
        }
        (accesses, vague)
    }

    fn cell(&self, access: &Access, index: usize) -> VarId {
        self.memory.objects[access.object].cells[index]
    }

    fn usage(&self, accesses: &[(NodeId, ExprId, Extent)]) -> Usage {
        let mut usage = Usage::default();
        let mut any_vague = false;
        for &(node, address, extent) in accesses {
            let by_name = matches!(self.program.exprs[self.program.exprs.base(address)], Expr::Address(_));
            let (located, vague) = self.locate(address, extent);
            any_vague |= vague;
            for Access { object, position, cells } in located {
                let stays_at_home =
                    self.memory.objects[object].storage == Storage::Stack(self.program.nodes[node].procedure);
                usage.from_elsewhere.extend((!stays_at_home).then_some(object));
                usage.indirect.extend((!by_name).then_some(object));
                // Indexing an array field does not make an array of the block around it.
                let in_field =
                    |cell: &Covered| self.memory.objects[object].layout.cells[cell.cell].suffix.contains("[]");
                let beyond = |cell: &Covered| !in_field(cell) && (cell.repeated || !position.is_exact());
                usage.as_array.extend((extent != Extent::Object && cells.iter().any(beyond)).then_some(object));
            }
        }
        if any_vague {
            usage.from_elsewhere.extend(&self.points_to.escaped);
            usage.as_array.extend(&self.points_to.escaped);
        }
        usage
    }

    /// The cells that an access may touch, and whether it touches each of them whole.
    fn cells(&self, address: ExprId, extent: Extent) -> (Vec<VarId>, bool) {
        let (located, vague) = self.locate(address, extent);
        let whole = !vague && located.iter().all(|access| is_exactly(&access.cells, extent) || access.cells.is_empty());
        let cells =
            located.iter().flat_map(|access| access.cells.iter().map(|covered| self.cell(access, covered.cell)));
        (cells.chain(self.unknown.iter().copied().filter(|_| vague)).sorted_unstable().dedup().collect(), whole)
    }

    fn resolve_load(&mut self, load: ExprId, address: ExprId, extent: Extent) {
        let (cells, whole) = self.cells(address, extent);
        self.set_loaded(load, address, cells, whole);
    }

    fn set_loaded(&mut self, load: ExprId, address: ExprId, cells: Vec<VarId>, whole: bool) {
        self.program.exprs.set_loaded(load, cells, whole);
        let objects = || self.targets(address).iter().filter_map(|target| target.object());
        let is_plain = |object| {
            object > LIBRARY && !self.is_merged(object) && self.memory.objects[object].storage != Storage::Library
        };
        if objects().any(|it| self.cleaned.contains(&it))
            && objects().all(|it| self.cleaned.contains(&it) || is_plain(it))
        {
            self.program.exprs.detach(load);
        }
    }

    /// A string from outside is known by its pointer, which keeps each call and each copy apart. One that is replaced
    /// in place has to be known by its contents instead.
    fn find_cleaned(&mut self) {
        let inputs: FxHashSet<ObjectId> = self.memory.inputs.iter().map(|(_, object)| *object).collect();
        let replacements = self.memory.stores.iter().filter(|store| matches!(store.value, Stored::Replacement(_)));
        let objects = replacements.flat_map(|store| self.targets(store.address)).filter_map(|target| target.object());
        self.cleaned = objects.filter(|object| inputs.contains(object) && !self.is_merged(*object)).collect();
    }

    fn mark_inputs(&mut self) {
        let input = self.program.exprs.add(Expr::Input);
        for &(node, object) in &self.memory.inputs {
            let cell = self.memory.objects[object].cells[0];
            let (address, assignments) =
                (self.program.exprs.add(Expr::Address(cell)), &mut self.program.nodes[node].assignments);
            for assignment in assignments.iter_mut() {
                let mut is_pointer = false;
                self.program.exprs.walk(assignment.value, &mut |part, _| is_pointer |= part == address);
                assignment.value = if is_pointer { input } else { assignment.value };
            }
            assignments.extend(self.cleaned.contains(&object).then(|| Assignment::new(cell, input)));
        }
    }

    fn resolve_store(&mut self, store: &Store, single: &[bool]) {
        let (located, vague) = self.locate(store.address, store.extent);
        let is_only = located.len() == 1 && !vague;
        // Whichever string from outside the pointer holds, that is the one that later reads through it get.
        let is_cleaned =
            located.iter().all(|access| self.cleaned.contains(&access.object) || access.object == LITERALS) && !vague;
        let mut assignments = Vec::new();
        for access in located.iter().filter(|access| self.memory.objects[access.object].storage != Storage::ReadOnly) {
            let values = self.stored_values(store, access);
            for (covered, value) in access.cells.iter().zip(values) {
                let target = self.cell(access, covered.cell);
                // A struct that is written a byte at a time is being used as an array.
                let is_walked = access.position == Position::Anywhere && store.extent == Extent::Bytes(1);
                self.program.variables[target].in_array |= is_walked;
                let replaces = matches!(store.value, Stored::Replacement(_))
                    && access.position.is_exact()
                    && access.cells.len() == 1;
                let is_all = !matches!(store.value, Stored::Perhaps(_) | Stored::Maybe(_))
                    && covered.whole
                    && (covered.every_element || !self.program.variables[target].summary);
                assignments.push(Assignment {
                    target,
                    value,
                    certain: is_only && single[access.object] && (is_all || replaces) || replaces && is_cleaned,
                });
            }
        }
        if vague && store.extent != Extent::Object {
            let value = self.blurred(store);
            assignments.extend(self.unknown.iter().map(|&target| Assignment { target, value, certain: false }));
        }
        let operand = self.stored(store);
        // A copy reads all of its source, even what lands in padding.
        let exprs = &self.program.exprs;
        let is_lost = matches!(store.value, Stored::Copy(_)) && {
            let arriving: FxHashSet<VarId> =
                assignments.iter().map(|it| it.value).dedup().flat_map(|it| exprs.mentions(it)).collect();
            !exprs.mentions(operand).iter().all(|x| arriving.contains(x))
        };
        let node = &mut self.program.nodes[store.node];
        node.operands.push(store.address);
        node.operands.extend((assignments.is_empty() || is_lost).then_some(operand));
        node.assignments.extend(assignments.into_iter().unique_by(|assignment| (assignment.target, assignment.value)));
    }

    /// All that is stored, as one value.
    fn stored(&mut self, store: &Store) -> ExprId {
        let Stored::Copy(source) = store.value else { return store.value.operand() };
        let load = self.program.exprs.add_distinct(Expr::Load(source, store.extent));
        self.resolve_load(load, source, store.extent);
        self.program.events.push((store.node, Event::Moves(load)));
        load
    }

    /// Some value that depends on what is stored.
    fn blurred(&mut self, store: &Store) -> ExprId {
        let operand = self.stored(store);
        self.program.exprs.add(Expr::Opaque(smallvec![operand]))
    }

    /// The value for each cell that an access covers.
    fn stored_values(&mut self, store: &Store, access: &Access) -> Vec<ExprId> {
        let value = match store.value {
            Stored::Value(value) | Stored::Maybe(value) if is_exactly(&access.cells, store.extent) => value,
            Stored::Each(value) if access.cells.iter().all(|cell| cell.whole) => value,
            Stored::Copy(source) => return self.copied_values(store, source, access),
            _ => self.blurred(store),
        };
        vec![value; access.cells.len()]
    }

    fn copied_values(&mut self, store: &Store, source: ExprId, access: &Access) -> Vec<ExprId> {
        let (sources, vague) = self.locate(source, store.extent);
        if vague || sources.is_empty() {
            return vec![self.blurred(store); access.cells.len()];
        }
        let paired = sources.iter().map(|from| pair_up(&from.cells, &access.cells)).collect_vec();
        let value = |index: usize| {
            let parts = sources
                .iter()
                .zip(&paired)
                .flat_map(|(from, pairs)| pairs[index].0.iter().map(move |&cell| (from, cell)));
            let cells = parts
                .map(|(from, cell)| self.memory.objects[from.object].cells[cell])
                .sorted_unstable()
                .dedup()
                .collect_vec();
            let whole = paired.iter().all(|pairs| pairs[index].1);
            let is_constant = whole && self.memory.objects[sources[0].object].storage == Storage::ReadOnly;
            if let ([only], true) = (&cells[..], is_constant)
                && let InitialValue::Number(number) = self.program.variables[*only].initial
            {
                return self.program.exprs.add(Expr::Number(number));
            }
            // A load of its own, so that the value also depends on the pointer that it is read through.
            let load = self.program.exprs.add_distinct(Expr::Load(source, store.extent));
            self.set_loaded(load, source, cells, whole);
            self.program.events.push((store.node, Event::Moves(load)));
            load
        };
        (0..access.cells.len()).map(value).collect()
    }
}

/// Whether an access is of one cell, and of just its size.
fn is_exactly(cells: &[Covered], extent: Extent) -> bool {
    matches!(cells, [only] if only.whole && !only.repeated && only.offset == 0 && extent == Extent::Bytes(only.size))
}
