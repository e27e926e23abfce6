//! A function's variables: what each `alloca` becomes.

use std::sync::Arc;

use itertools::Itertools;
use rustc_hash::FxHashMap;
use smallvec::smallvec;

use super::{
    Lowerer,
    interface::Lane,
    locals::Locals,
    webs::{self, Spot},
};
use crate::{
    frontend::llvm::{
        link::Place,
        parse::tokens::unescape_name,
        syntax::{Function, Local, Node, Op, Type},
    },
    program::{
        ProcId, Scope, VarId, Variable,
        memory::{Layout, ObjectId, Storage},
    },
};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Home {
    /// A scalar whose address is never taken.
    Plain(VarId),
    Object(ObjectId),
}

#[derive(Clone, Copy)]
pub struct Slot {
    pub home: Home,
    /// Its position among the parameters, from 1, if the source has it as one.
    pub parameter: Option<u64>,
}

#[derive(Default)]
pub struct Frame {
    /// In the order of the function.
    pub variables: indexmap::IndexMap<Local, Slot>,
    /// The variable that each load or store of a plain variable uses.
    pub accessed: FxHashMap<Spot, VarId>,
}

/// A plain variable that another of its name may share, if their scopes do not overlap.
struct Shareable {
    variable: VarId,
    layout: Arc<Layout>,
    /// The scope chains of those who share it so far.
    scopes: Vec<Vec<Node>>,
}

/// The loads and stores of each `alloca` that is used in no other way.
fn plain_accesses<'f, 'a>(function: &'f Function<'a>) -> FxHashMap<Local, Vec<(Spot, bool)>> {
    let scalar = |op: &'f Op<'a>| {
        if let Op::Alloca(ty @ (Type::Int(_) | Type::Float(_) | Type::Pointer), None) = op { Some(ty) } else { None }
    };
    let types: FxHashMap<Local, &Type<'a>> =
        function.instructions().filter_map(|i| i.result.zip(scalar(&i.op))).collect();
    let mut accesses: FxHashMap<Local, Vec<_>> = types.keys().map(|&local| (local, Vec::new())).collect();
    for (b, block) in function.blocks.iter().enumerate() {
        for (index, instruction) in block.instructions.iter().enumerate() {
            let (address, ty, stored) = match &instruction.op {
                Op::Load { ty, address, volatile: false } => (address.local(), Some(ty), None),
                Op::Store { value, address, .. } => (address.local(), Some(&value.ty), Some(&value.value)),
                _ => (None, None, None),
            };
            let is_direct = address.is_some_and(|local| types.get(&local).copied() == ty);
            let mut give_up = |value: &crate::frontend::llvm::syntax::Value<'a>| {
                _ = value.local().map(|local| accesses.remove(&local))
            };
            if !is_direct {
                instruction.op.each_value(&mut give_up);
                continue;
            }
            stored.into_iter().for_each(|value| value.each(&mut give_up));
            address
                .and_then(|local| accesses.get_mut(&local))
                .into_iter()
                .for_each(|list| list.push(((b, index), stored.is_some())));
        }
    }
    accesses
}

