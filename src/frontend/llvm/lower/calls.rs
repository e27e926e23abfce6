//! Calls of the program's own functions, of unknown ones, and instructions that are not modelled.

use itertools::Itertools;

use super::{
    body::Body,
    interface::{Interface, Lane, Lanes},
    locals::Changes,
};
use crate::{
    frontend::llvm::{
        ANALYZER_NORETURN,
        link::Place,
        model::{
            self,
            format::{self, Conversion},
        },
        syntax::{Argument, CallOp, Callee, Cast, Local, Op, Type, Typed, Value},
    },
    program::{
        Arithmetic, BinaryOp, Call, Expr, ExprId, Integer, Invocation, NodeId, NodeKind, ProcId, Scope, Signedness,
        VarId,
        memory::{Extent, Operation, Provision, Reading, Stored, UNKNOWN},
    },
};

/// Where a call's result goes.
#[derive(Clone, Copy)]
pub enum Destination {
    Nowhere,
    Temporaries(Local),
    /// The variable of `x = f()`, which saves a temporary and a node.
    Variable(VarId),
}

/// What a call hands to its callee.
#[derive(Clone)]
struct Passing {
    call: Call,
    /// The value for each argument slot.
    passed: Vec<ExprId>,
    /// Those that are parts of a struct.
    fields: Vec<ExprId>,
    /// The arguments that the callee has no parameter for.
    unused: Vec<ExprId>,
}

impl<'a> Body<'_, '_, 'a> {
    pub fn call(&mut self, result: Option<Local>, call: &CallOp<'a>) {
        let linked = self.lowerer.linked;
        let place = call.direct().and_then(|name| linked.function_named(self.module, name));
        let name = place.map(|place| linked.name(place)).unwrap_or_default();
        let has_body = place.is_some_and(|place| !linked.function(place).blocks.is_empty())
            && !self.lowerer.model.overrides.contains(&name);
        let arguments = || call.arguments.iter().map(|argument| &argument.value).collect_vec();
        let takes_pointers = call.arguments.iter().any(|argument| argument.ty == Type::Pointer);
        let entry =
            place.and_then(|place| self.lowerer.model.entry(&name).filter(|it| it.fits(linked.function(place))));
        match (&call.callee, entry) {
            (Callee::Assembly { clobbers_memory }, _) => {
                let is_number =
                    |it: &&Argument<'a>| it.ty != Type::Pointer && self.lowerer.memory.reading == Reading::Likely;
                let (numbers, others): (Vec<_>, Vec<_>) = call.arguments.iter().partition(is_number);
                let numbers = numbers.into_iter().map(|it| self.evaluator().scalar(&it.value, &it.ty)).collect();
                self.unmodelled_with(
                    "inline assembly",
                    result,
                    &others.iter().map(|it| &it.value).collect_vec(),
                    numbers,
                );
                if *clobbers_memory {
                    let node = self.node(NodeKind::Plain, Changes::Memory);
                    self.call_outside(node, Vec::new());
                }
            }
            (Callee::Value(callee), _) if has_body || place.is_none() => {
                self.call_procedure(result, call, place, callee)
            }
            (_, Some(entry)) => self.call_library(result, &name, call, &entry.clauses),
            _ if self.lowerer.memory.reading == Reading::Likely
                && self.check_overflow(result, &name, call).is_some() => {}
            _ if name.starts_with("llvm.") && takes_pointers => self.unmodelled(&name, result, &arguments()),
            _ if name.starts_with("llvm.") => {
                self.call_library(result, &name, call, &[super::library::computes_from_all()])
            }
            _ => {
                self.call_unknown(result, &name, call);
                self.lowerer.unknown_functions.insert(name);
            }
        }
        let has = |attribute| {
            linked.modules[self.module].has_attribute(call.attributes, attribute)
                || place.is_some_and(|it| linked.modules[it.0].has_attribute(linked.function(it).attributes, attribute))
        };
        let never_throws = has("nounwind");
        if self.lowerer.memory.reading == Reading::Likely && has(ANALYZER_NORETURN) {
            let (node, never) = (self.hidden_node(NodeKind::Plain), self.lowerer.add(Expr::Number(0)));
            self.lowerer.memory.contracts.entry(node).or_default().terms.push((Provision::Assumed, never));
        }
        if !call.targets.is_empty() {
            self.branch(&call.targets);
        } else if self.lowerer.unwinds && !never_throws {
            self.unwind(false);
        }
    }

