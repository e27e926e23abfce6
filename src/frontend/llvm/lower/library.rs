//! Calls of functions that the model describes.

use std::sync::Arc;

use itertools::Itertools;

use super::{body::Body, locals::Changes};
use crate::{
    frontend::llvm::{
        link::Symbol,
        model::{Effect, Operand},
        syntax::{Argument, Block, BlockId, CallOp, Callee, Function, Instruction, Local, Op, Type, Typed, Value},
    },
    program::{
        BinaryOp, Event, Expr, ExprId, Indexed, NodeId, NodeKind, VarId,
        memory::{Extent, LIBRARY, Layout, Storage, Stored},
    },
};

/// The effect of an intrinsic that takes no pointer.
pub fn computes_from_all() -> Effect {
    Effect::Returns(vec![Operand::Argument { index: 0, stars: 0, rest: true }, Operand::Zero])
}

/// A body for a declared function whose address is taken: it calls the function by name.
pub fn stand_in<'a>(declared: &Function<'a>) -> Function<'a> {
    let count = declared.parameters.len();
    let parameters = declared.parameters.iter().enumerate();
    let arguments = parameters.clone().map(|(index, p)| Argument {
        ty: p.ty.clone(),
        value: Value::Local(index),
        is_defined: false,
        by_value: None,
    });
    let (result, callee) = (declared.result.clone(), Callee::Value(Value::Global(declared.name)));
    let call =
        CallOp { result, fixed: None, callee, arguments: arguments.collect(), attributes: None, targets: Vec::new() };
    let returned =
        (declared.result != Type::Void).then(|| Typed { ty: declared.result.clone(), value: Value::Local(count) });
    let instruction = |result, op| Instruction { result, op, location: None, text: declared.name };
    let instructions =
        vec![instruction(Some(count), Op::Call(Box::new(call))), instruction(None, Op::Return(returned))];
    let parameter = |(index, p): (usize, &crate::frontend::llvm::syntax::Parameter<'a>)| {
        crate::frontend::llvm::syntax::Parameter { ty: p.ty.clone(), local: Some(index), by_value: None }
    };
    Function {
        result: declared.result.clone(),
        parameters: parameters.map(parameter).collect(),
        blocks: vec![Block { label: None, instructions }],
        locals: vec![""; count + 1],
        debug: None,
        ..*declared
    }
}

/// One call of a library function, as it is being lowered.
struct LibraryCall<'b, 'l, 'm, 'a> {
    body: &'b mut Body<'l, 'm, 'a>,
    call: &'b CallOp<'a>,
    arguments: Vec<ExprId>,
    node: NodeId,
    result: Option<ExprId>,
    /// The pointer that `realloc` was given.
    reallocated: Option<ExprId>,
}

impl<'a> Body<'_, '_, 'a> {
    pub fn call_library(&mut self, result: Option<Local>, call: &CallOp<'a>, effects: &[Effect]) {
        let arguments =
            call.arguments.iter().map(|argument| self.evaluator().scalar(&argument.value, &argument.ty)).collect_vec();
        let is_bookkeeping = call.direct().is_some_and(|name| name.starts_with("llvm.")) && effects.is_empty();
        if is_bookkeeping && result.is_none() {
            return;
        }
        let is_pure =
            effects.iter().all(|effect| matches!(effect, Effect::Reads(_) | Effect::Returns(_) | Effect::Sink(..)));
        let node = self.node(NodeKind::Plain, if is_pure { Changes::Nothing } else { Changes::Memory });
        self.lowerer.program.nodes[node].operands.extend(&arguments);
        let mut lowered = LibraryCall { body: self, call, arguments, node, result: None, reallocated: None };
        effects.iter().for_each(|effect| lowered.apply(effect));
        let LibraryCall { result: value, reallocated, .. } = lowered;

        let value = value.unwrap_or_else(|| self.lowerer.program.exprs.unknown());
        let shape = self.evaluator().shape(&call.result);
        let value = if shape.len() > 1 { self.lowerer.add(Expr::Opaque([value].into_iter().collect())) } else { value };
        let destination = self.destination(result);
        let holders = self.deliver(node, destination, &shape.into_iter().map(|lane| (lane, value)).collect());
        // What a result that is ignored would have been computed from is read all the same.
        self.lowerer.program.nodes[node].operands.extend(holders.is_empty().then_some(value));
        self.reallocation = reallocated.map(|old| (old, holders));
    }

