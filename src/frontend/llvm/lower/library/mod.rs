//! Calls of functions that the model describes.

mod control;
mod operands;
mod promises;

use std::sync::Arc;

use itertools::Itertools;

use super::{body::Body, locals::Changes};
use crate::{
    frontend::llvm::{
        model::{
            Clause, Effect, Manner, Operand, Size,
            format::{self, Conversion, Directives},
        },
        syntax::{CallOp, Local, Type},
    },
    program::{
        Event, Expr, ExprId, NodeId, NodeKind,
        memory::{Contract, Extent, Layout, ObjectId, Operation, Provision, Reading, Storage, Stored, UNKNOWN},
    },
};

/// The effect of an intrinsic that takes no pointer.
pub fn computes_from_all() -> Clause {
    Clause::always(Effect::Returns(vec![Operand::Argument { index: 0, stars: 0, rest: true }, Operand::Zero]))
}

/// One call of a library function, as it is being lowered.
struct LibraryCall<'b, 'l, 'm, 'a> {
    body: &'b mut Body<'l, 'm, 'a>,
    name: &'b str,
    call: &'b CallOp<'a>,
    arguments: Vec<ExprId>,
    node: NodeId,
    format: Option<Format>,
    /// The size that the effect being applied states, and whether that effect surely happens.
    size: Option<Size>,
    is_sure: bool,
    /// Whether what a format turns into digits counts among its values.
    shows_digits: bool,
    /// The values that the result may be, and whether it is surely one of them.
    results: (Vec<ExprId>, bool),
    /// The memory that `library` stands for in this call.
    own: Option<ObjectId>,
    contract: Contract,
}

/// The format that governs a call's extra arguments.
struct Format {
    /// The index of the first of them.
    first: usize,
    /// It says what to write to them, as `scanf`'s does.
    scans: bool,
    /// `None` unless the format is a literal.
    directives: Option<Directives>,
}

impl<'a> Body<'_, '_, 'a> {
    pub fn call_library(&mut self, result: Option<Local>, name: &str, call: &CallOp<'a>, clauses: &[Clause]) {
        let arguments =
            call.arguments.iter().map(|argument| self.evaluator().scalar(&argument.value, &argument.ty)).collect_vec();
        let is_sound = self.lowerer.memory.reading == Reading::Sound;
        let is_idle = |it: &Clause| is_sound && matches!(it.effect, Effect::Promises(_));
        let is_bookkeeping = name.starts_with("llvm.") && clauses.iter().all(is_idle);
        if is_bookkeeping && result.is_none() {
            return;
        }
        let only_reads = |clause: &Clause| {
            matches!(
                clause.effect,
                Effect::Reads(_) | Effect::Prints(_) | Effect::Uses(_) | Effect::Returns(_) | Effect::Promises(_)
            )
        };
        let changes = if clauses.iter().all(only_reads) { Changes::Nothing } else { Changes::Memory };
        let (node, format) = (self.node(NodeKind::Plain, changes), self.format_of(call, clauses));
        self.lowerer.program.nodes[node].operands.extend(&arguments);
        let (size, results, own, contract) = Default::default();
        let mut lowered = LibraryCall {
            body: self,
            name,
            call,
            arguments,
            node,
            format,
            size,
            is_sure: true,
            shows_digits: false,
            results,
            own,
            contract,
        };
        clauses.iter().for_each(|clause| lowered.apply(clause));
        if !is_sound {
            lowered.note_count(clauses);
            lowered.prefer_arguments();
        }
        let LibraryCall { results: (mut values, is_sure), arguments, contract, .. } = lowered;
        self.lowerer.memory.contracts.extend((!contract.is_empty()).then_some((node, contract)));

        let exprs = &mut self.lowerer.program.exprs;
        values.extend((!is_sure).then(|| exprs.unknown()));
        let value = exprs.one_of(&values);
        let shape = self.evaluator().shape(&call.result);
        let value = if shape.len() > 1 { self.evaluator().opaque([value]) } else { value };
        let destination = self.destination(result);
        let holders = self.deliver(node, destination, &shape.into_iter().map(|lane| (lane, value)).collect());
        // What a result that is ignored would have been computed from is read all the same.
        self.lowerer.program.nodes[node].operands.extend(holders.is_empty().then_some(value));
        self.note_call(node, name, &arguments, &holders);
    }

