//! Random toy programs, as text for the product and as a graph of this test's own.

use std::fmt::Write;

use fastrand::Rng;

const GLOBALS: [&str; 3] = ["a", "b", "g"];
/// The last one shadows a global.
const LOCALS: [&str; 4] = ["n", "m", "t", "g"];

#[derive(Clone, Copy)]
pub struct Features {
    /// Loops, jumps back and recursion.
    pub cycles: bool,
    pub procedure_values: bool,
}

#[derive(Clone, Debug)]
pub enum Expr {
    Number(i64),
    /// As results write it: `g` or `p.n`.
    Variable(String),
    Binary(char, Box<Expr>, Box<Expr>),
    Procedure(usize),
}

#[derive(Clone, Debug)]
pub enum Op {
    Entry,
    Exit,
    Assign(String, Expr),
    Read(String),
    /// A condition, `print`, `skip` or `goto`.
    Evaluate(Option<Expr>),
    Call {
        target: Option<String>,
        callee: Expr,
        arguments: Vec<Expr>,
    },
    Return(Option<Expr>),
    Stop,
}

pub struct Node {
    pub id: String,
    pub procedure: usize,
    pub op: Op,
    pub next: Vec<usize>,
    /// Which of them a condition goes to when it holds.
    pub if_true: usize,
}

#[derive(Default)]
pub struct Procedure {
    pub name: String,
    pub parameters: Vec<String>,
    pub declared: Vec<String>,
    pub entry: usize,
    pub exit: usize,
}

#[derive(Default)]
pub struct Program {
    pub text: String,
    pub procedures: Vec<Procedure>,
    pub nodes: Vec<Node>,
}

impl Expr {
    fn precedence(&self) -> u8 {
        match self {
            Self::Binary('<', ..) => 1,
            Self::Binary('+' | '-', ..) => 2,
            Self::Binary(..) => 3,
            _ => 4,
        }
    }

    /// With the fewest parentheses.
    pub fn text(&self) -> String {
        let within =
            |part: &Self, least| if part.precedence() < least { format!("({})", part.text()) } else { part.text() };
        match self {
            Self::Number(number) => number.to_string(),
            Self::Variable(name) => name.clone(),
            Self::Procedure(index) => format!("&p{index}"),
            Self::Binary(op, a, b) => {
                format!("{}{op}{}", within(a, self.precedence()), within(b, self.precedence() + 1))
            }
        }
    }

    pub fn parts(&self) -> Vec<&Self> {
        let inner = if let Self::Binary(_, a, b) = self { [a.parts(), b.parts()].concat() } else { Vec::new() };
        inner.into_iter().chain([self]).collect()
    }

    pub fn variables(&self) -> Vec<String> {
        self.parts().into_iter().filter(|part| matches!(part, Self::Variable(_))).map(Self::text).collect()
    }

    pub fn is_arithmetic(&self) -> bool {
        matches!(self, Self::Binary(op, ..) if *op != '<')
    }
}

impl Op {
    pub fn evaluated(&self) -> Vec<&Expr> {
        match self {
            Self::Assign(_, value) | Self::Evaluate(Some(value)) | Self::Return(Some(value)) => vec![value],
            Self::Call { callee, arguments, .. } => arguments.iter().chain([callee]).collect(),
            _ => Vec::new(),
        }
    }
}

struct Generator {
    rng: Rng,
    features: Features,
    program: Program,
    procedure: usize,
    /// The nodes that lead to the next one.
    open: Vec<usize>,
    jumps: Vec<usize>,
    /// Expressions are drawn again and again from a few, or none would ever be available.
    favourites: Vec<Expr>,
}

pub fn generate(seed: u64, features: Features) -> Program {
    let rng = Rng::with_seed(seed);
    let mut it = Generator {
        rng,
        features,
        program: Program::default(),
        procedure: 0,
        open: vec![],
        jumps: vec![],
        favourites: vec![],
    };
    for index in 0..it.rng.usize(1..5) {
        let name = if index == 0 { "main".to_owned() } else { format!("p{index}") };
        let local = |short: &&str| format!("{name}.{short}");
        let parameters = LOCALS[..if index == 0 { 0 } else { it.rng.usize(0..3) }].iter().map(local).collect();
        let declared = LOCALS[2..it.rng.usize(2..5)].iter().map(local).collect();
        it.program.procedures.push(Procedure { name, parameters, declared, ..Procedure::default() });
    }
    (0..it.program.procedures.len()).for_each(|index| it.add_procedure(index));
    it.program
}

impl Generator {
    fn own(&self) -> &Procedure {
        &self.program.procedures[self.procedure]
    }

    fn write(&mut self, text: &str) {
        self.program.text += &text.replace(&format!("{}.", self.own().name), "");
    }

    fn node(&mut self, id: String, op: Op) -> usize {
        let index = self.program.nodes.len();
        self.open.drain(..).for_each(|from| self.program.nodes[from].next.push(index));
        self.open.extend((!matches!(op, Op::Stop | Op::Return(_))).then_some(index));
        self.program.nodes.push(Node { id, procedure: self.procedure, op, next: Vec::new(), if_true: 0 });
        index
    }

    fn labelled(&mut self, text: &str, op: Op) -> usize {
        let id = format!("L{}", self.program.nodes.len());
        self.write(&format!("{id}: {text}\n"));
        self.node(id, op)
    }

