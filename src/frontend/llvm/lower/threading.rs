//! Takes out the branches that clang adds to `&&`, `||` and `?:` in a condition.
//!
//! For `while (a && (x = b))` clang merges the outcomes and then branches on the merge. An outcome that is already
//! known must go straight to its side, or the graph would have a path into the loop that skips the assignment.

use super::locals::Locals;
use crate::{
    frontend::llvm::syntax::{BlockId, Cast, Function, Local, Op, Type, Value},
    program::BinaryOp,
};

/// How many blocks are looked through.
const MAX_BLOCKS: usize = 8;

/// The block that the edge `from → to` certainly leads to, if the blocks between only compute and test constants.
pub fn destination(function: &Function<'_>, locals: &Locals, mut from: BlockId, mut to: BlockId) -> Option<BlockId> {
    // Each value is used once, so it is removed when it is. A block can be skipped only if none is left over.
    let mut known: Vec<(Local, i128)> = Vec::new();
    let mut found = None;
    for _ in 0..MAX_BLOCKS {
        let Some(next) = pass(function, locals, &mut known, from, to) else { break };
        (from, to) = (to, next);
        if known.is_empty() && !matches!(function.blocks[to].instructions[0].op, Op::Phi(..)) {
            found = Some(to);
        }
    }
    found
}

/// The block after `block`, if all that it does is known.
fn pass(
    function: &Function<'_>,
    locals: &Locals,
    known: &mut Vec<(Local, i128)>,
    from: BlockId,
    block: BlockId,
) -> Option<BlockId> {
    for instruction in &function.blocks[block].instructions {
        let knows_any = !known.is_empty();
        let mut constant = |value: &Value<'_>| match value {
            Value::Int(number) => Some(*number),
            _ => known
                .iter()
                .position(|(local, _)| value.local() == Some(*local))
                .map(|index| known.swap_remove(index).1),
        };
        let number = match &instruction.op {
            Op::Phi(_, incoming) => constant(&incoming.iter().find(|(_, source)| *source == from)?.0)?,
            Op::Binary(op @ (BinaryOp::Equal | BinaryOp::NotEqual), _, left, right) => {
                ((constant(&left.value)? == constant(right)?) == (*op == BinaryOp::Equal)).into()
            }
            Op::Binary(BinaryOp::BitXor, _, left, right) if left.ty == Type::Int(1) => {
                constant(&left.value)? ^ constant(right)?
            }
            Op::Cast(Cast::Unsigned, _, operand) if operand.ty == Type::Int(1) => constant(&operand.value)?,
            Op::Branch(None, targets) if knows_any => return targets.first().copied(),
            Op::Branch(Some(condition), targets) if instruction.text == "br" && condition.local().is_some() => {
                return targets.get(usize::from(constant(condition)? == 0)).copied();
            }
            _ => return None,
        };
        known.push((instruction.result.filter(|&result| locals.uses(result) == 1)?, number));
    }
    None
}