    /// An entry that states no `format` has one all the same if a literal comes before `*N...`, and fits those.
    fn format_of(&self, call: &CallOp<'a>, clauses: &[Clause]) -> Option<Format> {
        let effects = || clauses.iter().map(|clause| &clause.effect);
        let first_of = |operand: &Operand| match *operand {
            Operand::Argument { index, stars: 1, rest: true } => Some(index),
            _ => None,
        };
        let written =
            effects().find_map(|it| if let Effect::Writes { target, .. } = it { first_of(target) } else { None });
        let read = effects().find_map(|effect| match effect {
            Effect::Reads(sources)
            | Effect::Prints(sources)
            | Effect::Writes { sources, .. }
            | Effect::Allocates { sources, .. } => sources.iter().find_map(first_of),
            _ => None,
        });
        let first = written.or(read)?;
        let before = [Operand::Argument { index: first.checked_sub(1)?, stars: 1, rest: false }];
        let is_stated = effects().any(|effect| matches!(effect, Effect::Format(operands) if *operands == before));
        let literal = call.arguments.get(first - 1).and_then(|it| self.lowerer.linked.literal(self.module, &it.value));
        let directives = literal.and_then(if written.is_some() { format::scanned } else { format::printed });
        let fits = directives.as_ref().is_some_and(|all| first + all.len() == call.arguments.len());
        (is_stated || fits).then_some(Format { first, scans: written.is_some(), directives })
    }
}

impl LibraryCall<'_, '_, '_, '_> {
    fn add(&mut self, expr: Expr) -> ExprId {
        self.body.lowerer.add(expr)
    }

    fn event(&mut self, event: Event) {
        self.body.lowerer.program.events.push((self.node, event));
    }

    fn read(&mut self, values: impl IntoIterator<Item = ExprId>) {
        self.body.lowerer.program.nodes[self.node].operands.extend(values);
    }

    fn store(&mut self, address: ExprId, extent: Extent, value: Stored) {
        if !self.is_sure {
            self.body.lowerer.memory.unproven.insert((self.node, address));
        }
        self.body.store(self.node, address, extent, value);
    }

    fn gives(&mut self, value: ExprId) {
        self.results.0.push(value);
        self.results.1 |= self.is_sure;
    }

    /// A result that may point into an argument or into the library's own memory is taken to do the first.
    fn prefer_arguments(&mut self) {
        let (Some(own), lowerer) = (self.own, &mut *self.body.lowerer) else { return };
        let (own, exprs) = (lowerer.address_of(own), &lowerer.program.exprs);
        if self.results.0.iter().any(|&it| self.arguments.contains(&exprs.base(it)) && exprs[it] != Expr::Number(0)) {
            self.results.0.retain(|it| *it != own);
        }
    }

    /// A new block, each cell of which holds `content`.
    fn allocate(&mut self, content: ExprId) -> ExprId {
        let lowerer = &mut *self.body.lowerer;
        let (name, layout) =
            (lowerer.sources.unique(format!("heap:{}", self.body.latest.line)), Arc::new(Layout::bytes()));
        let object = lowerer.memory.add_object(&mut lowerer.program, name, false, Storage::Heap(self.node), layout);
        let address = lowerer.address_of(object);
        self.store(address, Extent::Object, Stored::Each(content));
        address
    }

    /// Perhaps stores a pointer, as it is.
    fn store_pointer(&mut self, target: &Operand, pointer: ExprId) {
        for address in self.addresses(target) {
            self.store(address, self.word(), Stored::Maybe(pointer));
        }
    }

