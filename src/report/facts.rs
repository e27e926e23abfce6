//! A program's facts, or one problem, as tab-separated files and their Soufflé declarations.

use std::collections::BTreeMap;

use itertools::Itertools;
use rustc_hash::FxHashSet;
use typed_index_collections::TiVec;

use crate::{
    analysis::sets::{Confluence, Transfers},
    datalog::{
        facts,
        rules::{
            field::Field,
            language::schema,
            runtime::{Database, Fact},
            tables,
        },
    },
    frontend::facts::{FORMAT, RELATIONS},
    program::{Direction, ExprId, FactId, NodeId, ProcId, Program, Scope, VarId},
};

const DECLARATIONS: &str = "declarations.dl";

#[derive(Default)]
pub struct Files {
    /// By name.
    pub contents: BTreeMap<String, String>,
    pub warnings: Vec<String>,
}

/// The name of every file that either kind of export has.
pub fn all_file_names() -> impl Iterator<Item = String> {
    let of_programs = schema::relations().iter().filter(|relation| relation.is_input).map(|relation| relation.name);
    RELATIONS.iter().map(|(name, _)| *name).chain(of_programs).map(|name| format!("{name}.facts"))
}

impl Files {
    fn declare(&mut self, relation: &str, columns: impl Iterator<Item = (String, &'static str)>) {
        let columns = columns.map(|(name, kind)| format!("{name}: {kind}")).join(", ");
        *self.contents.entry(DECLARATIONS.into()).or_default() +=
            &format!(".decl {relation}({columns})\n.input {relation}\n");
        self.contents.insert(format!("{relation}.facts"), String::new());
    }

    fn add<R: AsRef<[S]>, S: AsRef<str>>(&mut self, relation: &str, rows: impl IntoIterator<Item = R>) {
        let text = self.contents.get_mut(&format!("{relation}.facts")).expect("declared before it is filled");
        for row in rows {
            // The format has no escapes.
            *text += &row.as_ref().iter().map(|field| field.as_ref().replace(['\t', '\n', '\r'], " ")).join("\t");
            text.push('\n');
        }
    }
}

/// Makes names distinct by numbering the repeats.
fn distinct<K: From<usize>>(names: impl Iterator<Item = String>) -> TiVec<K, String> {
    let mut used = FxHashSet::default();
    let unused = |(index, mut name): (usize, String)| {
        while !used.insert(name.clone()) {
            name += &format!("#{index}");
        }
        name
    };
    names.enumerate().map(unused).collect()
}

struct Names {
    nodes: TiVec<NodeId, String>,
    variables: TiVec<VarId, String>,
    procedures: TiVec<ProcId, String>,
}

impl Names {
    fn new(program: &Program) -> Self {
        Self {
            nodes: distinct(program.nodes.keys().map(|node| program.node_name(node))),
            variables: distinct(program.variables.iter().map(|variable| variable.name.clone())),
            procedures: distinct(program.procedures.iter().map(|procedure| procedure.name.clone())),
        }
    }

