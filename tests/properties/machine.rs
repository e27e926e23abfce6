//! Executes generated programs, and works out from the definitions what was true at each point of one execution.
//! It shares no code with the product.

use std::collections::{BTreeMap, BTreeSet};

use crate::generate::{Expr, Op, Program};

/// A variable's value, and its history.
#[derive(Clone, Default)]
pub struct Cell {
    pub value: i64,
    procedure: Option<usize>,
    /// Computed from numbers alone.
    pub constant: bool,
    /// Copied from a number.
    copied: bool,
    unwritten: bool,
    tainted: bool,
    definition: String,
}

/// A variable, with the call that it belongs to; 0 for a global.
type Instance = (usize, String);

enum Event {
    Point { node: usize, is_out: bool, call: usize, cells: BTreeMap<String, Cell> },
    Read(Instance),
    Write(Instance),
    Evaluate(usize, String),
    Leave(usize),
    End,
}

pub struct Machine<'a> {
    program: &'a Program,
    cells: BTreeMap<Instance, Cell>,
    /// The calls under way, each with the node that made it.
    pub stack: Vec<(usize, Option<usize>)>,
    calls: usize,
    arguments: Vec<Cell>,
    result: Option<Cell>,
    events: Vec<Event>,
    rng: fastrand::Rng,
}

/// What one execution shows of one point.
pub struct Sighting {
    pub node: usize,
    pub is_out: bool,
    pub cells: BTreeMap<String, Cell>,
    /// By analysis.
    pub facts: BTreeMap<&'static str, BTreeSet<String>>,
}

impl<'a> Machine<'a> {
    /// A machine in the middle of some call, with nothing known of any variable.
    pub fn new(program: &'a Program, seed: u64) -> Self {
        let (cells, rng) = (BTreeMap::new(), fastrand::Rng::with_seed(seed));
        Self { program, cells, stack: vec![(1, None)], calls: 1, arguments: vec![], result: None, events: vec![], rng }
    }

    fn call(&self) -> usize {
        self.stack.last().unwrap().0
    }

    fn instance(call: usize, name: &str) -> Instance {
        (if name.contains('.') { call } else { 0 }, name.to_owned())
    }

    fn unwritten(&mut self) -> Cell {
        Cell { value: self.rng.i64(-3..4), unwritten: true, definition: "?".into(), ..Cell::default() }
    }

    pub fn start_program(&mut self) {
        let all = self.program.nodes.iter().flat_map(|node| {
            let written = match &node.op {
                Op::Assign(target, _) | Op::Read(target) | Op::Call { target: Some(target), .. } => {
                    Some(target.clone())
                }
                _ => None,
            };
            node.op.evaluated().into_iter().flat_map(Expr::variables).chain(written)
        });
        for name in all.filter(|name| !name.contains('.')) {
            let cell = self.unwritten();
            self.cells.insert((0, name), cell);
        }
    }

    fn write(&mut self, name: &str, cell: Cell, definition: &str) {
        let instance = Self::instance(self.call(), name);
        self.events.push(Event::Write(instance.clone()));
        self.cells.insert(instance, Cell { definition: definition.to_owned(), ..cell });
    }

    fn evaluate(&mut self, expr: &Expr) -> Cell {
        match expr {
            Expr::Number(value) => Cell { value: *value, constant: true, copied: true, ..Cell::default() },
            Expr::Procedure(index) => Cell { procedure: Some(*index), ..Cell::default() },
            Expr::Variable(name) => {
                let instance = Self::instance(self.call(), name);
                self.events.push(Event::Read(instance.clone()));
                self.cells.get(&instance).cloned().unwrap_or_default()
            }
            Expr::Binary(op, a, b) => {
                let (a, b) = (self.evaluate(a), self.evaluate(b));
                self.events.push(Event::Evaluate(self.call(), expr.text()));
                let value = match op {
                    '+' => Some(a.value.wrapping_add(b.value)),
                    '-' => Some(a.value.wrapping_sub(b.value)),
                    '*' => Some(a.value.wrapping_mul(b.value)),
                    '/' => (b.value != 0).then(|| a.value.wrapping_div(b.value)),
                    '%' => (b.value != 0).then(|| a.value.wrapping_rem(b.value)),
                    _ => Some((a.value < b.value).into()),
                };
                Cell {
                    // Division by zero gives any value, so that the path can go on.
                    value: value.unwrap_or_else(|| self.rng.i64(..)),
                    constant: a.constant && b.constant && value.is_some(),
                    unwritten: a.unwritten || b.unwritten,
                    tainted: a.tainted || b.tainted,
                    ..Cell::default()
                }
            }
        }
    }

