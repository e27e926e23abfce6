//! Lowers one function's instructions to nodes and edges.

use itertools::Itertools;
use smallvec::smallvec;

use super::{
    Lowerer,
    chain::Chain,
    enumerations,
    frame::{Frame, Home},
    interface::{Interface, Lane, Lanes},
    locals::{Changes, Locals},
    sources::Location,
    values::{Evaluator, is_odd_width},
    webs::Spot,
};
use crate::{
    frontend::llvm::{
        link::Place,
        syntax::{BlockId, Function, Instruction, Local, Node, Op, Type, Typed, Value},
    },
    program::{
        Assignment, Branch, Case, Event, Expr, ExprId, Integer, NodeId, NodeKind, ProcId, Scope, VarId,
        memory::{Extent, ObjectId, Reading, Store, Stored},
    },
};

/// A `setjmp` whose result is tested at the end of its block.
pub struct Tested {
    pub call: NodeId,
    pub buffer: ExprId,
    pub first: BlockId,
    pub again: Vec<BlockId>,
}

pub struct Body<'l, 'm, 'a> {
    pub(super) lowerer: &'l mut Lowerer<'m, 'a>,
    pub module: usize,
    pub function: &'l Function<'a>,
    pub interface: &'l Interface,
    pub locals: Locals,
    pub frame: Frame,
    pub chain: Chain,
    /// The instruction being lowered.
    pub spot: Spot,
    /// The debug location for the next node, and the latest place that had one.
    pub debug_location: Option<Node>,
    pub latest: Location,
    /// A stand-in for a library function shows no nodes.
    pub is_shown: bool,
    /// While set, effects go into the entry node, which binds the parameters.
    pub in_prologue: bool,
    /// The last instruction that the call before it has already carried out.
    pub done_ahead: Option<Spot>,
    pub varargs: Option<ObjectId>,
    pub tested_jump: Option<Tested>,
    /// A jump may come back to this function, or this is the twin that jumps.
    pub catches_jumps: bool,
    /// Each block's first node or, for one that has none, the block it goes on to.
    pub heads: Vec<Option<Result<NodeId, BlockId>>>,
    pub jumps: Vec<(NodeId, BlockId)>,
    /// For the latest condition: each side's block, the condition, and what that side means.
    pub sides: Vec<(BlockId, NodeId, Case)>,
    /// The branches whose edge ends at the head of a block, which is not known yet.
    pub open_branches: Vec<(Branch, BlockId)>,
}

impl<'l, 'm, 'a> Body<'l, 'm, 'a> {
    pub(super) fn lower(lowerer: &mut Lowerer<'m, 'a>, place: Place, procedure: ProcId) {
        let (declared, interface) = (lowerer.linked.function(place), lowerer.interface(place));
        let stand_in = declared.blocks.is_empty().then(|| super::stand_in::stand_in(declared));
        let function = stand_in.as_ref().unwrap_or(declared);
        let start = function.debug.and_then(|node| lowerer.location(place.0, node, true));
        let latest = start
            .or_else(|| stand_in.is_none().then(|| lowerer.location_in_ir(place.0, function.text)))
            .unwrap_or_default();
        let mut locals = Locals::new(function, procedure);
        let catches_jumps = lowerer.jumping.landing.contains(&place) || lowerer.memory.jumps.twins.contains(&procedure);
        let mut body = Body {
            frame: Frame::new(lowerer, place, function, procedure, &mut locals),
            chain: Chain::from_entry(&lowerer.program, procedure),
            lowerer,
            module: place.0,
            function,
            interface: &interface,
            locals,
            spot: (0, 0),
            debug_location: None,
            latest,
            is_shown: stand_in.is_none(),
            in_prologue: true,
            done_ahead: None,
            varargs: None,
            tested_jump: None,
            catches_jumps,
            heads: vec![None; function.blocks.len()],
            jumps: Vec::new(),
            sides: Vec::new(),
            open_branches: Vec::new(),
        };
        let first = body.prologue();
        for (block, instructions) in function.blocks.iter().map(|block| &block.instructions).enumerate() {
            body.sides.clear();
            for (index, instruction) in instructions.iter().enumerate().skip(if block == 0 { first } else { 0 }) {
                body.instruction((block, index), instruction);
            }
        }
        body.finish();
    }

