//! Runs a generated program as its conditions decide, whole or after a transformation.
//! It shares no code with the product.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use crate::generate::{Expr, Op, Program};

/// Procedure values lie where arithmetic on small numbers does not get to.
const FIRST_PROCEDURE: i64 = 0x5eed_0000_0000_0000;

/// What is changed in the program. Nodes are indices, and expressions are text.
#[derive(Default)]
pub struct Changes {
    /// If given, every other statement is left out.
    pub slice: Option<BTreeSet<usize>>,
    pub dropped_stores: BTreeSet<usize>,
    /// On the edge, the expression is computed into its temporary.
    pub inserted: BTreeMap<(usize, usize), Vec<Expr>>,
    /// The node reads the expression's temporary instead.
    pub replaced: BTreeSet<(usize, String)>,
    /// Whether a division by zero ends the run. Otherwise it gives a number.
    pub traps: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ending {
    Finished,
    Trapped,
    /// At a call of something that is no procedure, or out of steps.
    Cut,
}

/// The variables that a node can see, just before it, if they have been written.
pub struct Visit {
    pub node: usize,
    pub values: BTreeMap<String, i64>,
}

pub struct Run {
    pub printed: Vec<(usize, i64)>,
    pub visits: Vec<Visit>,
    pub evaluations: BTreeMap<String, usize>,
    pub ending: Ending,
    /// What a variable holds before it is written.
    pub unwritten: i64,
}

#[derive(Default)]
struct Frame {
    call: Option<usize>,
    locals: BTreeMap<String, i64>,
}

struct Interpreter<'a> {
    program: &'a Program,
    changes: &'a Changes,
    seed: u64,
    input: fastrand::Rng,
    globals: BTreeMap<String, i64>,
    frames: Vec<Frame>,
    result: i64,
    /// How often each `if (?)` has been asked, so that its answers do not depend on other statements.
    asked: BTreeMap<usize, u64>,
    run: Run,
}

/// Runs for at most `steps` nodes. The seed decides the input, each `?` and what unwritten variables hold.
pub fn run(program: &Program, changes: &Changes, seed: u64, steps: usize) -> Run {
    let mut it = Interpreter {
        program,
        changes,
        seed,
        input: fastrand::Rng::with_seed(seed),
        globals: BTreeMap::new(),
        frames: vec![Frame::default()],
        result: 0,
        asked: BTreeMap::new(),
        run: Run {
            printed: Vec::new(),
            visits: Vec::new(),
            evaluations: BTreeMap::new(),
            ending: Ending::Cut,
            unwritten: (seed % 5) as i64 - 2,
        },
    };
    let outcome = (0..steps).try_fold(program.procedures[0].entry, |node, _| it.step(node));
    Run { ending: outcome.err().unwrap_or(Ending::Cut), ..it.run }
}

