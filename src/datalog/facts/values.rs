//! The input relations on what nodes do with values. They come from the program as it was before points-to, so they
//! hold where that has given up.

use itertools::Itertools;
use rustc_hash::FxHashSet;

use crate::{
    collections::closure,
    datalog::rules::runtime::{Database, Text, intern},
    program::{
        BinaryOp, Event, Expr, ExprId, Node, NodeId, ProcId, Program, Scope,
        memory::{Extent, LITERALS, Memory, Operation, Storage, Stored},
    },
};

pub fn load(program: &Program, relation: Text, into: &mut Database) {
    let those = |wanted: Expr| program.exprs.iter().filter(move |(_, expr)| **expr == wanted).map(|(id, _)| (id,));
    match relation {
        "IsInput" => into.extend(relation, those(Expr::Input)),
        "IsUndefined" => into.extend(relation, those(Expr::Undefined)),
        "Accesses" => into.extend(relation, accesses(program)),
        "Follows" => into.extend(relation, followed(program)),
        "Divides" => into.extend(relation, divisors(program)),
        "IsAddress" => into.extend(relation, program.exprs.iter().filter_map(|(id, _)| address(program, id))),
        "Specifies" => into.extend(relation, program.unresolved.iter().flat_map(|it| it.memory.roles.iter().copied())),
        "OpensHandle" => {
            let contracts = program.unresolved.iter().flat_map(|it| &it.memory.contracts);
            into.extend(relation, contracts.filter(|it| it.1.opens).map(|it| (*it.0,)));
        }
        "StartsWithNumber" => into.extend(relation, initial_numbers(program)),
        "Consumes" => into.extend(relation, consumed(program)),
        "Deallocates" | "Reallocates" | "Interprets" => {
            program.events.iter().for_each(|&(node, event)| match (relation, event) {
                ("Deallocates", Event::Frees(pointer)) | ("Reallocates", Event::Reallocates(pointer, _)) => {
                    into.extend(relation, [(node, pointer)]);
                }
                ("Interprets", Event::Sink(value, kind)) => into.extend(relation, [(node, value, kind)]),
                _ => {}
            })
        }
        _ => {}
    }
}

/// Each node with each expression that it evaluates.
fn evaluated(program: &Program) -> impl Iterator<Item = (NodeId, ExprId)> {
    let nodes = program.unresolved.as_ref().map_or(&program.nodes, |it| &it.nodes);
    let stores = program.unresolved.iter().flat_map(|it| &it.memory.stores);
    let own = nodes.iter_enumerated().flat_map(|(id, node)| node.evaluated().map(move |expr| (id, expr)));
    own.chain(stores.flat_map(|store| [(store.node, store.address), (store.node, store.value.operand())]))
}

fn accesses(program: &Program) -> Vec<(NodeId, ExprId)> {
    let Some(unresolved) = &program.unresolved else { return Vec::new() };
    let (memory, exprs, mut accesses) = (&unresolved.memory, &program.exprs, Vec::new());
    for (node, expr) in evaluated(program) {
        exprs.walk(expr, &mut |_, part| {
            accesses.extend(if let Expr::Load(address, _) = *part { Some((node, address)) } else { None })
        });
    }
    for store in &memory.stores {
        let source = if let Stored::Copy(source) = store.value { Some(source) } else { None };
        accesses.extend(source.into_iter().chain([store.address]).map(|address| (store.node, address)));
    }
    accesses.retain(|access| !memory.unproven.contains(access));
    accesses.extend(memory.handed.iter().filter(|(node, _)| unresolved.nodes[*node].callees() == [memory.outside]));
    accesses.extend(&unresolved.used);
    accesses.extend(
        unresolved
            .nodes
            .iter_enumerated()
            .flat_map(|(id, node)| extras(program, memory, node).into_iter().map(move |it| (id, it))),
    );
    let pointers = accesses.into_iter().map(|(node, address)| (node, exprs.base(address)));
    pointers.filter(|&(_, pointer)| !matches!(exprs[pointer], Expr::Address(_) | Expr::Number(_))).unique().collect()
}

/// What a call passes for the `...` of a function of the program, which is taken to read through it as `printf` would.
fn extras(program: &Program, memory: &Memory, node: &Node) -> Vec<ExprId> {
    let is_variadic = |it: &&ProcId| memory.procedures.get(it).is_some_and(|it| it.variadic);
    let (Some(call), Some(&callee)) = (node.call(), node.callees().iter().find(is_variadic)) else { return Vec::new() };
    let prints_address =
        |it: &ExprId| memory.literals.get(it).is_some_and(|text| memchr::memmem::find(text, b"%p").is_some());
    let slot = program.slots(callee, Scope::Argument).last().filter(|_| !call.arguments.iter().any(prints_address));
    let given = node.assignments.iter().filter(|it| Some(it.target) == slot).map(|it| it.value);
    let parts = closure(given, |it| if let Expr::Either(a, b) = program.exprs[it] { vec![a, b] } else { Vec::new() });
    let is_number = |it: ExprId| match program.exprs[it] {
        Expr::Variable(x) => program.variables[x].integer.is_some(),
        Expr::Load(_, extent) => extent != Extent::Bytes(memory.pointer_size),
        _ => !matches!(program.exprs[it], Expr::Field { .. } | Expr::Element { .. }),
    };
    parts.into_iter().filter(|&it| !is_number(it)).collect()
}

