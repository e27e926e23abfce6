//! Lowers linked modules to the program graph.

mod body;
mod callbacks;
mod calls;
mod chain;
mod clones;
mod edges;
mod enumerations;
mod frame;
mod globals;
mod interface;
mod jumps;
mod library;
mod locals;
mod outside;
mod prologue;
mod sources;
mod stand_in;
mod start;
mod threading;
mod values;
mod webs;

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    rc::Rc,
    sync::Arc,
};

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use self::{body::Body, interface::Interface, jumps::Jumping, sources::Sources};
use super::{
    Purpose, Request,
    debug::Debug,
    link::{Linked, Place},
    model::{Effect, Model},
    syntax::{Linkage, Op},
    unseen::Unseen,
};
use crate::{
    error::{Result, counted},
    program::{
        Expr, ExprId, Language, ProcId, Program, Scope, VarId,
        memory::{Layout, Memory, ObjectId, Operation, Reading, Storage},
    },
};

struct Lowerer<'m, 'a> {
    linked: &'m Linked<'m, 'a>,
    model: &'m Model,
    /// By module.
    debug: Vec<Debug<'m, 'a>>,
    sources: Sources<'m>,
    program: Program,
    memory: Memory,
    globals: FxHashMap<Place, ObjectId>,
    interfaces: FxHashMap<Place, Rc<Interface>>,
    /// Each function's first procedure, which pointers to it mean.
    procedures: FxHashMap<Place, ProcId>,
    /// Each function's first procedure of any kind, of which the others are copies.
    originals: FxHashMap<Place, ProcId>,
    /// The procedures that only jump, by their function.
    twins: FxHashMap<Place, ProcId>,
    jumping: Jumping,
    /// The functions that get a procedure for each call.
    cloned: FxHashSet<Place>,
    borrowed: &'m [usize],
    unlowered: VecDeque<(Place, ProcId)>,
    /// The slots of all procedures that an indirect call may reach.
    shared_slots: interface::Slots,
    library_variables: FxHashMap<String, ObjectId>,
    /// The expression for each operation on some operands.
    computed: FxHashMap<(Operation, Expr), ExprId>,
    has_exit_handlers: bool,
    /// Whether C++ exceptions are followed out of a function. They look like returns, which would mislead the checkers.
    unwinds: bool,
    /// Whether any code outside the program runs.
    runs_outside: bool,
    unmodelled: BTreeMap<String, usize>,
    unknown_functions: BTreeSet<String>,
}

pub fn program<'m, 'a>(
    linked: &'m Linked<'m, 'a>,
    model: &'m Model,
    request: &'m Request<'m>,
) -> Result<(Program, Memory)> {
    let mut program = Program { language: Language::C, shows_files: true, ..Program::default() };
    let for_checkers = request.purpose != Purpose::Analyses;
    let reading = if for_checkers { Reading::Likely } else { Reading::Sound };
    let mut memory = Memory {
        reading,
        is_for_search: matches!(request.purpose, Purpose::Search | Purpose::Checkers),
        ignores_pointers: request.purpose == Purpose::Search,
        ..Memory::default()
    };
    for (name, storage) in
        [("<memory>", Storage::Static), ("<library>", Storage::Static), ("<literal>", Storage::ReadOnly)]
    {
        memory.add_object(&mut program, name.to_owned(), true, storage, Arc::new(Layout::bytes().on_heap()));
        program.variables.last_mut().expect("it was just added").name = name.to_owned();
    }
    program.main = program.add_procedure("<start>");
    memory.outside = program.add_procedure("<outside>");
    let is_invoke = |op: &Op<'_>| {
        matches!(op, Op::Call(call) if call.targets.len() == 2 && call.direct().is_some()) || matches!(op, Op::Resume)
    };
    let unseen = Unseen::find(linked, model);
    let registers_handler = |place| model.has(&linked.name(place), |effect| matches!(effect, Effect::AtExit(..)));
    let mut lowerer = Lowerer {
        linked,
        model,
        debug: linked.modules.iter().map(Debug::new).collect(),
        sources: Sources::new(request.read_source),
        shared_slots: interface::Slots::new("<callee>".to_owned()),
        cloned: if request.purpose == Purpose::FlowCheckers { clones::choose(linked) } else { FxHashSet::default() },
        unwinds: reading == Reading::Sound
            && linked.defined().any(|place| linked.function(place).instructions().any(|i| is_invoke(&i.op))),
        program,
        memory,
        globals: FxHashMap::default(),
        interfaces: FxHashMap::default(),
        procedures: FxHashMap::default(),
        borrowed: request.borrowed,
        unlowered: VecDeque::new(),
        originals: FxHashMap::default(),
        twins: FxHashMap::default(),
        jumping: Jumping::find(linked, model),
        library_variables: FxHashMap::default(),
        computed: FxHashMap::default(),
        has_exit_handlers: !unseen.destructors.is_empty() || linked.functions().any(registers_handler),
        runs_outside: false,
        unmodelled: BTreeMap::new(),
        unknown_functions: BTreeSet::new(),
    };
    lowerer.memory.pointer_size = lowerer.debug.first().map_or(8, |debug| debug.sizes.pointer);
    let entries = lowerer.entries(request.entries)?;
    // Results cover every function, called or not. The checkers make a copy of most for each call.
    linked.defined().filter(|_| !for_checkers).for_each(|place| _ = lowerer.procedure(place));
    lowerer.add_globals(&unseen);
    let ready = lowerer.lower_start(&entries, !request.entries.is_empty(), &unseen);
    lowerer.lower_pending();
    if for_checkers && request.entries.is_empty() {
        lowerer.lower_unused();
        lowerer.memory.covers_all_from = Some(ready);
    }
    lowerer.program.left_out = linked.defined().filter(|&place| lowerer.is_still_to_check(place)).count();
    lowerer.lower_outside();
    lowerer.memory.errno = lowerer.library_variables.get("errno").copied();
    lowerer.warn();
    Ok((lowerer.program, lowerer.memory))
}