impl Interpreter<'_> {
    fn home(&mut self, name: &str) -> &mut BTreeMap<String, i64> {
        if name.contains('.') { &mut self.frames.last_mut().unwrap().locals } else { &mut self.globals }
    }

    fn write(&mut self, name: &str, value: i64) {
        self.home(name).insert(name.to_owned(), value);
    }

    fn store(&mut self, node: usize, name: &str, value: i64) {
        if !self.changes.dropped_stores.contains(&node) {
            self.write(name, value);
        }
    }

    /// An expression's temporary is a variable that has its text for a name.
    fn evaluate(&mut self, node: Option<usize>, expr: &Expr) -> Result<i64, Ending> {
        let (text, unwritten) = (expr.text(), self.run.unwritten);
        let (op, a, b) = match expr {
            Expr::Number(number) => return Ok(*number),
            Expr::Procedure(index) => return Ok(FIRST_PROCEDURE + *index as i64),
            Expr::Variable(name) => return Ok(self.home(name).get(name).copied().unwrap_or(unwritten)),
            _ if node.is_some_and(|node| self.changes.replaced.contains(&(node, text.clone()))) => {
                let value = self.home(&text).get(&text).copied();
                return Ok(value.unwrap_or_else(|| panic!("`{text}` was never computed\n{}", self.program.text)));
            }
            Expr::Binary(op, a, b) => (op, self.evaluate(node, a)?, self.evaluate(node, b)?),
        };
        let value = match op {
            '+' => a.wrapping_add(b),
            '-' => a.wrapping_sub(b),
            '*' => a.wrapping_mul(b),
            '/' | '%' if b == 0 && self.changes.traps => return Err(Ending::Trapped),
            '/' | '%' if b == 0 => 7,
            '/' => a.wrapping_div(b),
            '%' => a.wrapping_rem(b),
            _ => (a < b).into(),
        };
        self.write(&text, value);
        *self.run.evaluations.entry(text).or_default() += 1;
        Ok(value)
    }

    fn is_kept(&self, node: usize) -> bool {
        let is_boundary = matches!(self.program.nodes[node].op, Op::Entry | Op::Exit);
        is_boundary || self.changes.slice.as_ref().is_none_or(|slice| slice.contains(&node))
    }

    /// The nearest statement that is kept. A slice must not care which way the conditions between go.
    fn bypass(&self, node: usize) -> Result<usize, Ending> {
        let (mut queue, mut seen) = (VecDeque::from([node]), BTreeSet::new());
        while let Some(node) = queue.pop_front() {
            if self.is_kept(node) {
                return Ok(node);
            }
            queue.extend(self.program.nodes[node].next.iter().filter(|next| seen.insert(**next)));
        }
        Err(Ending::Finished)
    }

    fn leave(&mut self, node: usize, way: usize) -> Result<usize, Ending> {
        let next = self.program.nodes[node].next[way];
        for expr in self.changes.inserted.get(&(node, next)).into_iter().flatten() {
            self.evaluate(None, expr)?;
        }
        self.bypass(next)
    }

    fn step(&mut self, index: usize) -> Result<usize, Ending> {
        let (program, node) = (self.program, &self.program.nodes[index]);
        let visible = self.globals.iter().chain(&self.frames.last().unwrap().locals);
        self.run.visits.push(Visit { node: index, values: visible.map(|(name, it)| (name.clone(), *it)).collect() });
        let values = node.op.evaluated().into_iter().map(|expr| self.evaluate(Some(index), expr));
        let mut values = values.collect::<Result<Vec<_>, _>>()?;
        match &node.op {
            Op::Evaluate(_) if node.next.len() > 1 => {
                let asked = self.asked.entry(index).and_modify(|count| *count += 1).or_default();
                let coin = fastrand::Rng::with_seed(self.seed ^ (index as u64) << 16 ^ *asked << 32).bool();
                let holds = values.pop().map_or(coin, |value| value != 0);
                return self.leave(index, if holds { node.if_true } else { 1 - node.if_true });
            }
            Op::Evaluate(_) => self.run.printed.extend(values.pop().map(|value| (index, value))),
            Op::Assign(target, _) => self.store(index, target, values[0]),
            Op::Read(target) => {
                let value = self.input.i64(-3..6);
                self.store(index, target, value);
            }
            Op::Call { .. } => {
                let callee = usize::try_from(values.pop().unwrap().wrapping_sub(FIRST_PROCEDURE)).ok();
                let callee = callee.and_then(|index| program.procedures.get(index));
                let callee = callee.filter(|it| it.parameters.len() == values.len()).ok_or(Ending::Cut)?;
                let locals = callee.parameters.iter().cloned().zip(values).collect();
                self.frames.push(Frame { call: Some(index), locals });
                return Ok(callee.entry);
            }
            Op::Return(_) => self.result = values.pop().unwrap_or(self.run.unwritten),
            Op::Exit => {
                let call = self.frames.pop().unwrap().call.ok_or(Ending::Finished)?;
                let result = std::mem::replace(&mut self.result, self.run.unwritten);
                if let Op::Call { target: Some(target), .. } = &program.nodes[call].op {
                    self.store(call, target, result);
                }
                return self.leave(call, 0);
            }
            Op::Stop => return Err(Ending::Finished),
            Op::Entry => self.result = self.run.unwritten,
        }
        self.leave(index, 0)
    }
}
