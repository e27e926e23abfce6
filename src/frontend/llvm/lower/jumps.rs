//! `setjmp` and `longjmp`, as far as they can be lowered before the calls are resolved.
//!
//! A jump leaves each function on its way by that function's exit, where it would mix with the ordinary returns. That
//! is sound, but would make the checkers report paths that cannot run. For them, a function that may jump gets a twin
//! which only jumps, and each return of `setjmp` goes to its own side of the test that follows.

use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::body::{Body, Tested};
use crate::{
    collections::Interner,
    frontend::llvm::{
        link::{Linked, Place},
        model::{Effect, Model},
        syntax::{BlockId, Cast, Instruction, Local, Op, Value},
    },
    program::{
        Arithmetic, ExprId, NodeId, NodeKind,
        memory::{Landing, Reading},
    },
};

/// The functions that call `setjmp`, and those that lead to a `longjmp` by direct calls.
#[derive(Default)]
pub struct Jumping {
    pub landing: FxHashSet<Place>,
    pub leaving: Interner<Place>,
}

impl Jumping {
    pub fn find(linked: &Linked<'_, '_>, model: &Model) -> Self {
        let modelled = |is_wanted: fn(&Effect) -> bool| {
            let all = linked.functions().filter(|&place| linked.function(place).blocks.is_empty());
            all.filter(|&place| model.has(&linked.name(place), is_wanted)).collect_vec()
        };
        let setters = modelled(|effect| matches!(effect, Effect::SetsJump(_)));
        if setters.is_empty() {
            return Self::default();
        }
        let calls = linked.defined().flat_map(|caller| linked.callees(caller).map(move |callee| (callee, caller)));
        let callers = calls.into_group_map();
        let callers_of = |callee: &Place| callers.get(callee).into_iter().flatten().copied();
        let jumpers = modelled(|effect| matches!(effect, Effect::Jumps(_)));
        let leaving = crate::collections::closure(jumpers.iter().flat_map(callers_of), |callee| callers_of(&callee));
        Self { landing: setters.iter().flat_map(callers_of).collect(), leaving }
    }
}

impl Body<'_, '_, '_> {
    pub fn set_jump(&mut self, node: NodeId, buffer: ExprId) {
        let instructions = &self.function.blocks[self.spot.0].instructions[self.spot.1..];
        let side = |result| side_taken(instructions, result);
        // Each constant that the result is compared with stands for itself, and its neighbour for all other values.
        let mut results = vec![-1, 1];
        for instruction in instructions {
            instruction.op.each_value(&mut |value| results.extend(number(value)));
            if let Op::Switch(_, cases, _) = &instruction.op {
                results.extend(cases.iter().map(|case| *case as i64));
            }
        }
        let others = results.iter().flat_map(|result| [*result, result.wrapping_add(1)]).filter(|result| *result != 0);
        match side(0).zip(others.map(side).collect()).filter(|_| self.lowerer.memory.reading == Reading::Likely) {
            Some((first, again)) => self.tested_jump = Some(Tested { call: node, buffer, first, again }),
            None => self.lowerer.memory.jumps.landings.push(Landing { buffer, call: node, set: node, node }),
        }
    }

    /// Ends the block of a `setjmp`, whose test has just been lowered.
    pub fn branch_apart(&mut self, Tested { call, buffer, first, again }: Tested) {
        let set = self.hidden_node(NodeKind::Plain);
        self.branch(&[first]);
        self.chain.open.push(set);
        let node = self.hidden_node(NodeKind::Plain);
        self.branch(&again);
        self.lowerer.memory.jumps.landings.push(Landing { buffer, call, set, node });
    }
}

fn number(value: &Value<'_>) -> Option<i64> {
    if let Value::Int(number) = value { Some(*number as i64) } else { None }
}

/// Where a block goes if its first instruction gives `result`, and the rest only store and test that.
fn side_taken(instructions: &[Instruction<'_>], result: i64) -> Option<BlockId> {
    // The values of locals, and what was stored where they point.
    let (mut values, mut stored) = (vec![(instructions[0].result?, result)], Vec::new());
    for instruction in &instructions[1..] {
        let find = |known: &[(Local, i64)], value: &Value<'_>| {
            known.iter().rfind(|(local, _)| value.local() == Some(*local)).map(|(_, number)| *number)
        };
        let known = |value: &Value<'_>| number(value).or_else(|| find(&values, value));
        let computed = match &instruction.op {
            Op::Declare(..) => continue,
            Op::Store { value, address, .. } => {
                stored.push((address.local()?, known(&value.value)?));
                continue;
            }
            Op::Load { address, .. } => find(&stored, address)?,
            Op::Cast(Cast::Signed | Cast::Unsigned, _, operand) => known(&operand.value)?,
            Op::Binary(op, signedness, left, right) => {
                op.apply(Arithmetic { bits: 64, signedness: *signedness }, known(&left.value)?, known(right)?)?
            }
            Op::Branch(Some(condition), targets) => return targets.get(usize::from(known(condition)? == 0)).copied(),
            Op::Switch(tested, cases, targets) => {
                let tested = i128::from(known(&tested.value)?);
                return Some(targets[cases.iter().position(|case| *case == tested).map_or(0, |case| case + 1)]);
            }
            _ => return None,
        };
        values.push((instruction.result?, computed));
    }
    None
}