impl Frame {
    pub fn new<'a>(
        lowerer: &mut Lowerer<'_, 'a>,
        place: Place,
        function: &Function<'a>,
        procedure: ProcId,
        locals: &mut Locals,
    ) -> Self {
        // A jump is an edge that the function's blocks do not show, so its webs cannot be told apart.
        let (module, has_webs) = (place.0, !lowerer.jumping.landing.contains(&place));
        let declared =
            |op: &Op<'a>| if let Op::Declare(local, variable) = op { Some((*local, *variable)) } else { None };
        let declarations: FxHashMap<Local, Node> = function.instructions().filter_map(|i| declared(&i.op)).collect();
        let (plain, predecessors) = (plain_accesses(function), webs::predecessors(function));
        let copies = function
            .parameters
            .iter()
            .filter_map(|parameter| Some((parameter.local?, parameter.by_value.as_ref()?, false)));
        let allocas = function.instructions().filter_map(|instruction| match &instruction.op {
            Op::Alloca(ty, count) => Some((instruction.result?, ty, count.is_some())),
            _ => None,
        });
        let (mut frame, owner) = (Self::default(), lowerer.program.procedures[procedure].name.clone());
        let mut named: FxHashMap<String, (usize, Vec<Shareable>)> = FxHashMap::default();
        for (local, ty, is_sized_at_run_time) in copies.chain(allocas) {
            let debug = &mut lowerer.debug[module];
            let record = debug.record(declarations.get(&local).copied());
            let name = if function.debug.is_some() {
                record.text("name")
            } else {
                format!("%{}", unescape_name(function.locals[local]))
            };
            let hidden = name.is_empty() || name.starts_with("__vla_expr");
            let mut layout = debug.variable_layout(&record, ty);
            if is_sized_at_run_time {
                layout = Arc::new(Layout::array(None, &layout));
            }
            let (count, shareable) = named.entry(name.clone()).or_default();
            let mut full_name = || {
                *count += 1;
                if hidden {
                    "…".to_owned()
                } else if *count == 1 {
                    format!("{owner}.{name}")
                } else {
                    format!("{owner}.{name}#{count}")
                }
            };
            let home = if let Some(accesses) = plain.get(&local).filter(|_| layout.cells.len() == 1) {
                // Two `for (int i ...)` loops should both have `i`, as they can never be alive together.
                let scopes = debug.scopes(&record);
                let apart = |other: &Vec<Node>| {
                    !other.is_empty()
                        && !scopes.is_empty()
                        && !other.contains(&scopes[0])
                        && !scopes.contains(&other[0])
                };
                let shared =
                    shareable.iter().position(|old| !hidden && old.layout == layout && old.scopes.iter().all(apart));
                let index = shared.unwrap_or_else(|| {
                    let (name, integer) = (full_name(), layout.cells[0].integer);
                    let new =
                        Variable { name, scope: Scope::Private(procedure), hidden, integer, ..Variable::default() };
                    shareable.push(Shareable {
                        variable: lowerer.program.variables.push_and_get_key(new),
                        layout,
                        scopes: Vec::new(),
                    });
                    shareable.len() - 1
                });
                shareable[index].scopes.push(scopes);
                let variable = shareable[index].variable;
                lowerer.program.variables[variable].is_const |= debug.is_const(&record);
                let webs = if *ty == Type::Pointer && has_webs {
                    webs::split(&predecessors, accesses)
                } else {
                    vec![0; accesses.len()]
                };
                frame.add_webs(lowerer, variable, accesses, &webs);
                Home::Plain(variable)
            } else {
                let object = lowerer.memory.add_object(
                    &mut lowerer.program,
                    full_name(),
                    hidden,
                    Storage::Stack(procedure),
                    layout,
                );
                let size = lowerer.debug[module].sizes.pointer;
                locals.bind(local, smallvec![(Lane { offset: 0, size }, lowerer.address_of(object))]);
                Home::Object(object)
            };
            frame.variables.insert(local, Slot { home, parameter: record.number("arg") });
        }
        frame
    }

    fn add_webs(&mut self, lowerer: &mut Lowerer<'_, '_>, variable: VarId, accesses: &[(Spot, bool)], webs: &[usize]) {
        let mut web = |_| {
            let part = lowerer.program.add_hidden("…".to_owned(), lowerer.program.variables[variable].scope);
            lowerer.memory.webs.insert(part, variable);
            part
        };
        let variables =
            std::iter::once(variable).chain((0..webs.iter().copied().max().unwrap_or(0)).map(&mut web)).collect_vec();
        self.accessed.extend(accesses.iter().zip(webs).map(|((spot, _), &web)| (*spot, variables[web])));
    }
}