    fn apply(&mut self, clause: &Clause) {
        let holds =
            clause.condition.as_ref().map_or(Some(true), |(tested, wanted)| Some(self.truth(tested)? == *wanted));
        // A pointer that the call does not show to be null is likely not to be.
        let is_likely =
            self.body.lowerer.memory.reading == Reading::Likely && matches!(clause.effect, Effect::Returns(_));
        let holds = match clause.condition {
            Some((Operand::Argument { index, stars: 0, .. }, wanted)) if is_likely && self.is_pointer(index) => {
                holds.or(Some(wanted))
            }
            _ => holds,
        };
        if holds == Some(false) {
            return;
        }
        (self.size, self.is_sure) = (clause.size, holds.is_some());
        self.shows_digits = self.body.lowerer.memory.reading == Reading::Sound;
        match &clause.effect {
            Effect::Reads(operands) => {
                let values = self.values(operands);
                self.read(values);
            }
            Effect::Prints(operands) => {
                self.shows_digits = true;
                let values = self.values(operands);
                values.iter().for_each(|&value| self.event(Event::Prints(value)));
                self.read(values);
            }
            Effect::Uses(operands) => {
                self.values(operands).into_iter().for_each(|it| self.event(Event::Dereferences(it)))
            }
            Effect::Writes { target, sources, manner } => self.write(target, sources, *manner),
            Effect::Sets { target, values } => {
                self.size = Some(Size::Word);
                let (values, is_sure) =
                    (self.values(values), self.is_sure && self.body.lowerer.memory.reading == Reading::Likely);
                let value = self.body.lowerer.program.exprs.one_of(&values);
                let value = if is_sure { Stored::Value(value) } else { Stored::Maybe(value) };
                self.addresses(target).into_iter().for_each(|address| self.store(address, self.word(), value));
            }
            Effect::Stores { value, target } => {
                self.size = Some(Size::Word);
                let value = self.pointer(value);
                self.store_pointer(target, value);
            }
            Effect::Copies { from, to } => {
                let (from, to, extent) = (self.argument(*from), self.argument(*to), self.extent(Extent::Rest));
                let value = if self.is_sure { Stored::Copy(from) } else { Stored::Perhaps(self.load(from, extent)) };
                self.store(to, extent, value);
            }
            Effect::Fills { target, value } => {
                let (address, value) = (self.argument(*target), self.combined(std::slice::from_ref(value)));
                let is_zero = self.body.lowerer.program.exprs[value] == Expr::Number(0);
                let value = if is_zero { value } else { self.body.evaluator().computed(Operation::Byte, [value]) };
                let value = if self.is_sure { Stored::Each(value) } else { Stored::Perhaps(value) };
                self.store(address, self.extent(Extent::Rest), value);
            }
            Effect::Returns(operands) if operands[..] == [Operand::Input] && self.call.result == Type::Pointer => {
                let input = self.body.lowerer.input_string(self.node, self.name);
                self.gives(input);
            }
            Effect::Returns(operands) => {
                let value = self.combined(operands);
                self.gives(value);
            }
            Effect::Allocates { into, sources } => {
                let content = if sources.is_empty() { self.add(Expr::Undefined) } else { self.combined(sources) };
                let block = self.allocate(content);
                match into {
                    Some(target) => self.store_pointer(target, block),
                    None => self.gives(block),
                }
            }
            Effect::Reallocates(index) => {
                let old = self.argument(*index);
                let new = self.moved_block(old);
                self.gives(new);
                self.event(Event::Reallocates(old, true));
                let size = self.stated_size();
                self.contract.terms.extend(size.map(|it| (Provision::NewSize, it)));
            }
            Effect::ReallocatesAt(target) => {
                self.size = Some(Size::Word);
                let old = self.pointer(target);
                let new = self.moved_block(old);
                self.store_pointer(target, new);
                self.event(Event::Reallocates(old, false));
            }
            Effect::Frees(index) => {
                let pointer = self.argument(*index);
                self.event(Event::Frees(pointer));
            }
            Effect::Command(operands) => {
                // A list of arguments ends at its null.
                let is_end = |&at: &usize| {
                    self.is_pointer(at) && self.body.lowerer.program.exprs[self.arguments[at]] == Expr::Number(0)
                };
                let end = (0..self.arguments.len())
                    .find(is_end)
                    .filter(|_| matches!(operands[..], [Operand::Argument { rest: true, .. }]));
                let after = self.arguments.split_off(end.unwrap_or(self.arguments.len()));
                self.sink(operands, "a command");
                self.arguments.extend(after);
            }
            Effect::Format(operands) => {
                self.sink(operands, "a format string");
                self.write_counts();
            }
            Effect::Keeps(operands) => {
                let (kept, value) = (self.body.lowerer.library_variable(operands::KEPT), self.combined(operands));
                self.store(kept, Extent::Rest, Stored::Perhaps(value));
            }
            Effect::Shares(target) => {
                let (extent, unknown) = (self.extent(Extent::Rest), self.body.lowerer.program.exprs.unknown());
                self.is_sure = false;
                for address in self.addresses(target) {
                    let value = self.load(address, extent);
                    self.read([value]);
                    self.store(address, extent, Stored::Perhaps(unknown));
                    self.body.lowerer.memory.shared.push((address, extent));
                }
            }
            Effect::StartsVarargs(index) => {
                let (list, extras) = (self.argument(*index), self.body.varargs.unwrap_or(UNKNOWN));
                let extras = self.body.lowerer.address_of(extras);
                self.store(list, Extent::String, Stored::Perhaps(extras));
            }
            Effect::Calls(callee, operands) => self.call_back(callee, operands, clause.condition.as_ref()),
            Effect::CallsOnce(callee, flag) => self.call_once(callee, *flag),
            Effect::Promises(promise) => self.promise(promise),
            Effect::Starts(callee, operands) => self.start(callee, operands),
            Effect::AtExit(handler, operands) => self.at_exit(*handler, operands),
            Effect::Exits => _ = self.end(true),
            Effect::Stops => _ = self.end(false),
            Effect::SetsJump(buffer) => self.set_jump(*buffer),
            Effect::Jumps(buffer) => self.jump(buffer),
        }
    }

