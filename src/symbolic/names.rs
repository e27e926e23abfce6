//! Names for the parts of a program that last from one run to the next, and digests of all that a search reads of them.
//!
//! Whatever the search comes to read of a procedure or a global must be added to its digest here.

use std::hash::Hash;

use itertools::Itertools;
use rustc_hash::FxHashMap;
use typed_index_collections::{TiVec, ti_vec};

use super::{
    code::{Address, Code, Role},
    fields::{FieldId, FieldSet, constant_address},
    protocol::{Ban, Change, Protocol},
};
use crate::{
    digest::number_of as digest,
    program::{Expr, ExprId, NodeId, ProcId, VarId, components, memory::ObjectId},
};

fn all<T: Hash>(values: impl IntoIterator<Item = T>) -> u64 {
    values.into_iter().fold(0, |earlier, value| digest((earlier, value)))
}

/// Tells equal names apart by their order.
fn numbered<K, T: Hash>(names: impl Iterator<Item = T>) -> TiVec<K, u64> {
    let mut seen: FxHashMap<u64, usize> = FxHashMap::default();
    names.map(digest).map(|name| digest((name, *seen.entry(name).and_modify(|it| *it += 1).or_default()))).collect()
}

/// Each occurrence of a literal is a value of its own. It is counted within its procedure, so that an edit elsewhere keeps its name.
fn literals(code: &Code<'_>, procedures: &TiVec<ProcId, u64>) -> FxHashMap<ExprId, u64> {
    let (texts, mut owners) = (&code.memory.literals, FxHashMap::default());
    for (id, node) in code.nodes.iter_enumerated() {
        for expr in node.evaluated().chain(code.stores(id).map(|it| it.value.operand())) {
            code.program.exprs.walk(expr, &mut |part, own| {
                if matches!(own, Expr::Address(_)) && texts.contains_key(&part) {
                    owners.entry(part).or_insert(procedures[node.procedure]);
                }
            });
        }
    }
    let ids = texts.keys().copied().sorted().collect_vec();
    let names: TiVec<usize, u64> = numbered(ids.iter().map(|it| (owners.get(it), &texts[it])));
    ids.into_iter().zip(names).collect()
}

pub struct Names<'a> {
    code: &'a Code<'a>,
    protocol: &'a Protocol,
    pub procedures: TiVec<ProcId, u64>,
    pub nodes: TiVec<NodeId, u64>,
    pub variables: TiVec<VarId, u64>,
    literals: FxHashMap<ExprId, u64>,
    /// An expression's name is its digest too.
    pub exprs: TiVec<ExprId, u64>,
    pub fields: Vec<u64>,
    /// That of a global covers its initial value, and those of the globals that this leads to.
    pub objects: Vec<u64>,
}

/// The ids of this run, by their names.
pub struct Ids {
    pub procedures: FxHashMap<u64, ProcId>,
    pub nodes: FxHashMap<u64, NodeId>,
    pub variables: FxHashMap<u64, VarId>,
    pub exprs: FxHashMap<u64, ExprId>,
    pub fields: FxHashMap<u64, FieldId>,
    pub objects: FxHashMap<u64, ObjectId>,
    pub bans: FxHashMap<u64, Ban>,
}

impl<'a> Names<'a> {
    pub fn new(code: &'a Code<'a>, protocol: &'a Protocol) -> Self {
        let program = code.program;
        let file = |entry: NodeId| program.nodes[entry].site.map(|it| &program.files[program.sites[it].file].name);
        let procedures: TiVec<ProcId, u64> = numbered(program.procedures.iter().map(|it| (file(it.entry), &it.name)));
        let variables =
            numbered(program.variables.iter().map(|it| (it.scope.owner().map(|it| procedures[it]), &it.name)));
        let nodes = numbered(program.nodes.keys().map(|id| {
            (procedures[program.nodes[id].procedure], program.arms.contains_key(&id), code.nodes.get(id).is_some())
        }));
        let objects = code.memory.objects.iter().map(|it| variables[it.cells[0]]).collect_vec();
        let fields =
            code.fields.names().map(|name| digest(name.map_err(|object| object.map(|it| objects[it])))).collect();
        let literals = literals(code, &procedures);
        let mut names =
            Self { code, protocol, procedures, nodes, variables, literals, exprs: ti_vec![], fields, objects };
        names.name_exprs();
        names.add_contents();
        names.name_exprs();
        names
    }

