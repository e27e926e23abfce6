//! The procedure that stands for code outside the program.

use itertools::Itertools;

use super::{Lowerer, chain::Chain};
use crate::{
    frontend::llvm::{link::Place, syntax::Linkage},
    program::{
        Assignment, Call, Expr, NodeKind,
        memory::{Extent, Reading, Store, Stored, UNKNOWN},
    },
};

impl Lowerer<'_, '_> {
    /// Outside code reads and writes all that has escaped, and calls any escaped function, as often as it likes.
    pub(super) fn lower_outside(&mut self) {
        let (outside, anywhere) = (self.memory.outside, self.address_of(UNKNOWN));
        let mut chain = Chain::from_entry(&self.program, outside);
        let meddling = chain.node(&mut self.program, NodeKind::Plain);
        let everything = self.add(Expr::Load(anywhere, Extent::Rest));
        self.program.nodes[meddling].operands.push(everything);
        self.memory.stores.push(Store {
            node: meddling,
            address: anywhere,
            extent: Extent::Rest,
            value: Stored::Perhaps(anywhere),
        });

        let (arguments, results) = (self.shared_slots.arguments.clone(), self.shared_slots.results.clone());
        let passed = arguments.into_iter().chain(self.shared_slots.varargs).map(|slot| (slot, anywhere));
        let node = chain.node(&mut self.program, NodeKind::Plain);
        let return_site =
            chain.call(&mut self.program, node, Call { target: Some(anywhere), ..Call::default() }, passed);
        self.memory.calls.insert(node, None);
        self.let_results_escape(return_site, &results);
        chain.close(&mut self.program, meddling);

        if self.has_exit_handlers && self.memory.reading == Reading::Sound {
            chain.open.push(meddling);
            self.run_exit_handlers(&mut chain);
            chain.node(&mut self.program, NodeKind::Stop);
        }

        chain.open.push(meddling);
        let leaving = chain.node(&mut self.program, NodeKind::Plain);
        self.program.nodes[leaving].assignments.extend(results.iter().map(|&slot| Assignment::new(slot, anywhere)));
        self.program.procedures[outside].slots = results;
        chain.close_at_exit(&mut self.program);

        // A pointer that another file defines may lead to outside code. The standard streams do not.
        let is_foreign = |place: &Place| {
            self.linked.global(*place).initial.is_none()
                && !self.linked.global(*place).name.trim_start_matches('_').starts_with("std")
        };
        if self.runs_outside || self.memory.calls.len() > 1 && self.linked.globals().any(|place| is_foreign(&place)) {
            let exported =
                self.linked.globals().filter(|&place| self.linked.global(place).linkage != Linkage::Internal);
            let exported = exported.filter(|&place| self.runs_outside || !self.linked.global(place).is_ifunc);
            exported
                .filter_map(|place| self.globals.get(&place).copied())
                .collect_vec()
                .into_iter()
                .for_each(|object| self.let_escape(object));
        }
    }
}
