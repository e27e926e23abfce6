//! The two procedures that the source does not have: what starts the program, and the code outside it.

use std::sync::Arc;

use itertools::Itertools;

use super::{Lowerer, chain::Chain};
use crate::{
    error::{Error, Result, did_you_mean},
    frontend::llvm::{
        link::{Place, Symbol},
        model::{Effect, Operand},
        parse::tokens::unescape_name,
        syntax::{Linkage, Value},
    },
    program::{
        Assignment, Call, Expr, ExprId, NodeId, NodeKind, Scope, VarId,
        memory::{Extent, Layout, Signature, Storage, Store, Stored, UNKNOWN},
    },
};

impl<'a> Lowerer<'_, 'a> {
    /// The functions named, or else `main`, or else all that are exported.
    pub(super) fn entries(&self, names: &[String]) -> Result<Vec<Place>> {
        let linked = self.linked;
        let name_of = |place: Place| unescape_name(linked.function(place).name);
        let named = |name: &str| linked.defined().filter(|&place| name_of(place) == name).collect_vec();
        let find = |name: &String| {
            Some(named(name)).filter(|found| !found.is_empty()).ok_or_else(|| {
                Error::input(format!("there is no function `{name}` with a body to start at"))
                    .hint(did_you_mean(name, linked.defined().map(name_of)))
            })
        };
        let exported = linked.defined().filter(|&place| linked.function(place).linkage != Linkage::Internal);
        let choices = [names.iter().unique().map(find).flatten_ok().try_collect()?, named("main"), exported.collect()];
        choices.into_iter().find(|entries| !entries.is_empty()).ok_or_else(|| {
            Error::input("there is no `main` and no exported function to start at").help("name a function with --entry")
        })
    }

    /// The functions in `llvm.global_ctors` or `llvm.global_dtors`.
    fn listed_in(&self, list: &'a str) -> Vec<Place> {
        let mut functions = Vec::new();
        for module in 0..self.linked.modules.len() {
            let Some(Symbol::Global(place)) = self.linked.symbol(module, list) else { continue };
            self.linked.global(place).initial.iter().for_each(|value| {
                value.each(&mut |value| {
                    if let Value::Global(name) = value {
                        functions.extend(self.linked.function_named(module, name));
                    }
                });
            });
        }
        functions
    }

    pub(super) fn lower_start(&mut self, entries: &[Place], were_named: bool) {
        let mut chain = Chain::from_entry(&self.program, self.program.main);
        let setup = chain.node(&mut self.program, NodeKind::Plain);
        for place in self.linked.globals().filter(|&place| self.linked.global(place).initial.is_none()) {
            let effects = self.model.effects(self.linked.global(place).name);
            if let Some([Effect::Returns(operands)]) = effects.as_deref()
                && operands[..] == [Operand::Input]
            {
                let (address, input) = (self.address_of(self.globals[&place]), self.add(Expr::Input));
                self.memory.stores.push(Store {
                    node: setup,
                    address,
                    extent: Extent::Object,
                    value: Stored::Each(input),
                });
            }
        }
        for place in self.listed_in("llvm.global_dtors") {
            let (procedure, handlers) = (self.procedure(place), self.exit_handlers());
            let value = Stored::Value(self.add(Expr::Procedure(procedure)));
            self.memory.stores.extend(handlers.map(|address| Store {
                node: setup,
                address,
                extent: Extent::Rest,
                value,
            }));
        }
        let constructors = self.listed_in("llvm.global_ctors");
        self.in_any_order(&mut chain, &constructors, false);
        let is_library = entries.len() > 1 || entries.iter().any(|&place| self.linked.function(place).name != "main");
        self.runs_outside |= is_library;
        match entries {
            // A library's lone exported function may be called again and again; a function named as the entry runs once.
            [only] if !is_library || were_named => self.call_entry(&mut chain, *only),
            _ => self.in_any_order(&mut chain, entries, true),
        }
        self.run_exit_handlers(&mut chain);
        chain.close_at_exit(&mut self.program);
    }

    /// Calls any of the functions, one or more times; for a library, with the client's own code between the calls.
    fn in_any_order(&mut self, chain: &mut Chain, functions: &[Place], has_client: bool) {
        if let ([only], false) = (functions, has_client) {
            return self.call_entry(chain, *only);
        } else if functions.is_empty() {
            return;
        }
        let head = chain.node(&mut self.program, NodeKind::Plain);
        if has_client {
            let call = Call { callees: vec![self.memory.outside], ..Call::default() };
            chain.call(&mut self.program, head, call, []);
        }
        let (choice, mut ends) = (chain.open.clone(), Vec::new());
        for &function in functions {
            chain.open.clone_from(&choice);
            self.call_entry(chain, function);
            ends.append(&mut chain.open);
        }
        chain.open = ends;
        let again = chain.node(&mut self.program, NodeKind::Plain);
        self.program.nodes[again].successors.push(head);
    }

    fn call_entry(&mut self, chain: &mut Chain, place: Place) {
        let callee = self.procedure(place);
        let [arguments, results] =
            [Scope::Argument, Scope::Result].map(|scope| self.program.slots(callee, scope).collect_vec());
        let (sizes, pointer) = (self.memory.procedures[&callee].arguments.clone(), self.debug[place.0].sizes.pointer);
        let mut value = |index: usize| match (self.linked.function(place).name, index) {
            ("main", 1..) => self.add(Expr::Input),
            _ if sizes.get(index).is_none_or(|size| *size >= pointer) => self.address_of(UNKNOWN),
            _ => self.program.exprs.unknown(),
        };
        let passed = arguments.into_iter().enumerate().map(|(index, slot)| (slot, value(index))).collect_vec();
        let node = chain.node(&mut self.program, NodeKind::Plain);
        let return_site =
            chain.call(&mut self.program, node, Call { callees: vec![callee], ..Call::default() }, passed);
        self.let_results_escape(return_site, &results);
    }

    fn let_results_escape(&mut self, return_site: NodeId, slots: &[VarId]) {
        for &slot in slots {
            let (kept, result) =
                (self.temporary(self.program.nodes[return_site].procedure), self.add(Expr::Variable(slot)));
            self.program.nodes[return_site].assignments.push(Assignment::new(kept, result));
            let kept = self.add(Expr::Variable(kept));
            self.memory.escaping.push(kept);
        }
    }

    /// The address at which the functions given to `atexit` are kept, if the program has any.
    pub(super) fn exit_handlers(&mut self) -> Option<ExprId> {
        let object = *self.exit_handlers.get_or_insert_with(|| {
            let registers = |place: Place| {
                self.model
                    .effects(self.linked.function(place).name)
                    .is_some_and(|effects| effects.iter().any(|e| matches!(e, Effect::AtExit(_))))
            };
            let has_destructors =
                (0..self.linked.modules.len()).any(|module| self.linked.symbol(module, "llvm.global_dtors").is_some());
            (has_destructors || self.linked.functions().any(registers)).then(|| {
                self.memory.add_object(
                    &mut self.program,
                    "…".to_owned(),
                    true,
                    Storage::Static,
                    Arc::new(Layout::bytes()),
                )
            })
        });
        object.map(|object| self.address_of(object))
    }

    pub(super) fn run_exit_handlers(&mut self, chain: &mut Chain) {
        if let Some(handlers) = self.exit_handlers() {
            let handler = self.add(Expr::Load(handlers, Extent::Rest));
            self.call_back(chain, handler, None);
        }
    }

    /// Adds a loop that calls `pointer` any number of times. With no `arguments`, it may also hold no function.
    /// Returns the loop's head.
    pub(super) fn call_back(&mut self, chain: &mut Chain, pointer: ExprId, arguments: Option<&[ExprId]>) -> NodeId {
        let values = arguments.unwrap_or_default();
        let signature =
            Signature { arguments: vec![self.debug[0].sizes.pointer; values.len()], ..Signature::default() };
        let slots = self.shared_slots.fitting(&mut self.program, &signature);
        let head = chain.node(&mut self.program, NodeKind::Plain);
        let node = chain.node(&mut self.program, NodeKind::Plain);
        let call = Call { callees: Vec::new(), target: Some(pointer), arguments: values.to_vec() };
        chain.call(&mut self.program, node, call, slots.into_iter().zip(values.iter().copied()));
        self.memory.calls.insert(node, arguments.map(|_| signature));
        chain.close(&mut self.program, head);
        chain.open.push(head);
        head
    }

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

        chain.open.push(meddling);
        let leaving = chain.node(&mut self.program, NodeKind::Plain);
        self.program.nodes[leaving].assignments.extend(results.iter().map(|&slot| Assignment::new(slot, anywhere)));
        self.program.procedures[outside].slots = results;
        chain.close_at_exit(&mut self.program);

        // A pointer that another file defines may lead to outside code. The standard streams do not.
        let is_foreign = |place: &Place| {
            self.linked.global(*place).initial.is_none() && !self.linked.global(*place).name.starts_with("std")
        };
        if self.runs_outside || self.memory.calls.len() > 1 && self.linked.globals().any(|place| is_foreign(&place)) {
            let exported =
                self.linked.globals().filter(|&place| self.linked.global(place).linkage != Linkage::Internal);
            exported
                .filter_map(|place| self.globals.get(&place).copied())
                .collect_vec()
                .into_iter()
                .for_each(|object| self.let_escape(object));
        }
    }
}