    /// `llvm.umul.with.overflow.i64` and its kin give the wrapped result, and whether that is not the exact one.
    fn check_overflow(&mut self, result: Option<Local>, name: &str, call: &CallOp<'a>) -> Option<()> {
        let (sign, verb) = name.strip_prefix("llvm.")?.split_once(".with.overflow.")?.0.split_at_checked(1)?;
        let ops = [("add", BinaryOp::Add), ("sub", BinaryOp::Subtract), ("mul", BinaryOp::Multiply)];
        let (op, [a, b]) = (ops.into_iter().find(|it| it.0 == verb)?.1, &call.arguments[..]) else { return None };
        let mut evaluator = self.evaluator();
        let (bits, &[first, second]) = (evaluator.bits(&a.ty)?, &evaluator.shape(&call.result)[..]) else {
            return None;
        };
        let [a, b] = [a, b].map(|it| evaluator.scalar(&it.value, &it.ty));
        let overflows = evaluator.computed(Operation::Overflows(op, Integer { bits, signed: sign == "s" }), [a, b]);
        let wrapped = self.lowerer.add(Expr::Binary(op, Arithmetic { bits, signedness: Signedness::Wrapping }, a, b));
        let node = self.node(NodeKind::Plain, Changes::Nothing);
        self.deliver(node, self.in_temporaries(result), &[(first, wrapped), (second, overflows)].into_iter().collect());
        Some(())
    }

    pub fn destination(&mut self, result: Option<Local>) -> Destination {
        let Some(result) = result.filter(|&result| self.locals.uses(result) > 0) else { return Destination::Nowhere };
        // A call that jumps back here must leave the variable as it was.
        if self.catches_jumps {
            return Destination::Temporaries(result);
        }
        let (block, mut value) = (self.spot.0, result);
        for (index, next) in self.function.blocks[block].instructions.iter().enumerate().skip(self.spot.1 + 1).take(2) {
            match (&next.op, next.result, self.frame.accessed.get(&(block, index))) {
                _ if !self.locals.is_used_once_here(value) => break,
                // With typed pointers, a cast stands between `malloc` and the store.
                (Op::Cast(Cast::Keep, Type::Pointer, operand), Some(cast), _)
                    if operand.value.local() == Some(value) =>
                {
                    value = cast
                }
                (Op::Store { value: stored, .. }, _, Some(&variable)) if stored.value.local() == Some(value) => {
                    self.done_ahead = Some((block, index));
                    return Destination::Variable(variable);
                }
                _ => break,
            }
        }
        Destination::Temporaries(result)
    }

    /// Makes `node` put a result in its place, and returns the variables that it goes to.
    pub fn deliver(&mut self, node: NodeId, destination: Destination, lanes: &Lanes) -> Vec<VarId> {
        let first = self.lowerer.program.nodes[node].assignments.len();
        match destination {
            Destination::Nowhere => {}
            Destination::Temporaries(local) => self.define(node, local, lanes),
            Destination::Variable(variable) => {
                let value = self.evaluator().whole(lanes);
                self.assign(node, variable, value);
            }
        }
        let targets =
            self.lowerer.program.nodes[node].assignments[first..].iter().map(|assignment| assignment.target).collect();
        if let Destination::Variable(variable) = destination {
            let saved = self.locals.save(self.lowerer, Changes::Variable(variable));
            self.lowerer.program.nodes[node].assignments.extend(saved);
        }
        targets
    }

