//! Lowers a program's procedures, and resolves the names in them.

use std::cell::OnceCell;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Pair, Rule, each, part, source::Source};
use crate::{
    error::{Error, Result, did_you_mean},
    program::{InitialValue, Integer, NodeId, ProcId, Program, Scope, SourceFile, VarId, Variable},
};

/// The hidden variables that carry a call's arguments and result.
#[derive(Clone)]
pub struct Slots {
    pub arguments: Vec<VarId>,
    pub result: VarId,
}

struct Definition<'a> {
    name: &'a str,
    /// The whole procedure, or for a program without procedures its first statement.
    whole: Pair<'a>,
    parameters: Vec<Pair<'a>>,
    statements: Vec<Pair<'a>>,
}

pub struct Lowering<'a> {
    pub source: &'a Source<'a>,
    pub program: Program,
    /// Every label, with its line and the node it names.
    pub labels: FxHashMap<&'a str, (u32, NodeId)>,
    procedures: FxHashMap<&'a str, ProcId>,
    globals: FxHashMap<&'a str, VarId>,
    locals: FxHashMap<(ProcId, &'a str), VarId>,
    whole: Option<Pair<'a>>,
    /// The names after a `&`.
    addressed: FxHashSet<&'a str>,
    /// The names before a `:=`, found only if a call names no procedure.
    assigned: OnceCell<FxHashSet<&'a str>>,
    /// Slots by number of parameters, for all procedures that an indirect call may reach.
    shared_slots: FxHashMap<usize, Slots>,
}

/// What a name in a call stands for.
pub enum Callee {
    Direct(ProcId),
    Through(VarId),
}

/// The first name of each `rule` anywhere in `whole`.
fn names_in<'a>(whole: &Pair<'a>, rule: Rule) -> FxHashSet<&'a str> {
    whole
        .clone()
        .into_inner()
        .flatten()
        .filter(|pair| pair.as_rule() == rule)
        .map(|pair| part(&pair, Rule::name).as_str())
        .collect()
}

impl<'a> Lowering<'a> {
    pub fn new(source: &'a Source<'a>) -> Self {
        let mut program = Program::default();
        let text = Some(source.text.clone());
        program.files.push(SourceFile { name: source.file.to_owned(), text });
        Self {
            source,
            program,
            labels: FxHashMap::default(),
            procedures: FxHashMap::default(),
            globals: FxHashMap::default(),
            locals: FxHashMap::default(),
            addressed: FxHashSet::default(),
            assigned: OnceCell::new(),
            whole: None,
            shared_slots: FxHashMap::default(),
        }
    }

