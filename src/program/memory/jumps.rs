//! The edges of `longjmp`: out through the exit of each procedure on the way, and back to a `setjmp`.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Memory, ObjectId, PointsTo, Reading, UNKNOWN};
use crate::{
    collections::{Grouped, closure},
    program::{Assignment, ExprId, NodeId, NodeKind, ProcId, Program, Scope},
};

#[derive(Default)]
pub struct Jumps {
    /// The nodes that jump, which until now end the program, each with its buffer.
    pub sources: Vec<(NodeId, ExprId)>,
    pub landings: Vec<Landing>,
    /// In the likely reading, the only procedures that a jump leaves. They never return.
    pub twins: FxHashSet<ProcId>,
    /// The program is a library, whose client may have called `setjmp`.
    pub has_client: bool,
}

pub struct Landing {
    pub buffer: ExprId,
    /// The call of `setjmp`.
    pub call: NodeId,
    /// Jumps can come from what follows this node. If it is not `node`, it leads there until a jump is found that does.
    pub set: NodeId,
    /// Where they arrive.
    pub node: NodeId,
}

/// The objects that a `jmp_buf` may be in. `UNKNOWN` stands for any.
type Buffers = BTreeSet<ObjectId>;

struct Linker<'a> {
    program: &'a mut Program,
    memory: &'a Memory,
    points_to: &'a PointsTo,
}

pub fn link(program: &mut Program, memory: &Memory, points_to: &PointsTo) {
    if !memory.jumps.sources.is_empty() || !memory.jumps.landings.is_empty() {
        Linker { program, memory, points_to }.link();
    }
}