    /// Makes the site of `first` end at `last`.
    pub fn extend_site(&mut self, first: NodeId, last: NodeId) {
        if let Some(site) = self.lowerer.program.nodes[first].site {
            self.lowerer.program.sites[site].spans.clear();
            self.lowerer.program.add_span(site, (first, last));
        }
    }

    fn call_procedure(&mut self, result: Option<Local>, call: &CallOp<'a>, place: Option<Place>, callee: &Value<'a>) {
        let interface = place.map(|place| self.lowerer.interface(place)).unwrap_or_else(|| {
            let (evaluator, fixed) =
                (self.evaluator(), &call.arguments[..call.fixed.unwrap_or(usize::MAX).min(call.arguments.len())]);
            // `int (*f)()` is called as if it were variadic, with all its arguments counted as fixed.
            let variadic = call.fixed.is_some();
            let parameters = fixed.iter().map(|argument| evaluator.shape(&argument.ty)).collect();
            Interface { parameters, result: evaluator.shape(&call.result), variadic }.into()
        });
        let mut evaluator = self.evaluator();
        let target = place.is_none().then(|| evaluator.scalar(callee, &Type::Pointer));
        let values = call.arguments.iter().map(|argument| evaluator.value(&argument.value, &argument.ty)).collect_vec();
        let arguments = values.iter().map(|lanes| evaluator.whole(lanes)).collect_vec();
        let (mut passed, mut fields, missing) = (Vec::new(), Vec::new(), Lanes::new());
        for (index, shape) in interface.parameters.iter().enumerate() {
            let lanes = evaluator.pass(values.get(index).unwrap_or(&missing), shape);
            let is_part_of_struct = call.arguments.get(index).is_some_and(|argument| !argument.is_defined);
            fields.extend(lanes.iter().filter(|_| is_part_of_struct));
            passed.extend(lanes);
        }
        let mut extras = Vec::new();
        for (argument, &value) in call.arguments.iter().zip(&arguments).skip(interface.parameters.len()) {
            // A large struct is copied in among the other arguments, where `va_arg` finds its fields.
            let size = argument.by_value.as_ref().map(|ty| self.lowerer.debug[self.module].sizes.of(ty));
            let copy = size.map(|size| self.lowerer.add(Expr::Load(value, Extent::Bytes(size))));
            fields.extend(copy);
            extras.push(copy.unwrap_or(value));
        }
        if interface.variadic {
            passed.push(self.lowerer.program.exprs.one_of(&extras));
        }

        let unused = if interface.variadic { Vec::new() } else { extras };
        let passing = Passing { call: Call { callees: Vec::new(), target, arguments }, passed, fields, unused };
        let jumps = |place: &Place| self.catches_jumps && self.lowerer.jumping.leaving.contains(place);
        if let Some(place) = place.filter(jumps).filter(|_| self.lowerer.memory.reading == Reading::Likely) {
            let fork = self.hidden_node(NodeKind::Plain);
            self.lowerer.program.nodes[fork].assignments = self.locals.save(self.lowerer, Changes::Memory).into_vec();
            let twin = self.lowerer.twin(place);
            self.add_call(Some(twin), &interface, passing.clone());
            self.chain.open = vec![fork];
        }
        let callee = place.map(|place| self.lowerer.callee(place));
        let (node, slots) = self.add_call(callee, &interface, passing.clone());
        if target.is_some() {
            let handed = self.handed_over(call, &passing.call.arguments);
            self.lowerer.memory.handed.extend(handed.into_iter().map(|pointer| (node, pointer)));
        }
        let return_site = self.lowerer.program.nodes[node].successors[0];

        let results =
            slots.into_iter().filter(|&slot| self.lowerer.program.variables[slot].scope == Scope::Result).collect_vec();
        let lanes: Lanes = interface
            .result
            .iter()
            .zip(results)
            .map(|(&lane, slot)| (lane, self.lowerer.add(Expr::Variable(slot))))
            .collect();
        let destination = if lanes.len() == 1 { self.destination(result) } else { self.in_temporaries(result) };
        self.deliver(return_site, destination, &lanes);
    }