    pub fn evaluator(&mut self) -> Evaluator<'_, 'm, 'a> {
        Evaluator { lowerer: self.lowerer, module: self.module, locals: Some(&mut self.locals) }
    }

    pub fn slots(&self, scope: Scope) -> Vec<VarId> {
        self.lowerer.program.slots(self.chain.procedure, scope).collect()
    }

    /// Adds a node that results do not show.
    pub fn hidden_node(&mut self, kind: NodeKind) -> NodeId {
        let node = self.chain.node(&mut self.lowerer.program, kind);
        self.heads[self.spot.0].get_or_insert(Ok(node));
        node
    }

    /// Adds the node for an effect, which also saves the values that the effect would spoil.
    pub fn node(&mut self, kind: NodeKind, changes: Changes) -> NodeId {
        if self.in_prologue {
            return self.lowerer.program.procedures[self.chain.procedure].entry;
        }
        let instruction = &self.function.blocks[self.spot.0].instructions[self.spot.1];
        let node = self.hidden_node(kind);
        self.lowerer.program.nodes[node].assignments = self.locals.save(self.lowerer, changes).into_vec();
        if self.is_shown {
            self.latest = match self.function.debug {
                Some(_) => self
                    .debug_location
                    .and_then(|node| self.lowerer.location(self.module, node, false))
                    .unwrap_or(self.latest),
                None => self.lowerer.location_in_ir(self.module, instruction.text),
            };
            self.lowerer.add_site(node, self.latest, None);
        }
        node
    }

    pub fn assign(&mut self, node: NodeId, target: VarId, value: ExprId) {
        self.lowerer.program.nodes[node].assignments.push(Assignment::new(target, value));
    }

    pub fn store(&mut self, node: NodeId, address: ExprId, extent: Extent, value: Stored) {
        self.lowerer.memory.stores.push(Store { node, address, extent, value });
    }

    /// Makes `node` put a value into the temporaries of `local`.
    pub fn define(&mut self, node: NodeId, local: Local, lanes: &Lanes) {
        let shape = lanes.iter().map(|(lane, _)| *lane).collect_vec();
        let (shape, temporaries): (Vec<Lane>, Vec<ExprId>) =
            self.locals.temporaries(self.lowerer, local, &shape).into_iter().unzip();
        // A value that was used before its type was known has one temporary, of whatever size.
        let values =
            if shape.len() == 1 && lanes.len() == 1 { lanes.clone() } else { self.evaluator().reshape(lanes, &shape) };
        for (temporary, (_, value)) in temporaries.into_iter().zip(values) {
            if let Expr::Variable(temporary) = self.lowerer.program.exprs[temporary] {
                self.assign(node, temporary, value);
            }
        }
    }

    pub fn instruction(&mut self, spot: Spot, instruction: &Instruction<'a>) {
        self.spot = spot;
        let is_branch_on_value =
            matches!(instruction.op, Op::Branch(Some(_), _) | Op::Switch(..)) && self.debug_location.is_some();
        // A branch stands where its condition does, and an instruction with no place where the one before it does.
        if !is_branch_on_value || spot.1 == 0 {
            self.debug_location = instruction.location.or(self.debug_location);
        }
        let variable = self.frame.accessed.get(&spot).copied();
        let lanes = match (&instruction.op, variable) {
            _ if self.done_ahead.is_some_and(|(block, last)| block == spot.0 && spot.1 <= last) => return,
            (Op::Alloca(_, count), _) => return count.iter().for_each(|count| self.evaluate(count, NodeKind::Plain)),
            (Op::Phi(..), _) => return,
            (Op::Declare(local, _), _) => return self.declaration(*local),
            (Op::Store { value, address, volatile }, _) => {
                let node = self.write(value, address, variable);
                return self.lowerer.program.events.extend(volatile.then_some((node, Event::Volatile)));
            }
            (Op::Call(call), _) => return self.call(instruction.result, call),
            (Op::Unmodelled { name, operands, targets }, _) => {
                self.unmodelled(name, instruction.result, &operands.iter().collect_vec());
                return if instruction.op.ends_block() {
                    self.branch(targets)
                };
            }
            (Op::Return(value), _) => return self.leave(value.as_ref()),
            (Op::Resume, _) if self.lowerer.unwinds => return self.unwind(true),
            (Op::Unreachable | Op::Resume, _) => {
                self.hidden_node(NodeKind::Stop);
                return;
            }
            // What clang leaves of `(x = v, 1)` in a condition. Any other literal condition it takes out by itself.
            (Op::Branch(Some(Value::Int(truth)), targets), _) if instruction.text == "br" && targets.len() == 2 => {
                return self.branch(&[targets[usize::from(*truth == 0)]]);
            }
            (Op::Branch(condition, targets), _) => {
                if let Some(condition) = condition {
                    let sides =
                        targets.iter().copied().zip([true, false].map(Case::Is)).filter(|_| instruction.text == "br");
                    self.test(condition, sides.collect());
                }
                return self.branch(targets);
            }
            (Op::Switch(tested, cases, targets), _) => {
                let sides = self.evaluator().bits(&tested.ty).into_iter().flat_map(|bits| {
                    let held = cases.iter().map(move |&case| Integer::hold(case, bits));
                    [Case::NoneOf(held.clone().sorted().collect(), bits)]
                        .into_iter()
                        .chain(held.map(move |it| Case::Equals(it, bits)))
                });
                self.test(&tested.value, targets.iter().copied().zip(sides).collect());
                if self.lowerer.memory.reading == Reading::Likely && enumerations::is_complete(self, tested, cases) {
                    self.lowerer.memory.complete_switches.extend(self.chain.open.first());
                }
                return self.branch(targets);
            }
            (Op::Atomic { address, operands }, _) => return self.atomic(instruction.result, address, operands),
            (Op::Load { ty, .. }, Some(variable)) => {
                let size = self.lowerer.debug[self.module].sizes.stored(ty);
                smallvec![(Lane { offset: 0, size }, self.lowerer.add(Expr::Variable(variable)))]
            }
            (Op::Select(operands), _) => self.select(operands),
            (op, _) => self.evaluator().operation(op).unwrap_or_default(),
        };
        let Some(result) = instruction.result else { return };
        // A value that nothing uses, as in `(void)x`, is still read.
        if self.locals.uses(result) == 0 || !self.locals.defer(&self.lowerer.program.exprs, result, &lanes) {
            let node = self.node(NodeKind::Plain, Changes::Nothing);
            self.define(node, result, &lanes);
            if self.locals.uses(result) == 0 {
                self.mark_moves(node, &lanes.iter().map(|(_, value)| *value).collect_vec());
            }
        }
    }

    fn select(&mut self, [condition, a, b]: &[Typed<'a>; 3]) -> Lanes {
        // The condition only chooses, as a branch's does, so nothing is computed from it.
        self.evaluate(&condition.value, NodeKind::Plain);
        let mut lanes = self.evaluator().either(a, b);
        if let (&[node], Reading::Likely) = (&self.chain.open[..], self.lowerer.memory.reading) {
            let (held, tested) =
                (self.lowerer.temporary(self.chain.procedure), self.lowerer.program.nodes[node].operands[0]);
            self.assign(node, held, tested);
            for (_, either) in &mut lanes {
                let exprs = &mut self.lowerer.program.exprs;
                *either = exprs.add_distinct(exprs[*either].clone());
                self.lowerer.memory.selects.insert(*either, (node, held));
            }
        }
        lanes
    }

    pub fn evaluate(&mut self, value: &Value<'a>, kind: NodeKind) {
        let value = self.evaluator().scalar(value, &Type::Int(64));
        let node = self.node(kind, Changes::Nothing);
        self.lowerer.program.nodes[node].operands.push(value);
    }

    fn write(&mut self, value: &Typed<'a>, address: &Value<'a>, variable: Option<VarId>) -> NodeId {
        let mut evaluator = self.evaluator();
        let mut lanes = evaluator.value(&value.value, &value.ty);
        if let ([(_, only)], true) = (&mut lanes[..], is_odd_width(&value.ty) && !evaluator.is_wide(&value.ty)) {
            *only = evaluator.opaque([*only]);
        }
        if let Some(variable) = variable {
            let value = evaluator.whole(&lanes);
            let node = self.node(NodeKind::Plain, Changes::Variable(variable));
            self.assign(node, variable, value);
            return node;
        }
        let shape = evaluator.shape(&value.ty);
        let end = shape.last().map_or(0, |lane| lane.offset + lane.size);
        if lanes.len() < shape.len()
            || lanes.iter().any(|(lane, _)| lane.offset + lane.size > end)
            || lanes.len() == 1 && lanes[0].0 != shape[0]
        {
            lanes = evaluator.reshape(&lanes, &shape);
        }
        let base = evaluator.scalar(address, &Type::Pointer);
        let parts =
            lanes.iter().map(|&(lane, value)| (evaluator.field(base, lane.offset), lane.size, value)).collect_vec();
        let node = self.node(NodeKind::Plain, Changes::Memory);
        parts
            .into_iter()
            .for_each(|(address, size, value)| self.store(node, address, Extent::Bytes(size), Stored::Value(value)));
        node
    }

    /// Each time a declaration is passed, its variable has no value again.
    fn declaration(&mut self, local: Local) {
        let Some(slot) = self.frame.variables.get(&local).copied().filter(|slot| slot.parameter.is_none()) else {
            return;
        };
        let later = &self.function.blocks[self.spot.0].instructions[self.spot.1 + 1..];
        let first_access = later.iter().find_map(|instruction| match &instruction.op {
            Op::Store { address, .. } if address.local() == Some(local) => {
                Some(instruction.location == self.debug_location)
            }
            Op::Load { address, .. } if address.local() == Some(local) => Some(false),
            _ => None,
        });
        // An initializer has the declaration's own location, and needs no node before it.
        let changes = if let Home::Plain(variable) = slot.home { Changes::Variable(variable) } else { Changes::Memory };
        if first_access != Some(true) && !self.is_hidden(slot.home) {
            let node = self.node(NodeKind::Plain, changes);
            self.undefine(node, slot.home);
        }
    }

    pub fn first_cell(&self, home: Home) -> VarId {
        match home {
            Home::Plain(variable) => variable,
            Home::Object(object) => self.lowerer.memory.objects[object].cells[0],
        }
    }

    pub fn is_hidden(&self, home: Home) -> bool {
        self.lowerer.program.variables[self.first_cell(home)].hidden
    }

    pub fn undefine(&mut self, node: NodeId, home: Home) {
        let nothing = self.lowerer.add(Expr::Undefined);
        match home {
            Home::Plain(variable) => self.assign(node, variable, nothing),
            Home::Object(object) => {
                let address = self.lowerer.address_of(object);
                self.store(node, address, Extent::Object, Stored::Each(nothing));
            }
        }
    }

    fn leave(&mut self, value: Option<&Typed<'a>>) {
        if self.lowerer.memory.jumps.twins.contains(&self.chain.procedure) {
            self.hidden_node(NodeKind::Stop);
            return;
        }
        let (interface, mut evaluator) = (self.interface, self.evaluator());
        let lanes = value.map(|value| evaluator.value(&value.value, &value.ty)).unwrap_or_default();
        let lanes = evaluator.pass(&lanes, &interface.result);
        let node = self.node(NodeKind::Plain, Changes::Nothing);
        self.slots(Scope::Result).into_iter().zip(&lanes).for_each(|(slot, &value)| self.assign(node, slot, value));
        if self.interface.result.len() > 1 {
            self.mark_moves(node, &lanes);
        }
        self.chain.close_at_exit(&mut self.lowerer.program);
    }

    /// Notes that these values are read but not used, as the fields of a struct that is passed whole are.
    pub fn mark_moves(&mut self, node: NodeId, fields: &[ExprId]) {
        self.lowerer.program.events.extend(fields.iter().map(|&field| (node, Event::Moves(field))));
    }

    /// An exception leaves the function, which its callers see as a return. `always` says that nothing else can happen.
    pub fn unwind(&mut self, always: bool) {
        let staying = if always { Vec::new() } else { self.chain.open.clone() };
        let (node, unknown) = (self.hidden_node(NodeKind::Plain), self.lowerer.program.exprs.unknown());
        self.slots(Scope::Result).into_iter().for_each(|slot| self.assign(node, slot, unknown));
        self.chain.close_at_exit(&mut self.lowerer.program);
        self.chain.open = staying;
    }
}
