//! What rules are told of pointers.

use itertools::Itertools;

use super::Resolver;
use crate::program::{
    Event, Pointers, VarId,
    memory::{Extent, Storage, Target},
};

impl Resolver<'_> {
    /// Records where pointers point, for rules to read.
    pub fn keep_pointers(&mut self) {
        let mut pointers = Pointers::default();
        for (web, targets) in &self.points_to.of_variable {
            let pointer = self.memory.webs.get(web).copied().unwrap_or(*web);
            for &target in targets {
                match (target, self.memory.covered(target, Extent::Bytes(1))) {
                    (Target::Procedure(procedure), _) => pointers.to_procedures.push((pointer, procedure)),
                    (_, Some((object, cells))) if !self.is_merged(object) => {
                        pointers
                            .to_variables
                            .extend(cells.iter().map(|it| (pointer, self.memory.objects[object].cells[it.cell])));
                    }
                    _ => pointers.to_variables.extend(self.unknown.iter().map(|&cell| (pointer, cell))),
                }
            }
        }
        pointers.to_variables = pointers.to_variables.into_iter().sorted_unstable().dedup().collect();
        pointers.to_procedures = pointers.to_procedures.into_iter().sorted_unstable().dedup().collect();
        let own = self.program.nodes.iter().filter_map(|node| node.call()).flat_map(|call| &call.arguments);
        for &argument in own.chain(self.program.library_calls.iter().flat_map(|call| &call.arguments)) {
            pointers.to_cells.entry(argument).or_insert_with(|| self.cells(argument, Extent::String).0);
        }
        self.program.pointers = pointers;
    }

    /// Records what the checkers need to know of pointers.
    pub fn note_pointers(&mut self, single: &[bool]) {
        let only_block = |targets: &[Target]| {
            let object = targets.iter().map(|target| target.object()).all_equal_value().ok()??;
            let is_block = matches!(self.memory.objects[object].storage, Storage::Heap(_)) && single[object];
            is_block.then(|| self.memory.objects[object].cells[0])
        };
        let mut events = Vec::new();
        for &(node, event) in &self.program.events {
            if let Event::Frees(pointer) | Event::Reallocates(pointer, _) = event {
                events.extend(only_block(self.targets(pointer)).map(|block| (node, Event::FreesBlock(block))));
            }
        }
        for (id, node) in self.program.nodes.iter_enumerated() {
            let arguments = node.call().into_iter().flat_map(|call| &call.arguments);
            let located = arguments.flat_map(|&argument| self.locate(argument, Extent::Rest).0);
            let lent = located.filter(|access| matches!(self.memory.objects[access.object].storage, Storage::Stack(_)));
            events.extend(
                lent.flat_map(|a| a.cells.iter().map(|c| (id, Event::Lends(self.cell(&a, c.cell)))).collect_vec()),
            );
        }
        let whole = |web: &VarId| self.memory.webs.get(web).copied().unwrap_or(*web);
        let held = self
            .points_to
            .of_variable
            .iter()
            .map(|(holder, targets)| (whole(holder), only_block(targets)))
            .into_group_map();
        let holders =
            held.into_iter().filter_map(|(holder, blocks)| Some((blocks.into_iter().all_equal_value().ok()??, holder)));
        self.program.block_holders = holders.sorted().collect();
        self.program.events.extend(events);
    }
}