    fn name_exprs(&mut self) {
        self.exprs.clear();
        for (id, expr) in self.code.program.exprs.iter() {
            self.exprs.push(self.expr(id, expr));
        }
    }

    fn add_contents(&mut self) {
        let (code, memory) = (self.code, self.code.memory);
        let parts = |object: ObjectId| memory.contents.get(&object).into_iter().flatten();
        let targets =
            |object| parts(object).filter_map(|it| constant_address(&code.program.exprs, memory, it.2)).map(|it| it.0);
        let edges = (0..memory.objects.len()).flat_map(|from| targets(from).map(move |to| (from, to)));
        for members in components(memory.objects.len(), edges) {
            let own = |&object: &ObjectId| {
                let contents = all(parts(object).map(|it| (it.0, it.1, self.exprs[it.2])));
                let (own, further) = (&memory.objects[object], all(targets(object).map(|it| self.objects[it])));
                let kind = [
                    code.constants.contains(&object),
                    code.exported.contains(&object),
                    memory.contents.contains_key(&object),
                ];
                digest((
                    self.objects[object],
                    std::mem::discriminant(&own.storage),
                    kind,
                    &own.layout,
                    contents,
                    further,
                ))
            };
            let shared = all(members.iter().map(own).sorted());
            members.into_iter().for_each(|it| self.objects[it] = digest((self.objects[it], shared)));
        }
    }

    pub fn ban(ban: &Ban) -> u64 {
        digest((ban.checker, ban.label, ban.message, ban.note, ban.value.is_some()))
    }

    /// In an order that lasts.
    pub fn sorted(&self, fields: &FieldSet) -> Vec<FieldId> {
        fields.iter().sorted_by_key(|it| self.fields[it.0]).collect()
    }

    pub fn ids(&self) -> Ids {
        fn by_name<Id>(names: &[u64], id: impl Fn(usize) -> Id) -> FxHashMap<u64, Id> {
            names.iter().copied().zip((0..).map(id)).collect()
        }
        let (protocol, nodes) = (self.protocol, self.code.program.nodes.keys());
        let bans = nodes.flat_map(|it| &protocol.bans[it]).unique_by(|it| (it.checker, it.label, it.message));
        Ids {
            procedures: by_name(&self.procedures.raw, ProcId::from),
            nodes: by_name(&self.nodes.raw, NodeId::from),
            variables: by_name(&self.variables.raw, VarId::from),
            exprs: by_name(&self.exprs.raw, ExprId::from),
            fields: by_name(&self.fields, FieldId),
            objects: by_name(&self.objects, |it| it),
            bans: bans.chain(&protocol.losses).chain(&protocol.escapes).map(|it| (Self::ban(it), *it)).collect(),
        }
    }

    fn variable(&self, x: VarId) -> u64 {
        let (own, scope) = (&self.code.program.variables[x], self.code.program.variables[x].scope);
        digest((self.variables[x], own.hidden, scope.owner().is_none().then_some(scope)))
    }

