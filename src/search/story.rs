//! A fault, and the steps of its path that a reader needs.

use itertools::Itertools;

use super::{
    code::Code,
    protocol::Ban,
    state::{Event, Origin, Stack, State, Subject},
    value::Tick,
};
use crate::program::NodeId;
pub use crate::symbolic::story::{Fault, Kind, Step};

/// How many conditions are shown before the origin, and how many steps after it.
const MAX_BEFORE: usize = 6;
const MAX_AFTER: usize = 24;

impl Fault {
    pub fn new(code: &Code<'_>, ban: Ban, origin: &Origin, node: NodeId, state: &State) -> Self {
        let ((cause, caller), subject) =
            (blame(origin, node, &state.stack), ban.value.map(|it| (Subject::Value(it), node)));
        Self {
            ban,
            subject,
            node,
            cause,
            caller,
            steps: tell(code, origin, node, state),
            is_confirmed: true,
            shared_origin: None,
        }
    }
}

/// Outermost first.
fn calls(stack: &Stack) -> Vec<(NodeId, Tick)> {
    let mut calls = stack.iter().copied().collect_vec();
    calls.reverse();
    calls
}

fn common(a: &[(NodeId, Tick)], b: &[(NodeId, Tick)]) -> usize {
    a.iter().zip(b).take_while(|(a, b)| a == b).count()
}

pub fn blame(origin: &Origin, node: NodeId, stack: &Stack) -> (NodeId, NodeId) {
    let (first, second) = (calls(&origin.stack), calls(stack));
    let depth = common(&first, &second);
    (first.get(depth).map_or(origin.node, |call| call.0), second.get(depth).map_or(node, |call| call.0))
}

pub fn tell(code: &Code<'_>, origin: &Origin, node: NodeId, state: &State) -> Vec<Step> {
    let (first, last) = (calls(&origin.stack), calls(&state.stack));
    let outermost = common(&first, &last);
    let (mut before, mut after) = (Vec::new(), Vec::new());
    let is_statement = |node: NodeId| node != code.program.procedures[code.nodes[node].procedure].entry;
    for step in &state.trace {
        let stack = calls(&step.stack);
        let is_on_way = first.starts_with(&stack) || last.starts_with(&stack);
        match step.event {
            Event::Takes(true) if step.tick < origin.tick => {
                let leads_there = !origin.is_born && first.starts_with(&stack) && stack.len() >= outermost;
                before.extend((leads_there && before.len() < MAX_BEFORE).then_some((step.node, stack, Kind::Takes)));
            }
            Event::Takes(_) if step.tick == origin.tick && step.node == origin.node => {}
            Event::Takes(is_fork) if step.tick >= origin.tick && (is_fork || is_on_way) => {
                after.push((usize::from(!is_fork) + 2 * usize::from(!is_on_way), (step.node, stack, Kind::Takes)));
            }
            Event::Carries(tick) if tick == origin.tick && is_statement(step.node) => {
                after.push((1, (step.node, stack, Kind::Carries)));
            }
            _ => {}
        }
    }
    // The latest steps are kept, and those that explain least go first.
    let after = after.into_iter().unique_by(|(_, step)| step.0).enumerate().sorted_by_key(|(_, (rank, _))| *rank);
    let after = after.take(MAX_AFTER).sorted_by_key(|(index, _)| *index).map(|(_, (_, step))| step);
    // A value that is at fault by its nature may have no origin but its use.
    let start = Some((origin.node, first.clone(), Kind::Origin))
        .filter(|_| origin.is_born || origin.tick < state.tick || origin.node != node);
    let all = [(node, last.clone(), Kind::Uses)].into_iter().chain(after).chain(start);

    let (mut steps, mut open) = (Vec::new(), first[..if origin.is_born { first.len() } else { outermost }].to_vec());
    for (node, stack, kind) in all.chain(before).collect_vec().into_iter().rev() {
        let kept = common(&open, &stack);
        let returns = open.iter().enumerate().skip(kept).rev().map(|(depth, call)| (depth, call.0, Kind::Returns));
        let entries = stack.iter().enumerate().skip(kept).map(|(depth, call)| (depth, call.0, Kind::Calls));
        let moves = returns.chain(entries).chain([(stack.len(), node, kind)]);
        steps.extend(moves.map(|(depth, node, kind)| Step { node, depth, kind }));
        open = stack;
    }
    steps
}
