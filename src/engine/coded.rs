//! The flow problems of the library's users. One says in Rust what a rule file derives, and is then solved as that is.

use std::sync::Arc;

use itertools::Itertools;

use crate::{
    analysis::sets::Confluence,
    datalog::{
        Derived,
        rules::{
            derived,
            fact_table::Style,
            field::{Field, own_fact},
            runtime::{self, Database, intern},
        },
    },
    error::{Error, Result},
    program::{Direction, Expr, NodeId, Program, Scope, VarId},
};

/// A problem over sets of facts. Give one to [`Analysis::from_problem`](crate::Analysis::from_problem).
///
/// Calls need no code. Arguments and results pass through hidden variables, by assignments like any other, and a fact
/// about a local stays in its own call.
pub trait FlowProblem: Send + Sync + 'static {
    /// The way that facts travel.
    const DIRECTION: Direction;

    /// Whether a fact needs some path, or every path.
    const CONFLUENCE: Confluence;

    /// Says that [`Transfer::flow`] is never called. The solver `symbolic` can then run it too.
    const IS_GEN_KILL: bool = false;

    /// States what one node does to the facts.
    fn transfer(&self, node: Node<'_>, transfer: &mut Transfer);

    /// The facts that hold where the flow begins.
    fn at_start(&self, _globals: &[Variable]) -> Vec<Fact> {
        Vec::new()
    }
}

/// A variable of the program, or a hidden one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Variable(VarId);

/// Something that can hold at a point.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Fact(runtime::Fact);

impl Fact {
    /// It prints as `x`.
    pub fn variable(x: Variable) -> Self {
        Self(runtime::Var(x.0))
    }

    /// It prints as `x@3`.
    pub fn definition(x: Variable, node: Node<'_>) -> Self {
        Self(runtime::Def(x.0, node.id))
    }

    /// It prints as `name(x,y)`, or as `name` if it is about no variable.
    pub fn named(name: &str, about: &[Variable]) -> Self {
        let columns = (0..about.len()).map(|at| format!("{{{at}}}")).join(",");
        let head = name.replace('{', "{{").replace('}', "}}");
        let form = if about.is_empty() { head } else { format!("{head}({columns})") };
        Self(own_fact(intern(name), intern(&form), about.iter().map(|x| Field::Var(x.0)).collect()))
    }
}

/// One step of the program. It computes all of its values, and then assigns them.
#[derive(Clone, Copy)]
pub struct Node<'a> {
    program: &'a Program,
    id: NodeId,
}

/// One of the writes that a node makes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Assignment {
    /// What is written.
    pub target: Variable,
    /// What its value is computed from.
    pub sources: Vec<Variable>,
    /// False if the target may keep its old value, as after a write through a pointer or to one element of an array.
    pub is_certain: bool,
    /// Whether the value comes from outside the program.
    pub is_input: bool,
    /// The value, if that is a plain number.
    pub number: Option<i64>,
}

impl Node<'_> {
    /// The id that results show it under.
    pub fn id(self) -> String {
        self.program.node_name(self.id)
    }

    /// The variables that it may read.
    pub fn reads(self) -> Vec<Variable> {
        self.program.reads(self.id).map(Variable).collect()
    }

    /// What it may write.
    pub fn assignments(self) -> Vec<Assignment> {
        let (exprs, all) = (&self.program.exprs, &self.program.nodes[self.id].assignments);
        let describe = |it: &crate::program::Assignment| {
            let (mut sources, mut is_input) = (Vec::new(), false);
            exprs.sources(it.value, &mut sources);
            exprs.walk(it.value, &mut |_, part| is_input |= *part == Expr::Input);
            let number = if let Expr::Number(number) = exprs[it.value] { Some(number) } else { None };
            let sources = sources.into_iter().unique().map(Variable).collect();
            Assignment { target: Variable(it.target), sources, is_certain: it.certain, is_input, number }
        };
        all.iter().filter(|it| exprs[it.value] != Expr::Undefined).map(describe).collect()
    }

    /// The variables that begin here with no value. All facts about them are dropped first.
    pub fn declares(self) -> Vec<Variable> {
        let all = self.program.nodes[self.id].assignments.iter();
        all.filter(|it| self.program.exprs[it.value] == Expr::Undefined).map(|it| Variable(it.target)).collect()
    }

    /// The name that results show for a variable: `g`, or `procedure.x` for a local.
    pub fn name_of(self, x: Variable) -> String {
        self.program.variables.get(x.0).map(|it| it.name.clone()).unwrap_or_default()
    }
}

/// What one node does to the facts.
pub struct Transfer {
    node: NodeId,
    rows: Database,
}

impl Transfer {
    /// The fact holds after the node, in the direction of the flow. This overrides any kill.
    pub fn generate(&mut self, fact: Fact) {
        self.rows.extend("Gens", [(self.node, fact.0)]);
    }

    /// The node removes the fact.
    pub fn kill(&mut self, fact: Fact) {
        self.rows.extend("Kills", [(self.node, fact.0)]);
    }

    /// The node removes every fact about the variable.
    pub fn invalidate(&mut self, x: Variable) {
        self.rows.extend("Invalidates", [(self.node, x.0)]);
    }

    /// One fact before the node gives rise to another after it. In a must-problem, all that flow to it must have held.
    pub fn flow(&mut self, from: Fact, to: Fact) {
        self.rows.extend("Flows", [(self.node, from.0, to.0)]);
    }
}

/// A user's problem, whatever its type.
#[derive(Clone)]
pub struct Coded {
    kind: (Direction, Confluence),
    pub(super) is_gen_kill: bool,
    rows: Arc<dyn Fn(&Program) -> Database + Send + Sync>,
}

impl Coded {
    pub(super) fn new<P: FlowProblem>(problem: P) -> Self {
        let rows = move |program: &Program| {
            let is_global = |x: &VarId| !program.variables[*x].hidden && program.variables[*x].scope == Scope::Global;
            let at_start = problem.at_start(&program.variables.keys().filter(is_global).map(Variable).collect_vec());
            let mut transfer =
                Transfer { node: NodeId(0), rows: Database::of("AtStart", at_start.iter().map(|it| it.0)) };
            for id in program.nodes.keys() {
                transfer.node = id;
                problem.transfer(Node { program, id }, &mut transfer);
            }
            transfer.rows
        };
        Self { kind: (P::DIRECTION, P::CONFLUENCE), is_gen_kill: P::IS_GEN_KILL, rows: Arc::new(rows) }
    }

    pub(super) fn derive(&self, name: &str, program: &Program) -> Result<Derived> {
        let (rows, wrong) = ((self.rows)(program), |fault| Error::input(format!("`{name}` {fault}")));
        let keep_hidden = rows.rows::<u32>("Flows").next().is_some();
        if keep_hidden && self.is_gen_kill {
            return Err(wrong("has a flow, though it says `IS_GEN_KILL`"));
        }
        derived::problem(program, rows, self.kind, Style { keep_hidden, ..Style::default() }).map_err(wrong)
    }
}
