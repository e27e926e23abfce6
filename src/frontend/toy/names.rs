//! Declares a program's procedures and variables, and resolves the names in them.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::{
    Pair, Rule,
    definitions::{Definition, Mode, Outline},
    each, find, part,
    source::Source,
    span,
    words::Words,
};
use crate::{
    error::{Error, Result, did_you_mean},
    program::{InitialValue, Integer, ProcId, Program, Scope, SourceFile, VarId, Variable},
};

/// The hidden variables that carry a call's arguments and results.
#[derive(Clone)]
pub struct Slots {
    pub arguments: Vec<VarId>,
    pub result: VarId,
    /// For each `res` parameter, its position and its slot.
    pub copied: Vec<(usize, VarId)>,
}

/// What a procedure's entry sets up.
#[derive(Clone)]
pub struct Signature {
    pub slots: Slots,
    /// The parameters as the source lists them.
    pub text: String,
    /// Its `res` parameters, and then its declared locals.
    pub unset: Vec<VarId>,
}

pub struct Lowering<'a> {
    pub source: &'a Source<'a>,
    pub words: Words<'a>,
    pub program: Program,
    pub signatures: Vec<Signature>,
    /// Every label, with its line.
    pub labels: FxHashMap<&'a str, u32>,
    procedures: FxHashMap<&'a str, ProcId>,
    globals: FxHashMap<&'a str, VarId>,
    locals: FxHashMap<(ProcId, &'a str), VarId>,
    /// The locals that are declared as in C and hide a declared global, with the places where C would mean the local.
    hiding: FxHashMap<VarId, Vec<Range<usize>>>,
    /// Slots by number of parameters, for all procedures that an indirect call may reach.
    shared_slots: FxHashMap<usize, Slots>,
}

/// What a name in a call stands for.
pub enum Callee {
    Direct(ProcId),
    Through(VarId),
}

const ONE_DECLARATION: &str = "one declaration holds for the whole procedure; rename one of the two";

impl<'a> Lowering<'a> {
    pub fn new(source: &'a Source<'a>, words: Words<'a>, outline: &Outline<'a>) -> Result<Self> {
        let mut program = Program::default();
        program.files.push(SourceFile::new(source.file, Some(source.text.clone())));
        let (signatures, labels, procedures, globals, locals, hiding, shared_slots) = Default::default();
        let mut lowering =
            Self { source, words, program, signatures, labels, procedures, globals, locals, hiding, shared_slots };
        for declarator in outline.globals.iter().flat_map(|declaration| each(declaration, Rule::declarator)) {
            let global = lowering.global(part(&declarator, Rule::name).as_str());
            if let Some(value) = find(&declarator, Rule::expression).filter(|_| outline.has_main) {
                lowering.program.variables[global].initial = InitialValue::Number(lowering.first_value(&value)?);
            }
        }
        outline.definitions.iter().try_for_each(|definition| lowering.declare(definition, &outline.definitions))?;
        lowering.program.main = lowering.procedures["main"];
        Ok(lowering)
    }

    fn first_value(&self, value: &Pair<'a>) -> Result<i64> {
        let text: String = value.as_str().split_whitespace().collect();
        text.parse().or_else(|_| text.parse::<bool>().map(i64::from)).map_err(|_| {
            self.source.error(value, "a global can start only with a number").help("assign it at the start of `main`")
        })
    }