    fn add_procedure(&mut self, index: usize) {
        self.procedure = index;
        let name = self.own().name.clone();
        self.write(&format!("{name}({}) {{\n", self.own().parameters.join(", ")));
        self.own().declared.clone().iter().for_each(|local| self.write(&format!("var {local}\n")));
        self.favourites = (0..3).map(|_| self.fresh_expression(2)).collect();
        let entry = self.node(format!("{name}.entry"), Op::Entry);
        let count = self.rng.usize(if index == 0 { 3..8 } else { 1..5 });
        (0..count).for_each(|_| self.statement(2));
        let last = self.labelled("skip }", Op::Evaluate(None));
        let exit = self.node(format!("{name}.exit"), Op::Exit);
        self.open.clear();
        for jump in std::mem::take(&mut self.jumps) {
            let target = self.rng.usize(if self.features.cycles { entry + 1 } else { jump + 1 }..=last);
            self.program.nodes[jump].next.push(target);
            self.program.text = self.program.text.replace(&format!("@{jump}@"), &format!("L{target}"));
        }
        self.program.nodes[entry..]
            .iter_mut()
            .filter(|node| matches!(node.op, Op::Return(_)))
            .for_each(|node| node.next.push(exit));
        (self.program.procedures[index].entry, self.program.procedures[index].exit) = (entry, exit);
    }

    fn variable(&mut self) -> String {
        let locals = [&self.own().parameters[..], &self.own().declared].concat();
        let globals = GLOBALS
            .iter()
            .map(|name| (*name).to_owned())
            .filter(|name| !locals.iter().any(|local| local.ends_with(name)));
        let all: Vec<String> = globals.chain(locals.clone()).collect();
        all[self.rng.usize(..all.len())].clone()
    }

    fn fresh_expression(&mut self, depth: usize) -> Expr {
        match self.rng.usize(0..if depth == 0 { 3 } else { 8 }) {
            0 => Expr::Number(self.rng.i64(0..4)),
            1 | 2 => Expr::Variable(self.variable()),
            _ => {
                let op = self.rng.choice("+++--**/%<".chars().collect::<Vec<_>>()).unwrap();
                Expr::Binary(op, Box::new(self.fresh_expression(depth - 1)), Box::new(self.fresh_expression(0)))
            }
        }
    }

    fn expression(&mut self) -> Expr {
        match self.rng.usize(0..6) {
            0 | 1 => self.favourites[self.rng.usize(0..3)].clone(),
            2 => Expr::Number(self.rng.i64(-1..3)),
            _ => self.fresh_expression(1),
        }
    }

    fn block(&mut self, depth: usize) {
        self.write("{\n");
        (0..self.rng.usize(0..3)).for_each(|_| self.statement(depth));
        self.write("}\n");
    }

    fn statement(&mut self, depth: usize) {
        let (value, target, procedures) = (self.expression(), self.variable(), self.program.procedures.len());
        let first_callee =
            if self.features.cycles { usize::from(self.rng.usize(0..8) > 0) } else { self.procedure + 1 };
        match self.rng.usize(0..24) {
            0..=3 if depth > 0 => {
                let test = self.labelled(&format!("if ({})", value.text()), Op::Evaluate(Some(value)));
                self.block(depth - 1);
                self.program.nodes[test].if_true = usize::from(self.program.nodes[test].next.is_empty());
                let after_then = std::mem::replace(&mut self.open, vec![test]);
                self.write("else ");
                self.block(depth - 1);
                self.open.extend(after_then);
            }
            4 if depth > 0 && self.features.cycles => {
                let test = self.labelled(&format!("while ({})", value.text()), Op::Evaluate(Some(value)));
                self.block(depth - 1);
                std::mem::replace(&mut self.open, vec![test])
                    .into_iter()
                    .for_each(|end| self.program.nodes[end].next.push(test));
            }
            5..=10 if first_callee < procedures => {
                let callee = self.rng.usize(first_callee..procedures);
                self.call(callee, target);
            }
            11 => _ = self.labelled(&format!("read {target}"), Op::Read(target)),
            12 | 13 => _ = self.labelled(&format!("print {}", value.text()), Op::Evaluate(Some(value))),
            14 | 15 if depth < 2 || self.procedure > 0 => {
                let value = Some(value).filter(|_| self.rng.usize(0..4) > 0);
                self.labelled(
                    &format!("return {}", value.as_ref().map(Expr::text).unwrap_or_default()),
                    Op::Return(value),
                );
            }
            16 if depth < 2 || self.rng.usize(0..3) == 0 => _ = self.labelled("stop", Op::Stop),
            17 => {
                let jump = self.labelled(&format!("goto @{}@", self.program.nodes.len()), Op::Evaluate(None));
                self.jumps.push(jump);
                self.open.clear();
            }
            _ => self.assign(target, value),
        }
    }

    fn assign(&mut self, target: String, value: Expr) {
        self.labelled(&format!("{target} := {}", value.text()), Op::Assign(target, value));
    }

    fn call(&mut self, index: usize, target: String) {
        let mut callee = Expr::Procedure(index);
        let mut text = self.program.procedures[index].name.clone();
        if self.features.procedure_values && index > 0 && self.rng.bool() {
            text = self.variable();
            // A variable that is called must be assigned somewhere. This one may be skipped, to leave an older value.
            let test = self.labelled("if (?)", Op::Evaluate(None));
            self.assign(text.clone(), callee);
            self.open.push(test);
            callee = Expr::Variable(text.clone());
        }
        let arguments: Vec<Expr> =
            (0..self.program.procedures[index].parameters.len()).map(|_| self.expression()).collect();
        let target = Some(target).filter(|_| self.rng.bool());
        write!(text, "({})", arguments.iter().map(Expr::text).collect::<Vec<_>>().join(", ")).unwrap();
        let text = target.as_ref().map_or(text.clone(), |target| format!("{target} := {text}"));
        self.labelled(&text, Op::Call { target, callee, arguments });
    }
}