    pub fn point(&mut self, node: usize, is_out: bool) {
        let call = self.call();
        let visible = self.cells.iter().filter(|((owner, _), _)| [0, call].contains(owner));
        let cells = visible.map(|((_, name), cell)| (name.clone(), cell.clone())).collect();
        self.events.push(Event::Point { node, is_out, call, cells });
    }

    /// Carries out a node, or the first half of a call. Returns the procedure that a call goes to, if it holds one.
    pub fn execute(&mut self, index: usize) -> Option<usize> {
        let (node, program) = (&self.program.nodes[index], self.program);
        if let Op::Entry = node.op {
            let mut arguments = std::mem::take(&mut self.arguments).into_iter();
            for name in &program.procedures[node.procedure].parameters {
                self.write(name, arguments.next().unwrap_or_default(), &node.id);
            }
            for name in &program.procedures[node.procedure].declared {
                let cell = self.unwritten();
                self.write(name, cell, "?");
            }
        }
        self.point(index, false);
        let mut values: Vec<Cell> = node.op.evaluated().into_iter().map(|expr| self.evaluate(expr)).collect();
        match &node.op {
            Op::Assign(target, _) => self.write(target, values.remove(0), &node.id),
            Op::Read(target) => {
                let value = self.rng.i64(-3..4);
                self.write(target, Cell { value, tainted: true, ..Cell::default() }, &node.id);
            }
            Op::Return(_) => self.result = values.pop(),
            Op::Call { .. } => {
                let callee = values.pop().unwrap().procedure;
                self.arguments = values;
                return callee.filter(|&callee| program.procedures[callee].parameters.len() == self.arguments.len());
            }
            Op::Stop => {
                self.events.push(Event::End);
                return None;
            }
            _ => {}
        }
        self.point(index, true);
        None
    }

    pub fn push(&mut self, call_node: usize) {
        self.calls += 1;
        self.stack.push((self.calls, Some(call_node)));
    }

    /// Leaves the innermost call, and returns the node that made it.
    pub fn pop(&mut self) -> Option<usize> {
        let (call, call_node) = self.stack.pop().unwrap();
        self.events.push(Event::Leave(call));
        if self.stack.is_empty() {
            // A path that began in a callee returns to a caller that it has not seen.
            self.calls += 1;
            self.stack.push((self.calls, None));
        }
        call_node
    }

    pub fn end(&mut self) {
        self.events.push(Event::End);
    }

    /// The second half of a call. `skipped` says that the callee was not run, so nothing is known of its result.
    pub fn receive(&mut self, index: usize, skipped: bool) {
        let result = self.result.take().unwrap_or_else(|| if skipped { Cell::default() } else { self.unwritten() });
        if let Op::Call { target: Some(target), .. } = &self.program.nodes[index].op {
            self.write(target, result, &self.program.nodes[index].id);
        }
        self.point(index, true);
    }