    /// Adds a node at which `realloc`'s old block is gone.
    pub fn release(&mut self, old: ExprId) {
        let node = self.hidden_node(NodeKind::Plain);
        self.lowerer.program.events.push((node, Event::Releases(old)));
    }

    /// `realloc` frees the old block only if it succeeds. If the block ends by testing the result, this returns the
    /// side for success with the old pointer. Otherwise the old block is freed here.
    pub fn settle_reallocation(
        &mut self,
        old: ExprId,
        holders: &[VarId],
        targets: &[BlockId],
    ) -> Option<(BlockId, ExprId)> {
        let program = &self.lowerer.program;
        let test =
            self.chain.open.first().map(|&node| &program.nodes[node]).filter(|node| node.kind == NodeKind::Condition);
        let success = test.and_then(|test| match (&program.exprs[test.operands[0]], targets) {
            (&Expr::Binary(op @ (BinaryOp::Equal | BinaryOp::NotEqual), _, tested, null), [_, _]) => {
                let is_result = matches!(program.exprs[tested], Expr::Load(..))
                    || program.exprs.variable(tested).is_some_and(|x| holders.contains(&x));
                (is_result && program.exprs[null] == Expr::Number(0))
                    .then(|| targets[usize::from(op == BinaryOp::Equal)])
            }
            _ => None,
        });
        success.is_none().then(|| self.release(old));
        success.map(|side| (side, old))
    }
}

impl LibraryCall<'_, '_, '_, '_> {
    fn add(&mut self, expr: Expr) -> ExprId {
        self.body.lowerer.add(expr)
    }

    fn event(&mut self, event: Event) {
        self.body.lowerer.program.events.push((self.node, event));
    }

    /// The argument, or an unknown value if the call leaves it out.
    fn argument(&mut self, index: usize) -> ExprId {
        self.arguments.get(index).copied().unwrap_or_else(|| self.body.lowerer.program.exprs.unknown())
    }

    /// The pointers among the arguments from `first` on, but for those that a constant format prints with `%p`.
    fn pointers_from(&self, first: usize) -> Vec<usize> {
        let linked = self.body.lowerer.linked;
        let mut format: &[u8] = &[];
        if let Some(argument) = first.checked_sub(1).and_then(|index| self.call.arguments.get(index)) {
            argument.value.each(&mut |value| {
                if let Value::Global(name) = value
                    && let Some(Symbol::Global(place)) = linked.symbol(self.body.module, name)
                    && let Some(Value::Bytes(bytes)) = &linked.global(place).initial
                {
                    format = bytes;
                }
            });
        }
        let format = String::from_utf8_lossy(format).replace("%%", "");
        let is_read = format.split('%').skip(1).flat_map(|specifier| {
            let end =
                specifier.find(|c: char| c.is_ascii_alphabetic() && !"hlLjztq".contains(c)).unwrap_or(specifier.len());
            specifier[..end].matches('*').map(|_| true).chain([!specifier[end..].starts_with('p')])
        });
        let all = (first..self.arguments.len()).zip(is_read.chain(std::iter::repeat(true)));
        all.filter(|&(index, is_read)| is_read && self.call.arguments[index].ty == Type::Pointer)
            .map(|(index, _)| index)
            .collect()
    }

    /// The addresses that the last `*` of an operand reads or writes.
    fn addresses(&mut self, index: usize, stars: usize, rest: bool) -> Vec<ExprId> {
        let indices = if rest {
            self.pointers_from(index)
        } else {
            Vec::from_iter((index < self.arguments.len()).then_some(index))
        };
        let address = |index| {
            (1..stars)
                .fold(self.arguments[index], |address, _| self.body.lowerer.add(Expr::Load(address, Extent::Rest)))
        };
        indices.into_iter().map(address).collect()
    }