    /// Adds a call and its return site. Returns the first of those, and the slots.
    fn add_call(&mut self, callee: Option<ProcId>, interface: &Interface, passing: Passing) -> (NodeId, Vec<VarId>) {
        let Passing { call, passed, fields, unused } = passing;
        let (signature, node) = (interface.signature(), self.node(NodeKind::Plain, Changes::Memory));
        self.mark_moves(node, &fields);
        let slots = match callee {
            Some(callee) => self.lowerer.program.procedures[callee].slots.clone(),
            None => self.lowerer.shared_slots.fitting(&mut self.lowerer.program, &signature),
        };
        self.lowerer.program.nodes[node].operands.extend(unused);
        self.lowerer.memory.calls.extend(call.target.map(|_| (node, Some(signature))));
        let call = Call { callees: Vec::from_iter(callee), ..call };
        let return_site = self.chain.call(&mut self.lowerer.program, node, call, slots.iter().copied().zip(passed));
        self.extend_site(node, return_site);
        (node, slots)
    }

    /// The pointers that code with no body is taken to use: all but those that a literal format prints as addresses.
    fn handed_over(&self, call: &CallOp<'a>, values: &[ExprId]) -> Vec<ExprId> {
        let first = call.fixed.unwrap_or(0);
        let last_fixed = first.checked_sub(1).and_then(|index| call.arguments.get(index));
        let literal = last_fixed.and_then(|argument| self.lowerer.linked.literal(self.module, &argument.value));
        let directives = literal.and_then(format::printed).unwrap_or_default();
        let is_printed = |index: usize| index >= first && directives.contains(&(index - first, Conversion::Address));
        let is_used = |&index: &usize| call.arguments[index].ty == Type::Pointer && !is_printed(index);
        (0..values.len()).filter(is_used).map(|index| values[index]).collect()
    }

    fn in_temporaries(&self, result: Option<Local>) -> Destination {
        result.filter(|&result| self.locals.uses(result) > 0).map_or(Destination::Nowhere, Destination::Temporaries)
    }

    fn call_unknown(&mut self, result: Option<Local>, name: &str, call: &CallOp<'a>) {
        let mut evaluator = self.evaluator();
        let arguments =
            call.arguments.iter().map(|argument| evaluator.scalar(&argument.value, &argument.ty)).collect_vec();
        let (shape, node) = (evaluator.shape(&call.result), self.node(NodeKind::Plain, Changes::Memory));
        let fields =
            arguments.iter().zip(&call.arguments).filter(|(_, argument)| !argument.is_defined).map(|(value, _)| *value);
        self.mark_moves(node, &fields.collect_vec());
        let (anywhere, pointer_size) =
            (self.lowerer.address_of(UNKNOWN), self.lowerer.debug[self.module].sizes.pointer);
        let mut value = |lane: Lane| {
            let pointer = (lane.size >= pointer_size).then_some(anywhere);
            (lane, self.lowerer.add(Expr::Opaque(arguments.iter().copied().chain(pointer).collect())))
        };
        let lanes = shape.into_iter().map(&mut value).collect();
        let holders = self.deliver(node, self.in_temporaries(result), &lanes);
        self.note_call(node, name, &arguments, &holders);
        let handed = self.handed_over(call, &arguments);
        self.lowerer.memory.handed.extend(handed.into_iter().map(|pointer| (node, pointer)));
        self.call_outside(node, arguments);
    }