    /// A new block with the contents of an old one.
    fn moved_block(&mut self, old: ExprId) -> ExprId {
        let unknown = self.body.lowerer.program.exprs.unknown();
        let new = self.allocate(unknown);
        self.store(new, Extent::Rest, Stored::Copy(old));
        new
    }

    /// A copy of a value, which later writes leave alone.
    fn kept(&mut self, value: ExprId) -> ExprId {
        let kept = self.body.lowerer.temporary(self.body.chain.procedure);
        self.body.assign(self.node, kept, value);
        self.add(Expr::Variable(kept))
    }

    fn sink(&mut self, operands: &[Operand], kind: &'static str) {
        for value in self.values(operands) {
            self.read([value]);
            self.event(Event::Sink(value, kind));
        }
    }

    fn write(&mut self, target: &Operand, sources: &[Operand], manner: Manner) {
        let replaces = manner != Manner::Anywhere;
        if let (Manner::Overlays, [Operand::Argument { index, stars: 1, .. }], Extent::Bytes(size)) =
            (manner, sources, self.extent(Extent::Rest))
            && let Some(&from) = self.arguments.get(*index)
            && self.body.lowerer.memory.literals.get(&from).is_some_and(|text| text.len() as u64 > size)
        {
            return self
                .addresses(target)
                .into_iter()
                .for_each(|to| self.store(to, Extent::Bytes(size), Stored::Copy(from)));
        }
        // The size of a string's buffer says nothing of the strings that go into it.
        let size = self.size.take_if(|_| replaces);
        let value = self.combined(sources);
        self.size = self.size.or(size);
        if let (Operand::Argument { stars: 1, rest: true, .. }, Some(Format { first, directives: Some(all), .. })) =
            (target, &self.format)
        {
            return self.scan(*first, all.clone(), value);
        }
        let (extent, value) = match (replaces, self.body.lowerer.memory.reading) {
            (true, Reading::Likely) if self.is_sure => (Extent::String, Stored::Replacement(value)),
            (true, Reading::Likely) => (Extent::String, Stored::Perhaps(value)),
            (true, Reading::Sound) => (self.extent(Extent::String), Stored::Perhaps(value)),
            (false, _) => (self.extent(Extent::Rest), Stored::Perhaps(value)),
        };
        self.is_sure &= !operands::is_in_va_list(target);
        self.addresses(target).into_iter().for_each(|address| self.store(address, extent, value));
    }

    /// Writes to each argument what its directive says.
    fn scan(&mut self, first: usize, directives: Directives, value: ExprId) {
        for (position, conversion) in directives {
            let Some(&address) = self.arguments.get(first.saturating_add(position)) else { continue };
            let (extent, value) = match conversion {
                Conversion::Number(length) | Conversion::Count(length) => (self.bytes(length), Stored::Perhaps(value)),
                Conversion::Characters(count) => (operands::bytes(count), Stored::Perhaps(value)),
                Conversion::String => (Extent::String, Stored::Perhaps(value)),
                Conversion::NewString => (self.word(), Stored::Maybe(self.allocate(value))),
                Conversion::Address => (self.word(), Stored::Perhaps(value)),
            };
            self.store(address, extent, value);
        }
    }

    /// `%n` writes to its argument. A format that is not known may have one for any pointer.
    fn write_counts(&mut self) {
        let Some(Format { first, scans: false, directives }) = &self.format else { return };
        let counts = match directives {
            Some(directives) => {
                let count = |&(position, conversion): &(usize, _)| match conversion {
                    Conversion::Count(length) => Some((first.saturating_add(position), self.bytes(length))),
                    _ => None,
                };
                directives.iter().filter_map(count).collect_vec()
            }
            None => (*first..self.arguments.len()).map(|index| (index, Extent::Bytes(8))).collect(),
        };
        self.is_sure &= directives.is_some();
        let unknown = self.body.lowerer.program.exprs.unknown();
        for (index, extent) in counts {
            if self.is_pointer(index) {
                self.store(self.arguments[index], extent, Stored::Perhaps(unknown));
            }
        }
    }
}