impl Linker<'_> {
    fn buffers(&self, address: ExprId) -> Buffers {
        let objects = self.points_to.of_expr[address].iter().filter_map(|target| target.object());
        let found: Buffers =
            objects.map(|it| if self.points_to.escaped.contains(&it) { UNKNOWN } else { it }).collect();
        if found.is_empty() { [UNKNOWN].into() } else { found }
    }

    /// The nodes that jump by themselves.
    fn sources(&self, calls: &Grouped<ProcId, ProcId>) -> BTreeMap<NodeId, Buffers> {
        let Memory { jumps, outside, started, reading, .. } = self.memory;
        let mut sources: BTreeMap<_, _> = jumps.sources.iter().map(|&(node, it)| (node, self.buffers(it))).collect();
        if *reading == Reading::Likely {
            return sources;
        }
        let nodes = &self.program.nodes;
        // A signal handler that jumps does so from wherever the signal came.
        let handlers =
            closure(started.iter().flat_map(|it| nodes[it.call].callees()).copied(), |it| calls[it].to_vec());
        // The jump that `pthread_exit` may make has a hidden node, and stays within its thread.
        let is_sure = |node: NodeId| nodes[node].site.is_some();
        if sources.keys().any(|&node| is_sure(node) && handlers.contains(&nodes[node].procedure)) {
            let plain =
                nodes.iter_enumerated().filter(|(_, node)| node.kind == NodeKind::Plain && !node.successors.is_empty());
            sources.extend(plain.map(|(id, _)| (id, Buffers::new())));
        }
        if jumps.landings.iter().any(|landing| self.buffers(landing.buffer).contains(&UNKNOWN)) {
            sources.insert(nodes[self.program.procedures[*outside].entry].successors[0], [UNKNOWN].into());
        }
        sources
    }

    fn link(&mut self) {
        let (Memory { jumps, reading, outside, .. }, program) = (self.memory, &*self.program);
        let (reachable, owner) = (program.reachable(), |node: NodeId| program.nodes[node].procedure);
        let live_calls = || {
            let nodes = program.nodes.iter_enumerated().filter(|(id, _)| reachable[*id]);
            nodes.flat_map(|(id, node)| node.callees().iter().map(move |&callee| (callee, id)))
        };
        let (callers, calls) = (Grouped::new(live_calls()), Grouped::new(live_calls().map(|(to, id)| (owner(id), to))));
        let mut sources = self.sources(&calls);
        sources.retain(|node, _| reachable[*node]);

        // Code that is not in the program may have set the buffer, and then goes on as after any call.
        let is_foreign = *reading == Reading::Sound && sources.values().any(|buffers| buffers.contains(&UNKNOWN));
        let foreign = [(*outside, is_foreign), (program.main, is_foreign && jumps.has_client)];
        let foreign = foreign.into_iter().filter_map(|(procedure, catches)| catches.then_some(procedure)).collect_vec();
        let catchers = jumps.landings.iter().map(|landing| owner(landing.node)).chain(foreign.iter().copied());
        let guarded = closure(catchers.flat_map(|catcher| calls[catcher].to_vec()), |it| calls[it].to_vec());
        let passes_on = |it: ProcId| guarded.contains(&it) && (*reading == Reading::Sound || jumps.twins.contains(&it));

        let mut leaving: FxHashMap<ProcId, Buffers> = FxHashMap::default();
        let mut pending = sources.keys().copied().collect_vec();
        while let Some(source) = pending.pop() {
            let (procedure, buffers) = (owner(source), sources[&source].clone());
            if !passes_on(procedure) || leaving.get(&procedure).is_some_and(|known| known.is_superset(&buffers)) {
                continue;
            }
            leaving.entry(procedure).or_default().extend(&buffers);
            for back in callers[procedure].iter().map(|&call| program.nodes[call].successors[0]) {
                sources.entry(back).or_default().extend(&buffers);
                pending.push(back);
            }
        }

        let (mut edges, mut found) = (Vec::new(), Vec::new());
        for landing in &jumps.landings {
            let (own, before) = (self.buffers(landing.buffer), edges.len());
            // A program may copy a buffer, so only the likely reading goes by which it is.
            let fits = |buffers: &Buffers| {
                *reading == Reading::Sound
                    || [buffers, &own].iter().any(|it| it.contains(&UNKNOWN))
                    || !own.is_disjoint(buffers)
            };
            let next =
                |node: NodeId| program.nodes[node].successors.iter().copied().filter(|&next| next != landing.node);
            let region = closure([landing.set], next);
            edges.extend(
                region.into_iter().filter(|node| sources.get(node).is_some_and(fits)).map(|it| (it, landing.node)),
            );
            found.extend((edges.len() > before && landing.set != landing.node).then_some(landing));
        }
        let ways_out =
            sources.keys().map(|&node| (owner(node), node)).filter(|(it, _)| passes_on(*it)).into_group_map();
        // The return site of a call that only jumps is reached from now on, and must not go on as if it had returned.
        let dead_ends =
            leaving.keys().flat_map(|&callee| &callers[callee]).filter(|&&call| !foreign.contains(&owner(call)));
        let dead_ends =
            dead_ends.map(|&call| program.nodes[call].successors[0]).filter(|&back| !reachable[back]).collect_vec();

        found.into_iter().for_each(|it| self.program.nodes[it.set].successors.retain(|next| *next != it.node));
        dead_ends.into_iter().for_each(|back| self.program.nodes[back].successors.clear());
        for (procedure, nodes) in ways_out.into_iter().sorted() {
            let way_out = self.way_out(procedure);
            edges.extend(nodes.into_iter().map(|node| (node, way_out)));
        }
        for (from, to) in edges {
            let node = &mut self.program.nodes[from];
            node.kind = NodeKind::Plain;
            node.successors.push(to);
        }
    }

    /// Adds a node that leads to the exit with no result.
    fn way_out(&mut self, procedure: ProcId) -> NodeId {
        let program = &mut *self.program;
        let (node, unknown) = (program.add_node(procedure, NodeKind::Plain), program.exprs.unknown());
        let results = program.slots(procedure, Scope::Result).map(|slot| Assignment::new(slot, unknown)).collect();
        program.nodes[node].assignments = results;
        program.nodes[node].successors.push(program.procedures[procedure].exit);
        node
    }
}