    fn values(&mut self, operands: &[Operand]) -> Vec<ExprId> {
        let mut values = Vec::new();
        for operand in operands {
            match *operand {
                Operand::Argument { index, stars: 0, rest: true } => values.extend(self.arguments.iter().skip(index)),
                Operand::Argument { index, stars: 0, .. } => values.push(self.argument(index)),
                Operand::Argument { index, stars, rest } => {
                    // A number that is printed is as much a source as a string is.
                    let numbers =
                        (index..self.arguments.len()).filter(|&at| rest && self.call.arguments[at].ty != Type::Pointer);
                    values.extend(numbers.map(|at| self.arguments[at]));
                    values.extend(
                        self.addresses(index, stars, rest)
                            .into_iter()
                            .map(|at| self.body.lowerer.add(Expr::Load(at, Extent::String))),
                    );
                }
                Operand::Within(index) => {
                    let (base, index) = (self.argument(index), self.body.lowerer.program.exprs.unknown());
                    let stride = self.element_size(base);
                    values.push(self.add(Expr::Element { base, index, stride, of: Indexed::Pointer }));
                }
                Operand::Input => values.push(self.add(Expr::Input)),
                Operand::Library => {
                    let library = self.body.lowerer.address_of(LIBRARY);
                    let kept = self.add(Expr::Load(library, Extent::Rest));
                    values.push(self.add(Expr::Either(library, kept)));
                }
                Operand::Zero => values.push(self.add(Expr::Number(0))),
            }
        }
        values
    }

    /// The step of a pointer into the array at `base`: its elements' size if the expression shows that, else a byte.
    fn element_size(&self, base: ExprId) -> u64 {
        if let Expr::Element { stride, .. } = self.body.lowerer.program.exprs[base] { stride } else { 1 }
    }

    /// The one value, or some value that is computed from them all.
    fn combined(&mut self, operands: &[Operand]) -> ExprId {
        let values = self.values(operands);
        let is_copy = operands.len() == 1 && !matches!(operands[0], Operand::Argument { stars: 1.., .. });
        if let ([only], true) = (&values[..], is_copy) { *only } else { self.add(Expr::Opaque(values.into())) }
    }

    /// What a write of unknown length covers: an array that is named stays that array.
    fn extent(&self, address: ExprId, size: Option<usize>) -> Extent {
        let exprs = &self.body.lowerer.program.exprs;
        match (size.and_then(|size| self.arguments.get(size)).map(|&size| &exprs[size]), &exprs[address]) {
            (Some(&Expr::Number(bytes @ 0..)), _) => {
                Extent::Bytes((bytes as u64).min(crate::frontend::llvm::sizes::MAX_SIZE))
            }
            _ => Extent::Rest,
        }
    }

    fn allocate(&mut self) -> ExprId {
        let lowerer = &mut *self.body.lowerer;
        let name = lowerer.sources.unique(format!("heap:{}", self.body.latest.line));
        let object = lowerer.memory.add_object(
            &mut lowerer.program,
            name,
            false,
            Storage::Heap(self.node),
            Arc::new(Layout::bytes()),
        );
        *self.result.insert(lowerer.address_of(object))
    }