fn followed(program: &Program) -> Vec<(NodeId, ExprId)> {
    let Some(unresolved) = &program.unresolved else { return Vec::new() };
    let library: FxHashSet<NodeId> = program.library_calls.iter().map(|call| call.node).collect();
    let is_own = |node: NodeId| !library.contains(&node) && unresolved.nodes[node].site.is_some();
    let arguments = program.library_calls.iter().flat_map(|call| call.arguments.iter().map(|&it| (call.node, it)));
    let mut all = Vec::new();
    for (node, expr) in evaluated(program).filter(|it| is_own(it.0)).chain(arguments) {
        program
            .exprs
            .walk(expr, &mut |_, part| all.extend(if let Expr::Load(at, _) = *part { Some((node, at)) } else { None }));
    }
    let stores = unresolved.memory.stores.iter().filter(|it| matches!(it.value, Stored::Value(_)));
    let calls = unresolved.nodes.iter_enumerated().filter_map(|(id, node)| Some((id, node.call()?.target?)));
    all.extend(stores.map(|it| (it.node, it.address)).chain(calls).filter(|it| is_own(it.0)));
    let pointers = all.into_iter().map(|(node, address)| (node, program.exprs.base(address)));
    pointers.filter(|&(_, pointer)| !matches!(program.exprs[pointer], Expr::Address(_))).unique().collect()
}

fn divisors(program: &Program) -> Vec<(NodeId, ExprId)> {
    let (exprs, mut all) = (&program.exprs, Vec::new());
    for (node, expr) in evaluated(program) {
        exprs.walk(expr, &mut |_, part| {
            if let Expr::Binary(BinaryOp::Divide | BinaryOp::Remainder, _, _, by) = *part {
                all.push((node, exprs.uncast(by)));
            }
        });
    }
    all.retain(|&(_, by)| !matches!(exprs[by], Expr::Number(number) if number != 0));
    all
}

/// For each global whose address a library call is given, the numbers in its initial value.
fn initial_numbers(program: &Program) -> Vec<(ExprId, i64, i64)> {
    let (Some(unresolved), mut all) = (&program.unresolved, Vec::new()) else { return Vec::new() };
    for &address in program.library_calls.iter().flat_map(|it| &it.arguments).unique() {
        let Expr::Address(cell) = program.exprs[address] else { continue };
        for &(offset, _, value) in
            unresolved.memory.contents.get(&unresolved.memory.by_first_cell[&cell]).into_iter().flatten()
        {
            all.extend(if let Expr::Number(number) = program.exprs[value] {
                Some((address, offset as i64, number))
            } else {
                None
            });
        }
    }
    all
}

/// What an expression is the address of, and the name of that.
fn address(program: &Program, expr: ExprId) -> Option<(ExprId, Text, Text)> {
    let memory = &program.unresolved.as_ref()?.memory;
    let (kind, name) = match &program.exprs[expr] {
        Expr::Procedure(procedure) => ("function", &*program.procedures[*procedure].name),
        Expr::Field { name, .. } => ("field", &**name),
        Expr::Address(cell) => {
            let (id, name) = (memory.by_first_cell[cell], &*program.object_names[cell]);
            match memory.objects[id].storage {
                _ if id == LITERALS => ("literal", ""),
                Storage::Heap(node) if !memory.unproven.contains(&(node, expr)) => ("block", ""),
                Storage::Stack(_) => {
                    ("local", name.rsplit('.').next().filter(|_| !program.variables[*cell].hidden).unwrap_or(""))
                }
                Storage::Static | Storage::ReadOnly if id > LITERALS => ("global", name),
                _ => return None,
            }
        }
        _ => return None,
    };
    Some((expr, kind, intern(name)))
}

fn consumed(program: &Program) -> Vec<(NodeId, ExprId)> {
    fn visit(program: &Program, expr: ExprId, is_moved: &dyn Fn(ExprId) -> bool, found: &mut dyn FnMut(ExprId)) {
        match program.exprs[expr] {
            Expr::Opaque(_) if is_moved(expr) => return,
            Expr::Variable(x) if !is_moved(expr) && !program.variables[x].hidden => found(expr),
            Expr::Load(address, _) if !is_moved(expr) && !is_hidden(program, address) => found(expr),
            _ => {}
        }
        program.exprs[expr].children().into_iter().for_each(|part| visit(program, part, is_moved, found));
    }
    fn is_hidden(program: &Program, address: ExprId) -> bool {
        let Expr::Address(cell) = program.exprs[program.exprs.base(address)] else { return false };
        program.object_names[&cell].starts_with('…')
    }
    let moves =
        |&(node, event): &(NodeId, Event)| if let Event::Moves(value) = event { Some((node, value)) } else { None };
    let mut moved: FxHashSet<(NodeId, ExprId)> = program.events.iter().filter_map(moves).collect();
    // To set a bit-field or a lane, clang reads the word or the vector that it is in.
    for (memory, store) in
        program.unresolved.iter().flat_map(|it| it.memory.stores.iter().map(|store| (&it.memory, store)))
    {
        program.exprs.walk(store.value.operand(), &mut |id, part| {
            let sets_part = matches!(part, Expr::Binary(BinaryOp::BitAnd, ..))
                || memory.operations.get(&id) == Some(&Operation::SetsLane);
            if let Some(&word) = part.children().first().filter(|_| sets_part)
                && matches!(program.exprs[word], Expr::Load(address, _) if address == store.address)
            {
                moved.insert((store.node, word));
            }
        });
    }
    let mut uses = Vec::new();
    for (node, expr) in evaluated(program) {
        visit(program, expr, &|expr| moved.contains(&(node, expr)), &mut |expr| uses.push((node, expr)));
    }
    uses
}
