//! The procedure that starts the program: constructors, then the entries, then the exit handlers.

use itertools::Itertools;

use super::{Lowerer, chain::Chain};
use crate::{
    error::{Error, Result, did_you_mean},
    frontend::llvm::{
        link::Place,
        model::{Effect, Operand},
        syntax::{Linkage, Type},
        unseen::Unseen,
    },
    program::{
        Assignment, Call, Expr, NodeId, NodeKind, Scope,
        memory::{Extent, Reading, Store, Stored, UNKNOWN},
    },
};

/// The hidden variables that hold the functions given to `atexit`, and their arguments. No model can name them.
pub const EXIT_HANDLERS: &str = "exit handlers";
pub const EXIT_ARGUMENTS: &str = "exit arguments";

impl Lowerer<'_, '_> {
    /// The functions named, or else `main`, or else all that are exported.
    pub(super) fn entries(&self, names: &[String]) -> Result<Vec<Place>> {
        let linked = self.linked;
        let name_of = |place: Place| linked.name(place);
        let named = |name: &str| linked.defined().filter(|&place| name_of(place) == name).collect_vec();
        let find = |name: &String| {
            Some(named(name)).filter(|found| !found.is_empty()).ok_or_else(|| {
                Error::input(format!("there is no function `{name}` with a body to start at"))
                    .hint(did_you_mean(name, linked.defined().map(name_of)))
            })
        };
        let exported = linked.defined().filter(|&place| linked.function(place).linkage != Linkage::Internal);
        let choices = [names.iter().unique().map(find).flatten_ok().try_collect()?, named("main"), exported.collect()];
        // `check` reaches every function anyway, and a file may have none.
        let none = (self.memory.reading == Reading::Likely).then(Vec::new);
        choices.into_iter().find(|entries| !entries.is_empty()).or(none).ok_or_else(|| {
            Error::input("there is no `main` and no exported function to start at").help("name a function with --entry")
        })
    }

    /// Returns the node after which the entries are called.
    pub(super) fn lower_start(&mut self, entries: &[Place], were_named: bool, unseen: &Unseen) -> NodeId {
        let mut chain = Chain::from_entry(&self.program, self.program.main);
        let setup = chain.node(&mut self.program, NodeKind::Plain);
        self.set_up(setup, unseen);
        let is_library = entries.len() > 1 || entries.iter().any(|&place| self.linked.name(place) != "main");
        self.runs_outside |= is_library;
        self.memory.entries = entries.iter().filter(|_| is_library).map(|&entry| self.procedure(entry)).collect();
        unseen.ifuncs.iter().for_each(|&(ifunc, resolver)| self.resolve_ifunc(&mut chain, ifunc, resolver, is_library));
        if unseen.may_run_first && self.memory.reading == Reading::Sound {
            let node = chain.node(&mut self.program, NodeKind::Plain);
            chain.call(&mut self.program, node, Call { callees: vec![self.memory.outside], ..Call::default() }, []);
        }
        self.in_any_order(&mut chain, &unseen.constructors, false);
        let ready = chain.node(&mut self.program, NodeKind::Plain);
        match entries {
            // A library's lone exported function may be called again and again; a function named as the entry runs once.
            [only] if !is_library || were_named => self.call_entry(&mut chain, *only),
            _ => self.in_any_order(&mut chain, entries, true),
        }
        self.memory.jumps.has_client = is_library && !were_named;
        self.run_exit_handlers(&mut chain);
        chain.close_at_exit(&mut self.program);
        ready
    }

    /// Gives the library's variables their input, and registers what is known to others before the program runs.
    fn set_up(&mut self, node: NodeId, unseen: &Unseen) {
        for place in self.linked.globals().filter(|&place| self.linked.global(place).initial.is_none()) {
            let name = self.linked.global(place).name;
            if self
                .model
                .has(name, |effect| matches!(effect, Effect::Returns(operands) if operands[..] == [Operand::Input]))
            {
                let is_pointer = self.linked.global(place).ty == Type::Pointer;
                let input = if is_pointer { self.input_string(node, name) } else { self.add(Expr::Input) };
                let address = self.address_of(self.globals[&place]);
                self.memory.stores.push(Store { node, address, extent: Extent::Object, value: Stored::Each(input) });
            }
        }
        for &place in &unseen.destructors {
            let (procedure, address) = (self.procedure(place), self.library_variable(EXIT_HANDLERS));
            let value = Stored::Maybe(self.add(Expr::Procedure(procedure)));
            self.memory.stores.push(Store { node, address, extent: Extent::Rest, value });
        }
        for &place in &unseen.functions {
            let procedure = self.procedure(place);
            let pointer = self.add(Expr::Procedure(procedure));
            self.memory.escaping.push(pointer);
        }
        unseen
            .globals
            .iter()
            .filter_map(|place| self.globals.get(place).copied())
            .collect_vec()
            .into_iter()
            .for_each(|object| self.let_escape(object));
    }

    /// Calls the resolver, and keeps the function that it picks. A shared library may put that off until any time.
    fn resolve_ifunc(&mut self, chain: &mut Chain, ifunc: Place, resolver: Place, is_library: bool) {
        let callee = self.procedure(resolver);
        let node = chain.node(&mut self.program, NodeKind::Plain);
        let return_site = chain.call(&mut self.program, node, Call { callees: vec![callee], ..Call::default() }, []);
        let holder = self.memory.objects[self.globals[&ifunc]].cells[0];
        let result = self.program.slots(callee, Scope::Result).next();
        let picked = result.map(|slot| Assignment::new(holder, self.add(Expr::Variable(slot))));
        self.program.nodes[return_site].assignments.extend(picked);
        if is_library {
            let resolver = self.add(Expr::Procedure(callee));
            self.start(chain, return_site, &[resolver]);
        }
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
        let mut value = |index: usize| match (self.linked.name(place).as_str(), index) {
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
}
