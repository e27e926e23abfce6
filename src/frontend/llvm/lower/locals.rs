//! What each SSA value stands for.
//!
//! Clang computes `x = a + b` in four instructions. To get the statement back, a value that is used once, in its own
//! block, is kept as an expression until it is used. It goes into a temporary only if something would change it first.

use smallvec::SmallVec;

use super::{
    Lowerer,
    interface::{Lane, Lanes},
};
use crate::{
    frontend::llvm::syntax::{Function, Local, Op, Value},
    program::{Assignment, Expr, ExprId, Exprs, ProcId, VarId},
};

/// The most parts that an expression put together from instructions may have.
const MAX_PARTS: usize = 200;
/// An address with no more parts than this is repeated at each use.
const MAX_REPEATED_PARTS: usize = 12;

#[derive(Clone, Default)]
struct Usage {
    count: usize,
    /// How many of those have not been lowered yet.
    left: usize,
    /// Some use is in another block.
    foreign: bool,
}

pub struct Locals {
    procedure: ProcId,
    values: Vec<Option<Lanes>>,
    usage: Vec<Usage>,
    /// The values that are still expressions.
    deferred: Vec<Local>,
}

/// What an effect may change.
#[derive(Clone, Copy)]
pub enum Changes {
    Nothing,
    Variable(VarId),
    Memory,
    Slots,
}

fn parts(exprs: &Exprs, lanes: &Lanes, wanted: impl Fn(&Expr) -> bool) -> usize {
    let mut count = 0;
    lanes.iter().for_each(|(_, expr)| exprs.walk(*expr, &mut |_, part| count += usize::from(wanted(part))));
    count
}

fn reads_nothing(exprs: &Exprs, lanes: &Lanes) -> bool {
    parts(exprs, lanes, |part| matches!(part, Expr::Variable(_) | Expr::Load(..))) == 0
}

impl Locals {
    pub fn new(function: &Function<'_>, procedure: ProcId) -> Self {
        let mut home = vec![0; function.locals.len()];
        for (index, block) in function.blocks.iter().enumerate() {
            block
                .instructions
                .iter()
                .filter_map(|instruction| instruction.result)
                .for_each(|result| home[result] = index);
        }
        let mut usage = vec![Usage::default(); function.locals.len()];
        let mut note = |value: &Value<'_>, block: Option<usize>| {
            if let Some(local) = value.local() {
                usage[local].count += 1;
                usage[local].left += 1;
                usage[local].foreign |= block != Some(home[local]);
            }
        };
        for (index, instruction) in
            function.blocks.iter().enumerate().flat_map(|(index, b)| b.instructions.iter().map(move |i| (index, i)))
        {
            let Op::Phi(_, incoming) = &instruction.op else {
                instruction.op.each_value(&mut |value| note(value, Some(index)));
                continue;
            };
            // A phi reads on the edge, which is as good as the end of the block before if that has one way out.
            for (value, from) in incoming {
                let goes_straight = function.blocks[*from]
                    .instructions
                    .last()
                    .is_some_and(|last| matches!(last.op, Op::Branch(None, _)));
                value.each(&mut |value| note(value, goes_straight.then_some(*from)));
            }
        }
        Self { procedure, values: vec![None; function.locals.len()], usage, deferred: Vec::new() }
    }

    pub fn uses(&self, local: Local) -> usize {
        self.usage[local].count
    }

    pub fn is_used_once_here(&self, local: Local) -> bool {
        self.usage[local].count == 1 && !self.usage[local].foreign
    }

    /// Whether the value is known and reads nothing, as the address of a variable does.
    pub fn is_constant(&self, lowerer: &Lowerer<'_, '_>, local: Local) -> bool {
        self.values[local].as_ref().is_some_and(|lanes| reads_nothing(&lowerer.program.exprs, lanes))
    }

    /// One use of a value. One that is not defined yet gets temporaries, which its definition will fill.
    pub fn read(&mut self, lowerer: &mut Lowerer<'_, '_>, local: Local, shape: &[Lane]) -> Lanes {
        self.usage[local].left = self.usage[local].left.saturating_sub(1);
        self.temporaries(lowerer, local, shape)
    }

    pub fn temporaries(&mut self, lowerer: &mut Lowerer<'_, '_>, local: Local, shape: &[Lane]) -> Lanes {
        let mut fresh = |&lane: &Lane| {
            let temporary = lowerer.temporary(self.procedure);
            (lane, lowerer.add(Expr::Variable(temporary)))
        };
        self.values[local].get_or_insert_with(|| shape.iter().map(&mut fresh).collect()).clone()
    }

    pub fn bind(&mut self, local: Local, lanes: Lanes) {
        self.values[local] = Some(lanes);
    }

    /// Keeps a value as an expression, if that is safe. Otherwise it must go into `temporaries`.
    pub fn defer(&mut self, exprs: &Exprs, local: Local, lanes: &Lanes) -> bool {
        let size = parts(exprs, lanes, |_| true);
        let is_constant = reads_nothing(exprs, lanes);
        let is_address = |(_, expr): &(Lane, ExprId)| {
            matches!(exprs[*expr], Expr::Field { .. } | Expr::Element { .. } | Expr::Variable(_))
        };
        let is_cheap = size <= MAX_REPEATED_PARTS && (is_constant || lanes.iter().all(is_address));
        let Usage { count, foreign, .. } = self.usage[local];
        let fits = is_cheap && is_constant || !foreign && size <= MAX_PARTS && (count <= 1 || is_cheap);
        let defers = fits && self.values[local].is_none();
        if defers {
            self.bind(local, lanes.clone());
            self.deferred.extend((!is_constant).then_some(local));
        }
        defers
    }

    /// Keeps a parameter as its slot, until [`Self::save`] is called for `Changes::Slots`.
    pub fn defer_parameter(&mut self, local: Local, lanes: Lanes) {
        self.bind(local, lanes);
        self.deferred.push(local);
    }

    /// Moves the deferred values that an effect would spoil into temporaries, by assignments to do along with it.
    pub fn save(&mut self, lowerer: &mut Lowerer<'_, '_>, changes: Changes) -> SmallVec<[Assignment; 2]> {
        let mut assignments = SmallVec::new();
        for local in std::mem::take(&mut self.deferred).into_iter().filter(|&local| self.usage[local].left > 0) {
            let Some(lanes) = &mut self.values[local] else { continue };
            let whole = |variable: VarId| lowerer.memory.webs.get(&variable).copied().unwrap_or(variable);
            let is_spoiled = |part: &Expr| match (part, changes) {
                (Expr::Load(..), Changes::Memory) => true,
                (Expr::Variable(read), Changes::Variable(written)) => whole(*read) == whole(written),
                (Expr::Variable(read), Changes::Slots) => lowerer.program.variables[*read].scope.is_slot(),
                _ => false,
            };
            if parts(&lowerer.program.exprs, lanes, is_spoiled) == 0 {
                self.deferred.push(local);
                continue;
            }
            for (_, expr) in lanes {
                let temporary = lowerer.temporary(self.procedure);
                assignments
                    .push(Assignment::new(temporary, std::mem::replace(expr, lowerer.add(Expr::Variable(temporary)))));
            }
        }
        assignments
    }
}