    /// Declares all procedures, and then has `lower` do the statements of each.
    pub fn program(
        mut self,
        whole: Pair<'a>,
        lower: impl Fn(&mut Self, ProcId, &Pair<'a>, &[Pair<'a>], &[VarId]) -> Result<()>,
    ) -> Result<Program> {
        let definitions = self.definitions(&whole)?;
        if self.source.code.contains('&') {
            self.addressed = names_in(&whole, Rule::address);
        }
        self.whole = Some(whole);
        let declared: Vec<_> = definitions.iter().map(|d| self.declare(d, &definitions)).collect::<Result<_>>()?;
        self.program.main = self.procedures.get("main").copied().ok_or_else(|| {
            let near = definitions.iter().find(|d| did_you_mean(d.name, ["main"]).is_some());
            let first = near.unwrap_or(&definitions[0]);
            self.source
                .error(&part(&first.whole, Rule::name), "the program has no `main` procedure to start at")
                .help("name one procedure `main`, or write statements outside the procedures")
        })?;
        for (index, (definition, locals)) in definitions.iter().zip(declared).enumerate() {
            lower(&mut self, index.into(), &definition.whole, &definition.statements, &locals)?;
        }
        Ok(self.program)
    }

    fn definitions(&self, whole: &Pair<'a>) -> Result<Vec<Definition<'a>>> {
        let mut definitions: Vec<_> = each(whole, Rule::procedure)
            .map(|procedure| Definition {
                name: part(&procedure, Rule::name).as_str(),
                parameters: each(&part(&procedure, Rule::parameters), Rule::name).collect(),
                statements: each(&part(&procedure, Rule::block), Rule::statement).collect(),
                whole: procedure,
            })
            .collect();
        let statements: Vec<_> = each(whole, Rule::statement).collect();
        if let Some(first) = statements.first().cloned() {
            if let Some(main) = definitions.iter().find(|definition| definition.name == "main") {
                let line = self.source.line_of(&main.whole);
                let message = format!("this statement is outside any procedure, but line {line} defines `main`");
                return Err(self.source.error(&first, message).help("move it into `main`; a global needs no `var`"));
            }
            let place = definitions.partition_point(|d| d.whole.as_span().start() < first.as_span().start());
            definitions.insert(place, Definition { name: "main", whole: first, parameters: Vec::new(), statements });
        }
        if definitions.is_empty() {
            return Err(self.source.error_at(0..0, "the program is empty").help("start with a statement: `x := 1`"));
        }
        Ok(definitions)
    }

    /// Adds a procedure, its parameters and its slots. Returns its `var` locals.
    fn declare(&mut self, definition: &Definition<'a>, all: &[Definition<'a>]) -> Result<Vec<VarId>> {
        let id = self.program.add_procedure(definition.name);
        if let Some(earlier) = self.procedures.insert(definition.name, id) {
            let line = self.source.line_of(&all[usize::from(earlier)].whole);
            let message = format!("procedure `{}` is already defined on line {line}", definition.name);
            return Err(self.source.error(&part(&definition.whole, Rule::name), message).help("rename one of them"));
        }
        let parameters = definition.parameters.iter().map(|name| self.add_local(id, name)).collect::<Result<_>>()?;
        self.program.procedures[id].parameters = parameters;
        let arity = definition.parameters.len();
        let slots = match self.addressed.contains(definition.name) {
            true => self.indirect_slots(arity),
            false => self.new_slots(definition.name, arity),
        };
        self.program.procedures[id].slots = slots.arguments.into_iter().chain([slots.result]).collect();
        let with_var = definition.statements.iter().filter(|statement| statement.as_str().contains("var"));
        let everything = with_var.flat_map(|statement| statement.clone().into_inner().flatten());
        let declarations = everything.filter(|pair| pair.as_rule() == Rule::declare);
        declarations.flat_map(|pair| each(&pair, Rule::name)).map(|name| self.add_local(id, &name)).collect()
    }

    fn add_local(&mut self, procedure: ProcId, name: &Pair<'a>) -> Result<VarId> {
        let owner = &self.program.procedures[procedure].name;
        if self.locals.insert((procedure, name.as_str()), self.program.variables.next_key()).is_some() {
            let message = format!("`{}` is already a local of `{owner}`", name.as_str());
            return Err(self.source.error(name, message).help("one declaration holds for the whole procedure"));
        }
        Ok(self.program.variables.push_and_get_key(Variable {
            name: format!("{owner}.{}", name.as_str()),
            scope: Scope::Private(procedure),
            integer: Some(Integer::TOY),
            ..Variable::default()
        }))
    }

    fn new_slots(&mut self, prefix: &str, arity: usize) -> Slots {
        let mut argument = |index| self.program.add_hidden(format!("{prefix}.<argument {index}>"), Scope::Argument);
        let arguments = (1..=arity).map(&mut argument).collect();
        Slots { arguments, result: self.program.add_hidden(format!("{prefix}.<result>"), Scope::Result) }
    }

    pub fn indirect_slots(&mut self, arity: usize) -> Slots {
        if !self.shared_slots.contains_key(&arity) {
            let slots = self.new_slots(&format!("<callee/{arity}>"), arity);
            self.shared_slots.insert(arity, slots);
        }
        self.shared_slots[&arity].clone()
    }

    pub fn slots(&self, procedure: ProcId) -> Slots {
        let (&result, arguments) = self.program.procedures[procedure].slots.split_last().expect("has a result slot");
        Slots { arguments: arguments.to_vec(), result }
    }

    pub fn variable(&mut self, procedure: ProcId, name: &'a str) -> VarId {
        let new_global = || {
            self.program.variables.push_and_get_key(Variable {
                name: name.to_owned(),
                integer: Some(Integer::TOY),
                initial: InitialValue::Unset,
                ..Variable::default()
            })
        };
        self.locals
            .get(&(procedure, name))
            .copied()
            .unwrap_or_else(|| *self.globals.entry(name).or_insert_with(new_global))
    }

    pub fn procedure(&self, name: &Pair<'a>) -> Result<ProcId> {
        self.procedures.get(name.as_str()).copied().ok_or_else(|| self.unknown_procedure(name))
    }

    fn unknown_procedure(&self, name: &Pair<'a>) -> Error {
        let hint = did_you_mean(name.as_str(), self.procedures.keys());
        let error = self.source.error(name, format!("there is no procedure `{}`", name.as_str()));
        error.hint(hint.unwrap_or_else(|| format!("define it: `{}() {{ ... }}`", name.as_str())))
    }

    fn is_assigned(&self, name: &str) -> bool {
        self.assigned
            .get_or_init(|| self.whole.iter().flat_map(|whole| names_in(whole, Rule::assign)).collect())
            .contains(name)
    }

    /// A local hides a procedure of its name, unless the program has no procedure values for it to hold.
    pub fn callee(&mut self, caller: ProcId, name: &Pair<'a>) -> Result<Callee> {
        let text = name.as_str();
        let is_local = self.locals.contains_key(&(caller, text));
        match self.procedures.get(text) {
            Some(&procedure) if !is_local || self.addressed.is_empty() => Ok(Callee::Direct(procedure)),
            _ if is_local || self.is_assigned(text) => Ok(Callee::Through(self.variable(caller, text))),
            _ => Err(self.unknown_procedure(name)),
        }
    }
}