    fn expr(&self, id: ExprId, expr: &Expr) -> u64 {
        let (code, memory) = (self.code, self.code.memory);
        let own = match expr {
            Expr::Number(number) => digest(number),
            Expr::Variable(x) => self.variable(*x),
            Expr::Procedure(procedure) => self.procedures[*procedure],
            Expr::Unary(op, _) => digest(op),
            Expr::Binary(op, kind, ..) => digest((op, kind)),
            Expr::Convert { from, bits, .. } => digest((from, bits)),
            Expr::Field { offset, name, .. } => digest((offset, name)),
            Expr::Element { stride, of, .. } => digest((stride, of)),
            Expr::Load(_, extent) => digest(extent),
            Expr::Either(..) => digest(memory.selects.get(&id).map(|it| self.variables[it.1])),
            Expr::Opaque(_) => digest(memory.operations.get(&id)),
            Expr::Input | Expr::Undefined | Expr::Item { .. } => 0,
            Expr::Address(cell) => {
                let address = code.address(id, *cell);
                let more = match address {
                    Address::Input(input) => digest(&self.protocol.born[input]),
                    Address::Literal => self.literals[&id],
                    _ => self.objects[memory.by_first_cell[cell]],
                };
                digest((self.variables[*cell], std::mem::discriminant(&address), more))
            }
        };
        let parts = all(expr.children().into_iter().map(|part| self.exprs[part]));
        let is_shared = code.shared.contains(&id);
        digest((
            std::mem::discriminant(expr),
            own,
            parts,
            &self.protocol.born[id],
            self.fields[code.fields.of(id).0],
            is_shared,
        ))
    }

    /// What the rules say at a node.
    fn rules_at(&self, node: NodeId) -> u64 {
        let change = |&(change, label): &(Change, _)| {
            let value = if let Change::Marks(it) | Change::Unmarks(it) = change { self.exprs[it] } else { 0 };
            (std::mem::discriminant(&change), value, label)
        };
        let bans = self.protocol.bans[node].iter().map(|it| (Self::ban(it), it.value.map(|it| self.exprs[it])));
        digest((all(self.protocol.changes[node].iter().map(change)), all(bans)))
    }

    fn node(&self, id: NodeId) -> u64 {
        let (code, node, value) = (self.code, &self.code.nodes[id], |it: &ExprId| self.exprs[*it]);
        let role = code.roles.get(&id).map(|role| {
            let detail = match role {
                Role::Reallocates(it) | Role::Frees(it) | Role::SetsJump(it) | Role::Jumps(it) => value(it),
                Role::Forks(node) => self.nodes[*node],
                Role::Starts => 0,
            };
            (std::mem::discriminant(role), detail)
        });
        let arm = |&id: &NodeId| {
            let (arm, to) = (&code.program.arms[&id], code.program.nodes[id].successors[0]);
            (self.nodes[id], &arm.case, self.nodes[arm.condition], self.nodes[to], self.rules_at(id))
        };
        let stores = code
            .stores(id)
            .map(|it| (value(&it.address), it.extent, std::mem::discriminant(&it.value), value(&it.value.operand())));
        let parts = [
            all(node.assignments.iter().map(|it| (self.variable(it.target), value(&it.value)))),
            all(node.operands.iter().map(value)),
            all(node.successors.iter().map(|&it| self.nodes[it])),
            digest(node.call().map(|it| (it.target.as_ref().map(value), all(it.arguments.iter().map(value))))),
            digest((all(code.callees(id).iter().map(|&it| self.interface(it))), code.callbacks.contains(&id))),
            all(code.results[id].iter().map(|&it| self.variables[it])),
            all(code.arms[id].iter().map(arm)),
            all(stores),
            digest((
                code.memory.contracts.get(&id).map(|it| it.map(|part| value(&part))),
                code.memory.complete_switches.contains(&id),
            )),
            self.rules_at(id),
        ];
        digest((std::mem::discriminant(&node.kind), node.site.is_some(), code.is_library(id), role, parts))
    }

    /// What a caller reads of a procedure besides its summary.
    fn interface(&self, id: ProcId) -> u64 {
        let (code, own) = (self.code, &self.code.program.procedures[id]);
        let slots = all(own.slots.iter().map(|&slot| self.variable(slot)));
        digest((
            self.procedures[id],
            slots,
            code.memory.jumps.twins.contains(&id),
            code.nodes[own.entry].site.is_some(),
        ))
    }

    pub fn code_of(&self, id: ProcId) -> u64 {
        digest((self.interface(id), all(self.code.members[id].iter().map(|&node| self.node(node)))))
    }
}