    /// Adds a procedure, its locals and its slots.
    fn declare(&mut self, definition: &Definition<'a>, all: &[Definition<'a>]) -> Result<()> {
        let name = definition.name();
        let id = self.program.add_procedure(name);
        if let Some((earlier, pair)) = self.procedures.insert(name, id).zip(definition.name.as_ref()) {
            let line = self.source.lines.position(all[usize::from(earlier)].start).0;
            let message = format!("procedure `{name}` is already defined on line {line}");
            return Err(self.source.error(pair, message).help("rename one of them"));
        }
        let (mut unset, mut copied, mut listed) = (Vec::new(), Vec::new(), Vec::new());
        for (position, (parameter, mode)) in definition.parameters.iter().enumerate() {
            let local = self.add_local(id, parameter)?;
            listed.push(format!("{}{}", if *mode == Mode::Result { "res " } else { "" }, parameter.as_str()));
            if *mode == Mode::Value {
                self.program.procedures[id].parameters.push(local);
            } else {
                unset.push(local);
                let slot = self.program.add_hidden(format!("{name}.<result {}>", parameter.as_str()), Scope::Result);
                copied.push((position, slot));
            }
        }
        let arity = definition.parameters.len() - copied.len();
        let slots = match self.words.addressed().is_some_and(|names| names.contains(name)) && copied.is_empty() {
            true => self.indirect_slots(arity),
            false => Slots { copied, ..self.new_slots(name, arity) },
        };
        let results = [slots.result].into_iter().chain(slots.copied.iter().map(|copied| copied.1));
        self.program.procedures[id].slots = slots.arguments.iter().copied().chain(results).collect();
        self.declare_locals(id, definition, &mut unset)?;
        self.signatures.push(Signature { slots, text: listed.join(", "), unset });
        Ok(())
    }

    /// C's declarations may repeat in blocks that stand side by side. They are then one variable.
    fn declare_locals(&mut self, procedure: ProcId, definition: &Definition<'a>, unset: &mut Vec<VarId>) -> Result<()> {
        let mut scopes: FxHashMap<&str, Vec<Range<usize>>> = FxHashMap::default();
        for declaration in definition.declarations.iter().filter(|it| !it.pair.as_str().starts_with("global")) {
            let is_typed =
                declaration.pair.clone().into_inner().next().is_some_and(|it| it.as_rule() == Rule::type_word);
            for name in each(&declaration.pair, Rule::declarator).map(|declarator| part(&declarator, Rule::name)) {
                let earlier = scopes.get(name.as_str()).and_then(|scopes| scopes.last());
                if !(is_typed && earlier.is_some_and(|earlier| earlier.end <= declaration.scope.start)) {
                    unset.push(self.add_local(procedure, &name)?);
                }
                if is_typed {
                    scopes.entry(name.as_str()).or_default().push(declaration.scope.clone());
                }
            }
        }
        let hiding = scopes.into_iter().filter(|(name, _)| self.globals.contains_key(name));
        self.hiding.extend(hiding.map(|(name, scopes)| (self.locals[&(procedure, name)], scopes)));
        Ok(())
    }

    fn add_local(&mut self, procedure: ProcId, name: &Pair<'a>) -> Result<VarId> {
        let owner = &self.program.procedures[procedure].name;
        if self.locals.insert((procedure, name.as_str()), self.program.variables.next_key()).is_some() {
            let message = format!("`{}` is already a local of `{owner}`", name.as_str());
            return Err(self.source.error(name, message).help(ONE_DECLARATION));
        }
        Ok(self.new_local(procedure, name.as_str(), false))
    }

    pub fn new_local(&mut self, procedure: ProcId, name: &str, hidden: bool) -> VarId {
        self.program.variables.push_and_get_key(Variable {
            name: format!("{}.{name}", self.program.procedures[procedure].name),
            scope: Scope::Private(procedure),
            integer: Some(Integer::TOY),
            hidden,
            ..Variable::default()
        })
    }

    fn new_slots(&mut self, prefix: &str, arity: usize) -> Slots {
        let mut argument = |index| self.program.add_hidden(format!("{prefix}.<argument {index}>"), Scope::Argument);
        let arguments = (1..=arity).map(&mut argument).collect();
        let result = self.program.add_hidden(format!("{prefix}.<result>"), Scope::Result);
        Slots { arguments, result, copied: Vec::new() }
    }

    pub fn indirect_slots(&mut self, arity: usize) -> Slots {
        if !self.shared_slots.contains_key(&arity) {
            let slots = self.new_slots(&format!("<callee/{arity}>"), arity);
            self.shared_slots.insert(arity, slots);
        }
        self.shared_slots[&arity].clone()
    }

    pub fn signature(&self, procedure: ProcId) -> &Signature {
        &self.signatures[usize::from(procedure)]
    }

    fn global(&mut self, name: &'a str) -> VarId {
        *self.globals.entry(name).or_insert_with(|| {
            self.program.variables.push_and_get_key(Variable {
                name: name.to_owned(),
                integer: Some(Integer::TOY),
                initial: InitialValue::Unset,
                ..Variable::default()
            })
        })
    }

    pub fn variable(&mut self, procedure: ProcId, name: &Pair<'a>) -> Result<VarId> {
        let Some(&local) = self.locals.get(&(procedure, name.as_str())) else { return Ok(self.global(name.as_str())) };
        if self.hiding.get(&local).is_some_and(|scopes| !scopes.iter().any(|it| it.contains(&span(name).start))) {
            let message = format!("`{}` is the global here, and a local elsewhere in this procedure", name.as_str());
            return Err(self.source.error(name, message).help(ONE_DECLARATION));
        }
        Ok(local)
    }

    pub fn is_local(&self, procedure: ProcId, name: &str) -> bool {
        self.locals.contains_key(&(procedure, name))
    }

    /// The procedure after a `&`.
    pub fn addressed(&self, name: &Pair<'a>) -> Result<ProcId> {
        match self.procedures.get(name.as_str()) {
            Some(&procedure) if self.signature(procedure).slots.copied.is_empty() => Ok(procedure),
            Some(_) => {
                Err(self.source.error(name, "a procedure with a `res` parameter can only be called by its name"))
            }
            None if did_you_mean(name.as_str(), self.procedures.keys()).is_some() && !self.is_variable(name) => {
                Err(self.unknown_procedure(name))
            }
            None => Err(self.source.no_pointers(span(name).start - 1..span(name).end, "pointers to variables")),
        }
    }

    /// Some courses write a procedure value without the `&`. Here that reads a variable that nothing writes.
    pub fn note_procedure_name(&mut self, name: &Pair<'a>) {
        let text = name.as_str();
        if self.procedures.contains_key(text) && !self.words.uses().variables.contains(text) {
            let warning = format!("`{text}` is read as a variable; for the procedure, write `&{text}`");
            self.program.warnings.push(self.source.warning(span(name).start, &warning));
        }
    }

    fn is_variable(&self, name: &Pair<'a>) -> bool {
        self.words.uses().variables.contains(name.as_str()) || name.as_str().chars().count() == 1
    }

    pub fn unknown_procedure(&self, name: &Pair<'a>) -> Error {
        let text = name.as_str();
        if ["malloc", "calloc", "alloc", "new", "free", "cons"].contains(&text) {
            return self.source.no_pointers(span(name), "pointers and no heap");
        }
        let hint = did_you_mean(text, self.procedures.keys());
        let error = self.source.error(name, format!("there is no procedure `{text}`"));
        error.hint(hint.unwrap_or_else(|| format!("define it: `{text}() {{ ... }}`")))
    }

    /// A local hides a procedure of its name, unless the program has no procedure values for it to hold.
    pub fn callee(&mut self, caller: ProcId, name: &Pair<'a>) -> Result<Option<Callee>> {
        let (text, is_local) = (name.as_str(), self.is_local(caller, name.as_str()));
        Ok(match self.procedures.get(text) {
            Some(&procedure) if !is_local || self.words.addressed().is_none() => Some(Callee::Direct(procedure)),
            _ if is_local || self.words.uses().assigned.contains(text) => {
                Some(Callee::Through(self.variable(caller, name)?))
            }
            _ => None,
        })
    }
}