impl Lowerer<'_, '_> {
    fn lower_pending(&mut self) {
        while let Some((place, procedure)) = self.unlowered.pop_front() {
            Body::lower(self, place, procedure);
        }
    }

    /// Whether a function has no procedure yet, and is not just an unused copy that a header brings to each file.
    fn is_still_to_check(&self, place: Place) -> bool {
        let is_copy = || self.linked.function(place).linkage != Linkage::Exported && self.is_from_header(place);
        !self.originals.contains_key(&place) && !self.borrowed.contains(&place.0) && !is_copy()
    }

    /// Lowers the functions that nothing has used so far, callers first.
    fn lower_unused(&mut self) {
        let linked = self.linked;
        let called: FxHashSet<Place> = linked.defined().flat_map(|place| linked.callees(place)).collect();
        for place in linked.defined().sorted_by_key(|place| called.contains(place)) {
            if self.is_still_to_check(place) {
                self.procedure(place);
                self.lower_pending();
            }
        }
    }

    fn twin(&mut self, place: Place) -> ProcId {
        self.twins.get(&place).copied().unwrap_or_else(|| {
            // An ordinary procedure comes first, so that the twin is the copy.
            if !self.originals.contains_key(&place) {
                self.procedure(place);
            }
            let twin = self.instantiate(place, false);
            self.twins.insert(place, twin);
            self.memory.jumps.twins.insert(twin);
            twin
        })
    }

    fn procedure(&mut self, place: Place) -> ProcId {
        self.procedures.get(&place).copied().unwrap_or_else(|| {
            let procedure = self.instantiate(place, self.linked.address_taken.contains(&place));
            self.procedures.insert(place, procedure);
            procedure
        })
    }

    /// The procedure that one direct call goes to.
    fn callee(&mut self, place: Place) -> ProcId {
        if self.cloned.contains(&place) { self.instantiate(place, false) } else { self.procedure(place) }
    }

    fn instantiate(&mut self, place: Place, shares_slots: bool) -> ProcId {
        let (name, signature) = (self.linked.name(place), self.interface(place).signature());
        let procedure = self.program.add_procedure(&name);
        let original = *self.originals.entry(place).or_insert(procedure);
        self.program.procedures[procedure].copy_of = Some(original).filter(|original| *original != procedure);
        self.program.procedures[procedure].is_borrowed = self.borrowed.contains(&place.0);
        self.program.procedures[procedure].is_exported = self.linked.function(place).linkage != Linkage::Internal;
        let mut own = interface::Slots::new(name);
        let slots = if shares_slots { &mut self.shared_slots } else { &mut own };
        self.program.procedures[procedure].slots = slots.fitting(&mut self.program, &signature);
        self.memory.procedures.insert(procedure, signature);
        self.unlowered.push_back((place, procedure));
        procedure
    }

    fn add(&mut self, expr: Expr) -> ExprId {
        self.program.exprs.add(expr)
    }

    fn address_of(&mut self, object: ObjectId) -> ExprId {
        self.add(Expr::Address(self.memory.objects[object].cells[0]))
    }

    fn temporary(&mut self, procedure: ProcId) -> VarId {
        self.program.add_hidden("…".to_owned(), Scope::Private(procedure))
    }

    fn warn(&mut self) {
        let listed = |names: Vec<String>| {
            let more = if names.len() > 8 { format!(", and {} more", names.len() - 8) } else { String::new() };
            format!("{}{more}", names.iter().take(8).join(", "))
        };
        let warnings = &mut self.program.warnings;
        if !self.unmodelled.is_empty() {
            let count = counted(self.unmodelled.values().sum(), "instruction");
            let kinds = listed(self.unmodelled.iter().map(|(name, count)| format!("{name} ({count})")).collect());
            warnings
                .push(format!("{count} not modelled, and taken to read and write what the operands point to: {kinds}"));
        }
        if !self.unknown_functions.is_empty() {
            let (count, names) = (
                counted(self.unknown_functions.len(), "function"),
                listed(self.unknown_functions.iter().cloned().collect()),
            );
            warnings.push(format!(
                "{count} with no body and no --model entry, taken to change all that they can reach: {names}"
            ));
        }
        for (module, debug) in self.linked.modules.iter().zip(&self.debug) {
            let mut functions = module.functions.iter().filter(|function| !function.blocks.is_empty());
            if functions.clone().next().is_some() && functions.clone().all(|function| function.debug.is_none()) {
                warnings.push(format!(
                    "{} has no debug information, so results use its own names and lines; compile with -g",
                    module.file
                ));
            } else if functions
                .next()
                .is_some_and(|f| debug.record(debug.record(f.debug).node("unit")).word("isOptimized") == "true")
            {
                warnings.push(format!(
                    "{} is optimised, so variables that it keeps in registers are not shown; compile with -O0",
                    module.file
                ));
            }
        }
    }
}