    fn scope(&self, scope: Scope) -> [&str; 2] {
        match scope {
            Scope::Global => ["global", "-"],
            Scope::Argument => ["argument", "-"],
            Scope::Result => ["result", "-"],
            Scope::Private(owner) => ["local", &self.procedures[owner]],
            Scope::Lent(owner) => ["lent", &self.procedures[owner]],
            Scope::Published(owner) => ["published", &self.procedures[owner]],
        }
    }
}

/// The input relations of the schema.
pub fn of_program(program: &Program) -> Files {
    let (names, mut files) = (Names::new(program), Files::default());
    let exprs: TiVec<ExprId, String> = distinct(program.exprs.iter().map(|(id, _)| program.expr_text(id)));
    for relation in schema::relations().iter().filter(|relation| relation.is_of_program()) {
        let mut database = Database::default();
        facts::load(program, relation.name, &mut database);
        let row = |row: Vec<Field>| {
            // A number is written as the variable or literal before it reads it.
            let kind = match row[..] {
                [.., Field::Var(x), Field::Number(_)] => program.variables[x].integer,
                [Field::Expr(literal), Field::Number(_)] => program.exprs.unsigned_type(literal),
                _ => None,
            };
            let field = |field: Field| match field {
                Field::Node(node) => names.nodes[node].clone(),
                Field::Var(x) | Field::Fact(Fact::Var(x)) => names.variables[x].clone(),
                Field::Expr(expr) | Field::Fact(Fact::Expr(expr)) => exprs[expr].clone(),
                Field::Proc(procedure) => names.procedures[procedure].clone(),
                Field::Number(held) => kind.map_or(held.into(), |kind| kind.read(held)).to_string(),
                other => other.text(program),
            };
            row.into_iter().map(field).collect_vec()
        };
        let rows =
            tables::rows(&database, relation.name, &relation.columns).into_iter().map(row).unique().collect_vec();
        let column = |(index, kind): (usize, &&str)| {
            if *kind != "i64" {
                return (format!("{}{index}", kind.to_lowercase()), "symbol");
            }
            let wide = rows.iter().map(|row| &row[index]).find(|number| number.parse::<i32>().is_err());
            files.warnings.extend(wide.map(|number| {
                let name = relation.name;
                format!("{name} has {number}, and Soufflé's numbers have 32 bits, so `number{index}` is declared as a symbol")
            }));
            (format!("number{index}"), if wide.is_some() { "symbol" } else { "number" })
        };
        let columns = relation.columns.iter().enumerate().map(column).collect_vec();
        files.declare(relation.name, columns.into_iter());
        files.add(relation.name, rows);
    }
    files
}

/// One analysis of a program, in the form that is also an input.
pub fn of_problem(program: &Program, name: &str, problem: &Transfers) -> Files {
    let (names, mut files) = (Names::new(program), Files::default());
    for (relation, columns) in RELATIONS {
        files.declare(relation, columns.iter().map(|column| ((*column).to_owned(), "symbol")));
    }
    write_graph(program, &names, &mut files);
    let direction = if problem.direction == Direction::Forward { "forward" } else { "backward" };
    let confluence = if problem.confluence == Confluence::May { "may" } else { "must" };
    let shows = if problem.facts.shows_values { "values" } else { "facts" };
    files.add(
        "Problem",
        [["format", FORMAT], ["name", name], ["direction", direction], ["confluence", confluence], ["shows", shows]],
    );

    files.add("Problem", problem.facts.is_ordered.then_some(["order", "listed"]));
    files.add("Problem", problem.within_procedures.then_some(["ends", "procedure"]));

    let facts: TiVec<FactId, String> = distinct(problem.facts.info.iter().map(|fact| fact.name.clone()));
    let Names { nodes, variables, procedures } = &names;
    let Transfers { gens, kills, kills_waiting, hides, .. } = problem;
    for (relation, rows) in [("Gen", gens), ("Kill", kills), ("KillWaiting", kills_waiting), ("Hide", hides)] {
        files.add(relation, rows.iter().sorted().map(|&(n, fact)| [&nodes[n], &facts[fact]]));
    }
    files.add("AtStart", problem.at_start.iter().sorted().map(|&fact| [&facts[fact]]));
    files.add("Flow", problem.flows.iter().sorted().map(|&(n, a, b)| [&nodes[n], &facts[a], &facts[b]]));
    let mentioned: FxHashSet<VarId> = problem.facts.info.iter().flat_map(|fact| fact.about.iter().copied()).collect();
    let invalidates = problem.invalidates.iter().filter(|(_, x)| mentioned.contains(x)).sorted().dedup();
    files.add("Invalidate", invalidates.map(|&(n, x)| [&nodes[n], &variables[x]]));
    for (id, fact) in problem.facts.info.iter_enumerated() {
        let ([scope, owner], value) =
            (names.scope(fact.scope), fact.value.map_or("-".into(), |value| value.to_string()));
        files.add("Fact", [[facts[id].as_str(), scope, owner, if fact.hidden { "false" } else { "true" }, &value]]);
        files.add("About", fact.about.iter().map(|&x| [&facts[id], &variables[x]]));
    }
    for (id, variable) in program.variables.iter_enumerated().filter(|(id, _)| mentioned.contains(id)) {
        let [scope, owner] = names.scope(variable.scope);
        files.add("Scope", [[&variables[id], scope, owner]]);
    }
    for (id, procedure) in program.procedures.iter_enumerated() {
        for (relation, own) in [("Slot", &procedure.slots), ("Borrows", &procedure.borrows)] {
            files
                .add(relation, own.iter().filter(|x| mentioned.contains(x)).map(|&x| [&procedures[id], &variables[x]]));
        }
    }
    files
}

fn write_graph(program: &Program, Names { nodes, procedures, .. }: &Names, files: &mut Files) {
    files.add("Start", [[&nodes[program.procedures[program.main].entry]]]);
    files.add(
        "Procedure",
        program.procedures.iter_enumerated().map(|(id, p)| [&procedures[id], &nodes[p.entry], &nodes[p.exit]]),
    );
    for (id, node) in program.nodes.iter_enumerated() {
        files.add("Belongs", [[&nodes[id], &procedures[node.procedure]]]);
        if node.ends_program() {
            files.add("Stop", [[&nodes[id]]]);
        } else if node.call().is_none() {
            files.add("Edge", node.successors.iter().dedup().map(|&next| [&nodes[id], &nodes[next]]));
        }
        let callees = node.callees().iter().map(|&callee| &program.procedures[callee]);
        files.add("Call", callees.map(|q| [&nodes[id], &nodes[node.successors[0]], &nodes[q.entry], &nodes[q.exit]]));
    }
    for site in &program.sites {
        let (file, line, column) = (&program.files[site.file].name, site.line.to_string(), site.column.to_string());
        files.add(
            "Site",
            site.spans.iter().map(|&(a, b)| [&site.id, &nodes[a], &nodes[b], file, &line, &column, &site.text]),
        );
    }
}