    /// Records a call of a function that has no procedure, under the name that the source has for it.
    pub fn note_call(&mut self, node: NodeId, name: &str, arguments: &[ExprId], holders: &[VarId]) {
        let intrinsic = name.strip_prefix("llvm.").map(|name| name.split('.').next().unwrap_or(name));
        let is_renamed = self.lowerer.model.entry(name).is_some_and(|entry| !entry.is_users);
        let name = intrinsic.unwrap_or(if is_renamed { model::plain_name(name) } else { name }).to_owned();
        let results = holders.iter().map(|&holder| (node, holder)).collect();
        let call = Invocation { node, name, arguments: arguments.to_vec(), results };
        self.lowerer.program.library_calls.extend(self.is_shown.then_some(call));
    }

    /// Makes `node` a call of code that is not in the program.
    fn call_outside(&mut self, node: NodeId, arguments: Vec<ExprId>) {
        self.lowerer.runs_outside = true;
        self.lowerer.memory.escaping.extend(&arguments);
        self.lowerer.program.nodes[node].operands.extend(&arguments);
        let call = Call { callees: vec![self.lowerer.memory.outside], target: None, arguments };
        let return_site = self.chain.call(&mut self.lowerer.program, node, call, []);
        self.extend_site(node, return_site);
    }

    pub fn atomic(&mut self, result: Option<Local>, address: &Value<'a>, operands: &[Typed<'a>]) {
        let extent = Extent::Bytes(self.lowerer.debug[self.module].sizes.stored(&operands[0].ty));
        let mut evaluator = self.evaluator();
        let address = evaluator.scalar(address, &Type::Pointer);
        let mut inputs = operands.iter().map(|operand| evaluator.scalar(&operand.value, &operand.ty)).collect_vec();
        inputs.push(evaluator.lowerer.add(Expr::Load(address, extent)));
        let (value, node) = (evaluator.opaque(inputs), self.node(NodeKind::Plain, Changes::Memory));
        self.store(node, address, extent, Stored::Perhaps(value));
        let lanes = [(Lane { offset: 0, size: Lane::UNKNOWN_SIZE }, value)].into_iter().collect();
        self.deliver(node, self.in_temporaries(result), &lanes);
    }

    /// Takes an instruction to read, and perhaps to change, all that its operands point to.
    pub fn unmodelled(&mut self, name: &str, result: Option<Local>, operands: &[&Value<'a>]) {
        self.unmodelled_with(name, result, operands, Vec::new());
    }

    /// `numbers` are further operands, which point to nothing.
    fn unmodelled_with(&mut self, name: &str, result: Option<Local>, operands: &[&Value<'a>], numbers: Vec<ExprId>) {
        *self.lowerer.unmodelled.entry(name.to_owned()).or_default() += 1;
        let extent = Extent::Rest;
        let operands = operands.iter().map(|operand| self.evaluator().scalar(operand, &Type::Pointer)).collect_vec();
        let pointers = operands
            .iter()
            .copied()
            .filter(|&operand| !matches!(self.lowerer.program.exprs[operand], Expr::Number(_)))
            .collect_vec();
        let mut inputs = [operands, numbers].concat();
        for &pointer in &pointers {
            let loaded = self.lowerer.add(Expr::Load(pointer, extent));
            // A `va_list` leads to the arguments by one more step.
            inputs.extend(
                [loaded].into_iter().chain((name == "va_arg").then(|| self.lowerer.add(Expr::Load(loaded, extent)))),
            );
        }
        inputs.extend((name == "landingpad").then(|| self.lowerer.address_of(UNKNOWN)));
        let (value, node) =
            (self.lowerer.add(Expr::Opaque(inputs.into())), self.node(NodeKind::Plain, Changes::Memory));
        self.lowerer.program.nodes[node].operands.push(value);
        // An operand may be just an output, so none counts as a use of an unwritten value.
        self.mark_moves(node, &[value]);
        let old = self.lowerer.add(Expr::Opaque([value].into_iter().collect()));
        pointers.into_iter().for_each(|pointer| self.store(node, pointer, extent, Stored::Perhaps(old)));
        let lanes = [(Lane { offset: 0, size: Lane::UNKNOWN_SIZE }, value)].into_iter().collect();
        self.deliver(node, self.in_temporaries(result), &lanes);
    }
}
