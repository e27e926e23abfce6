//! Where pointers come to dangle: at a `free`, and at each return from a call that has freed what it was given.

use itertools::Itertools;
use rustc_hash::FxHashSet;
use typed_index_collections::{TiVec, ti_vec};

use super::{
    memory_facts::{alias_groups, pointer},
    runtime::Fact,
};
use crate::{
    collections::{Grouped, Interner},
    program::{Event, NodeId, ProcId, Program, Scope, VarId},
};

pub struct Releases {
    pub released: Vec<(NodeId, Fact)>,
    /// The pairs of pointers whose equality the rules follow by themselves.
    pub aliases: Vec<(VarId, VarId)>,
}

struct Finder<'a> {
    program: &'a Program,
    predecessors: Grouped<NodeId, NodeId>,
    /// The calls that can go to each procedure and to no other.
    callers: Grouped<ProcId, NodeId>,
    /// Whether a path leads from the node to its procedure's exit.
    returns: TiVec<NodeId, bool>,
}

pub fn find(program: &Program) -> Releases {
    let finder = Finder::new(program);
    let mut released: Interner<(NodeId, Fact)> = Interner::default();
    let mut blocks: Interner<(NodeId, VarId)> = Interner::default();
    for &(node, event) in &program.events {
        match event {
            Event::Frees(address) | Event::Releases(address) => {
                released.extend(pointer(program, address).map(|fact| (node, fact)))
            }
            Event::FreesBlock(block) => _ = blocks.insert((node, block)),
            _ => {}
        }
    }

    // A callee that frees its parameter frees its caller's argument.
    for index in 0.. {
        let Some(&(node, fact)) = released.get_index(index) else { break };
        let Fact::Var(variable) = fact else { continue };
        let slots = finder.arguments_in(node, variable);
        for call in if slots.is_empty() { Vec::new() } else { finder.calls_affected_by(node) } {
            let passed = program.nodes[call].assignments.iter().filter(|assignment| slots.contains(&assignment.target));
            let facts = passed
                .filter_map(|assignment| pointer(program, assignment.value))
                .filter(|fact| finder.outlasts(call, *fact));
            released.extend(facts.map(|fact| (program.nodes[call].successors[0], fact)));
        }
    }
    let freed = released
        .iter()
        .filter_map(|&(node, fact)| if let Fact::Var(x) = fact { Some((node, x)) } else { None })
        .collect_vec();
    let groups = alias_groups(program, &freed);
    let aliases: FxHashSet<(VarId, VarId)> =
        groups.iter().flat_map(|group| group.iter().copied().cartesian_product(group.clone())).collect();

    // A block that is allocated only once is the one in every pointer that can point to nothing else.
    let (holders, freed) = (Grouped::new(program.block_holders.iter().copied()), Grouped::new(freed));
    let direct = blocks.len();
    for index in 0.. {
        let Some(&(node, block)) = blocks.get_index(index) else { break };
        let is_here = |x: &&VarId| match program.variables[**x].scope {
            Scope::Private(owner) => owner == program.nodes[node].procedure,
            scope => scope.travels() && index < direct && !program.variables[**x].summary,
        };
        let is_followed = |x: &&VarId| freed[node].iter().any(|&y| aliases.contains(&(**x, y)));
        released
            .extend(holders[block].iter().filter(is_here).filter(|x| !is_followed(x)).map(|&x| (node, Fact::Var(x))));
        blocks
            .extend(finder.calls_affected_by(node).into_iter().map(|call| (program.nodes[call].successors[0], block)));
    }
    Releases {
        released: released.into_iter().collect(),
        aliases: aliases.into_iter().filter(|(x, y)| x != y).sorted().collect(),
    }
}

impl<'a> Finder<'a> {
    fn new(program: &'a Program) -> Self {
        let reachable = program.reachable();
        let nodes = || program.nodes.iter_enumerated().filter(|(id, _)| reachable[*id]);
        let edges = nodes().flat_map(|(id, node)| node.successors.iter().map(move |&next| (next, id)));
        let predecessors = Grouped::new(edges.filter(|(next, _)| reachable[*next]));
        let mut returns = ti_vec![false; program.nodes.len()];
        let mut pending = program.procedures.iter().map(|procedure| procedure.exit).collect_vec();
        while let Some(node) = pending.pop() {
            if !std::mem::replace(&mut returns[node], true) {
                pending.extend(&predecessors[node]);
            }
        }
        let callers = Grouped::new(
            nodes().filter_map(|(id, node)| Some((node.callees().iter().copied().exactly_one().ok()?, id))),
        );
        Self { program, predecessors, callers, returns }
    }

    /// The argument slots whose value `variable` may still hold before `node`.
    fn arguments_in(&self, node: NodeId, variable: VarId) -> Vec<VarId> {
        let mut states: Interner<(NodeId, VarId)> = [(node, variable)].into_iter().collect();
        let mut slots = Vec::new();
        for index in 0.. {
            let Some(&(node, variable)) = states.get_index(index) else { break };
            for &earlier in &self.predecessors[node] {
                let written =
                    self.program.nodes[earlier].assignments.iter().find(|assignment| assignment.target == variable);
                let source =
                    written.map_or(Some(variable), |a| self.program.exprs.variable(self.program.exprs.base(a.value)));
                match source.map(|source| (source, self.program.variables[source].scope)) {
                    Some((slot, Scope::Argument)) => slots.push(slot),
                    Some((source, Scope::Private(_))) => _ = states.insert((earlier, source)),
                    _ => {}
                }
            }
        }
        slots
    }

    /// The calls after which a `free` at `node` counts as done. A caller that looks at the result is taken to learn from
    /// it whether the `free` happened, unless it always does.
    fn calls_affected_by(&self, node: NodeId) -> Vec<NodeId> {
        let program = self.program;
        let procedure = &program.procedures[program.nodes[node].procedure];
        let calls = self.callers[program.nodes[node].procedure].iter().copied().filter(|_| self.returns[node]);
        let looks_at_result = |call: &NodeId| !program.nodes[program.nodes[*call].successors[0]].assignments.is_empty();
        let can_be_avoided = calls.clone().any(|call| looks_at_result(&call)) && {
            let mut seen: Interner<NodeId> = [node, procedure.exit].into_iter().collect();
            for index in 1.. {
                let Some(&later) = seen.get_index(index) else { break };
                seen.extend(&self.predecessors[later]);
            }
            seen.contains(&procedure.entry)
        };
        calls.filter(|call| !(can_be_avoided && looks_at_result(call))).collect()
    }

    /// Whether a pointer that was passed to `call` is the same when the call returns.
    fn outlasts(&self, call: NodeId, fact: Fact) -> bool {
        let program = self.program;
        let read = match fact {
            Fact::Var(variable) => vec![variable],
            Fact::Expr(expr) => program.exprs.mentions(expr),
            _ => return false,
        };
        let exposed = read.into_iter().filter(|&x| program.variables[x].scope.travels()).collect_vec();
        let mut nodes: Interner<NodeId> =
            program.nodes[call].callees().iter().map(|&callee| program.procedures[callee].entry).collect();
        for index in (0..).take_while(|_| !exposed.is_empty()) {
            let Some(node) = nodes.get_index(index).map(|&node| &program.nodes[node]) else { break };
            // Past some size, a callee is taken to change it.
            if index > 2_000 || node.assignments.iter().any(|assignment| exposed.contains(&assignment.target)) {
                return false;
            }
            nodes.extend(
                node.successors
                    .iter()
                    .copied()
                    .chain(node.callees().iter().map(|&callee| program.procedures[callee].entry)),
            );
        }
        true
    }
}