    fn apply(&mut self, effect: &Effect) {
        let node = self.node;
        match effect {
            Effect::Reads(operands) => {
                let values = self.values(operands);
                self.body.lowerer.program.nodes[node].operands.extend(values);
            }
            Effect::Writes { target: Operand::Argument { index, stars, rest }, sources, replaces } => {
                let value = self.combined(sources);
                for address in self.addresses(*index, *stars, *rest) {
                    let (extent, value) = match (*replaces, self.body.lowerer.for_checkers) {
                        (true, true) => (Extent::String, Stored::Replacement(value)),
                        (true, false) => (Extent::String, Stored::Perhaps(value)),
                        (false, _) => (self.extent(address, None), Stored::Perhaps(value)),
                    };
                    self.body.store(node, address, extent, value);
                }
            }
            Effect::Writes { .. } => {}
            Effect::Copies { from, to, size } => {
                let (from, to) = (self.argument(*from), self.argument(*to));
                self.body.store(node, to, self.extent(to, *size), Stored::Copy(from));
            }
            Effect::Fills { target, value, size } => {
                let (address, value) = (self.argument(*target), self.combined(&[*value]));
                let is_zero = self.body.lowerer.program.exprs[value] == Expr::Number(0);
                let value = if is_zero { value } else { self.add(Expr::Opaque([value].into_iter().collect())) };
                self.body.store(node, address, self.extent(address, Some(*size)), Stored::Each(value));
            }
            Effect::Returns(operands) => self.result = Some(self.combined(operands)),
            Effect::Allocates(sources) => {
                let value = if sources.is_empty() { self.add(Expr::Undefined) } else { self.combined(sources) };
                let address = self.allocate();
                self.body.store(node, address, Extent::Object, Stored::Each(value));
            }
            Effect::Reallocates(index) => {
                let (old, new) = (self.argument(*index), self.allocate());
                let (unknown, kept) =
                    (self.body.lowerer.program.exprs.unknown(), self.body.lowerer.temporary(self.body.chain.procedure));
                self.body.store(node, new, Extent::Object, Stored::Each(unknown));
                self.body.store(node, new, Extent::Rest, Stored::Copy(old));
                self.body.assign(node, kept, old);
                self.reallocated = Some(self.add(Expr::Variable(kept)));
            }
            Effect::Frees(index) => {
                let pointer = self.argument(*index);
                self.event(Event::Frees(pointer));
            }
            Effect::Sink(kind, operands) => {
                for value in self.values(operands) {
                    self.body.lowerer.program.nodes[node].operands.push(value);
                    self.event(Event::Sink(value, kind));
                }
            }
            Effect::Keeps(operands) => {
                let (library, value) = (self.body.lowerer.address_of(LIBRARY), self.combined(operands));
                self.body.store(node, library, Extent::Rest, Stored::Perhaps(value));
            }
            Effect::StartsVarargs(index) => {
                let (list, extras) =
                    (self.argument(*index), self.body.varargs.unwrap_or(crate::program::memory::UNKNOWN));
                let extras = self.body.lowerer.address_of(extras);
                self.body.store(node, list, Extent::Rest, Stored::Perhaps(extras));
            }
            Effect::AtExit(index) => {
                let (handlers, handler) = (self.body.lowerer.exit_handlers(), self.argument(*index));
                handlers
                    .into_iter()
                    .for_each(|handlers| self.body.store(node, handlers, Extent::Rest, Stored::Value(handler)));
            }
            Effect::Calls(index, operands) => {
                let values = [self.argument(*index)].into_iter().chain(self.values(operands)).collect_vec();
                // The callee may change what these were read from.
                let mut keep = |value| {
                    let kept = self.body.lowerer.temporary(self.body.chain.procedure);
                    self.body.assign(node, kept, value);
                    self.body.lowerer.add(Expr::Variable(kept))
                };
                let values = values.into_iter().map(&mut keep).collect_vec();
                let head = self.body.lowerer.call_back(&mut self.body.chain, values[0], Some(&values[1..]));
                self.body.extend_site(node, head);
            }
            Effect::Exits | Effect::Stops => {
                if matches!(effect, Effect::Exits) {
                    self.body.lowerer.run_exit_handlers(&mut self.body.chain);
                }
                let last = if self.body.chain.open == [node] { node } else { self.body.hidden_node(NodeKind::Plain) };
                self.body.lowerer.program.nodes[last].kind = NodeKind::Stop;
                self.body.chain.open.clear();
                self.body.extend_site(node, last);
            }
        }
    }
}