    /// Runs from the start for at most `steps` nodes. `choose` picks one of so many successors.
    pub fn run(&mut self, steps: usize, mut choose: impl FnMut(usize) -> usize) {
        self.start_program();
        let mut index = self.program.procedures[0].entry;
        for _ in 0..steps {
            match (self.execute(index), &self.program.nodes[index].op) {
                (Some(callee), _) => {
                    self.push(index);
                    index = self.program.procedures[callee].entry;
                    continue;
                }
                (None, Op::Call { .. } | Op::Stop) => return,
                (None, Op::Exit) => {
                    let Some(call) = self.pop() else { return self.end() };
                    self.receive(call, false);
                    index = call;
                }
                _ => {}
            }
            let next = &self.program.nodes[index].next;
            index = next[if next.len() > 1 { choose(next.len()) } else { 0 }];
        }
    }

    /// What held at each point. `from_start` says whether the execution began where the program does.
    pub fn sightings(&self, from_start: bool) -> Vec<Sighting> {
        let all = self
            .program
            .nodes
            .iter()
            .flat_map(|node| node.op.evaluated())
            .flat_map(Expr::parts)
            .filter(|expr| expr.is_arithmetic());
        let expressions: BTreeMap<String, Vec<String>> = all.map(|expr| (expr.text(), expr.variables())).collect();
        let sight = |(at, event): (usize, &Event)| {
            let Event::Point { node, is_out, call, cells } = event else { return None };
            let own = format!("{}.", self.program.procedures[self.program.nodes[*node].procedure].name);
            let (earlier, later) = self.events.split_at(at);
            // Whether the first thing that happens to an expression is that it is evaluated; `None` if nothing does.
            let is_evaluated_first = |mut events: &mut dyn Iterator<Item = &Event>,
                                      text: &String,
                                      variables: &[String]| {
                let is_local = variables.iter().any(|name| name.contains('.'));
                Iterator::find_map(&mut events, |event: &Event| match event {
                    Event::Evaluate(by, evaluated) if evaluated == text && (!is_local || by == call) => Some(true),
                    Event::Write(written) if variables.iter().any(|name| Self::instance(*call, name) == *written) => {
                        Some(false)
                    }
                    Event::Leave(left) if is_local && left == call => Some(false),
                    Event::End => Some(false),
                    _ => None,
                })
            };
            let visible = || {
                expressions
                    .iter()
                    .filter(|(_, names)| names.iter().all(|name| !name.contains('.') || name.starts_with(&own)))
            };
            let available = visible().filter(|(text, names)| {
                is_evaluated_first(&mut earlier.iter().rev(), text, names).unwrap_or(!from_start)
            });
            let busy =
                visible().filter(|(text, names)| is_evaluated_first(&mut later.iter(), text, names).unwrap_or(true));
            let mut first_use = BTreeMap::new();
            for event in later {
                if let Event::Read((owner, name)) | Event::Write((owner, name)) = event
                    && [0, *call].contains(owner)
                {
                    first_use.entry(name.clone()).or_insert(matches!(event, Event::Read(_)));
                }
            }
            let each = |fact: fn(&String, &Cell) -> Option<String>| {
                cells.iter().filter_map(|(name, cell)| fact(name, cell)).collect()
            };
            let facts = BTreeMap::from([
                ("reaching-definitions", each(|name, cell| Some(format!("{name}@{}", cell.definition)))),
                ("uninitialized", each(|name, cell| cell.unwritten.then(|| name.clone()))),
                ("taint", each(|name, cell| cell.tainted.then(|| name.clone()))),
                ("copy-constants", each(|name, cell| cell.copied.then(|| format!("{name}={}", cell.value)))),
                ("constants", each(|name, cell| cell.constant.then(|| format!("{name}={}", cell.value)))),
                ("available-expressions", available.map(|(text, _)| text.clone()).collect()),
                ("very-busy-expressions", busy.map(|(text, _)| text.clone()).collect()),
                (
                    "live-variables",
                    first_use.into_iter().filter(|(_, is_read)| *is_read).map(|(name, _)| name).collect(),
                ),
            ]);
            Some(Sighting { node: *node, is_out: *is_out, cells: cells.clone(), facts })
        };
        self.events.iter().enumerate().filter_map(sight).collect()
    }
}
