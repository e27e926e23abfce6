//! A program that is ready to be analysed.

use std::sync::{Arc, OnceLock};

use itertools::Itertools;

use super::{Analysis, Definition, Options, Prepared, Results};
use crate::{
    analysis::sets::Transfers,
    datalog,
    error::{Error, Result, counted, did_you_mean},
    frontend,
    program::{Direction, Expr, FlowGraph, Language, ProcId, Program, SiteId},
    system::threads,
};

/// A program, with its calls resolved.
pub struct Input {
    pub(crate) program: Arc<Program>,
    /// The problem that came with a facts directory, and its name.
    pub(crate) stated: Option<(String, Arc<Transfers>)>,
    graphs: [OnceLock<Arc<FlowGraph>>; 2],
    /// The same program with arms on its conditions, and with arithmetic that never overflows.
    with_arms: OnceLock<Box<Self>>,
    unbounded: OnceLock<Box<Self>>,
}

impl Input {
    pub(crate) fn new(program: Program) -> Self {
        Self {
            program: Arc::new(program),
            stated: None,
            graphs: Default::default(),
            with_arms: OnceLock::new(),
            unbounded: OnceLock::new(),
        }
    }

    /// Reads a toy program. `file` is the name that messages use.
    pub fn from_toy(file: &str, text: &str) -> Result<Self> {
        let mut program = threads::run(|| frontend::toy::read(file, text))?;
        datalog::call_graph::resolve(&mut program)?;
        Ok(Self::new(program))
    }

    /// As `from_toy`, but the procedures that `main` does not lead to are called too.
    pub(crate) fn from_all_of_toy(file: &str, text: &str) -> Result<Self> {
        let (mut read, mut others) = (threads::run(|| frontend::toy::read(file, text))?, Vec::new());
        // It is what the globals start with, which no statement says.
        read.exprs.add(Expr::Undefined);
        // Only a call that is reached is resolved, so each new start may reach more.
        loop {
            let mut program = read.clone();
            (!others.is_empty()).then(|| program.start_also_at(&others));
            datalog::call_graph::resolve(&mut program)?;
            match program.unreached_roots() {
                roots if roots.is_empty() => return Ok(Self::new(program)),
                roots => others.extend(roots),
            }
        }
    }

    /// Reads one file of textual LLVM IR. It starts at `main`, or else at every exported function.
    pub fn from_llvm(file: &str, text: &str) -> Result<Self> {
        let request = frontend::llvm::Request {
            entries: &[],
            models: &[],
            purpose: frontend::llvm::Purpose::Analyses,
            borrowed: &[],
            read_source: &|_| None,
        };
        Self::link(&[(file, text)], &request)
    }

    pub(crate) fn link(files: &[(&str, &str)], request: &frontend::llvm::Request<'_>) -> Result<Self> {
        let (mut program, memory) = threads::run(|| frontend::llvm::read(files, request))?;
        datalog::solvers::points_to::resolve(&mut program, memory);
        program.type_literals();
        program.describe_sites();
        Ok(Self::new(program))
    }

    pub(crate) fn from_facts(directory: &frontend::facts::Directory) -> Result<Self> {
        let exported = datalog::rules::language::schema::relations().iter().filter(|relation| relation.is_input);
        let (program, name, transfers) = frontend::facts::read(directory, &exported.map(|it| it.name).collect_vec())?;
        Ok(Self { stated: Some((name, Arc::new(transfers))), ..Self::new(program) })
    }

    /// The problem that a facts directory states. It is the only analysis that such an input can take.
    pub fn stated_problem(&self) -> Option<Analysis> {
        let (name, transfers) = self.stated.as_ref()?;
        Some(Analysis::new(name, Definition::Stated(transfers.clone()), Vec::new()))
    }

    /// What the user should know about how the program was read, such as a call that can hold no procedure.
    pub fn warnings(&self) -> &[String] {
        &self.program.warnings
    }

    pub(crate) fn add_warnings(&mut self, warnings: Vec<String>) {
        if !warnings.is_empty() {
            Arc::make_mut(&mut self.program).warnings.extend(warnings);
        }
    }

    /// Solves an analysis of this program.
    pub fn analyze(&self, analysis: &Analysis, options: &Options) -> Result<Results> {
        threads::run(|| Prepared::new(self, analysis, options)?.solve(options))
    }

    /// Its size, in words.
    pub(crate) fn describe(&self) -> String {
        let program = &self.program;
        let sizes = [
            (program.procedures.len(), "procedure"),
            (program.sites.len(), "node"),
            (program.variables.len(), "variable"),
        ];
        sizes.map(|(count, noun)| counted(count, noun)).join(", ")
    }

    pub(crate) fn with_arms(&self) -> &Self {
        self.with_arms.get_or_init(|| Box::new(Self::new(self.program.with_arms())))
    }

    pub(super) fn unbounded(&self) -> Result<&Self> {
        if self.program.language != Language::Toy {
            return Err(
                Error::input("--integers unbounded applies only to toy programs").help("C has its own integer types")
            );
        }
        Ok(self.unbounded.get_or_init(|| {
            let mut program = Program::clone(&self.program);
            program.exprs.make_unbounded();
            Box::new(Self::new(program))
        }))
    }

    pub(crate) fn graph(&self, direction: Direction) -> &Arc<FlowGraph> {
        self.graphs[direction as usize].get_or_init(|| Arc::new(FlowGraph::new(self.program.clone(), direction)))
    }
}

impl Program {
    /// The sites with this id. In C, a line number or `file:line` stands for all that are on that line.
    pub fn find_sites(&self, id: &str) -> Result<Vec<SiteId>> {
        let named = self.sites.position(|site| site.id == id).or_else(|| self.aliases.get(id).copied());
        let (file, line) = id.rsplit_once(':').unwrap_or(("", id));
        let on_line = |line: &str, file: &str| {
            let is_there = |site: &crate::program::Site| {
                line.parse() == Ok(site.line) && self.files[site.file].name.ends_with(file)
            };
            self.sites.iter_enumerated().filter(|(_, site)| is_there(site)).map(|(id, _)| id).collect_vec()
        };
        let found = match named {
            Some(site) => vec![site],
            None if self.language == Language::C => on_line(line, file),
            None => Vec::new(),
        };
        if !found.is_empty() {
            return Ok(found);
        }
        let line = id.split(':').next().unwrap_or(id);
        let nearby = on_line(line, "").iter().take(5).map(|&site| format!("`{}`", self.sites[site].id)).join(" or ");
        let hint = (!nearby.is_empty()).then(|| format!("did you mean {nearby}, on line {line}?"));
        Err(Error::input(format!("there is no node `{id}`"))
            .help("a node's id is its label, or else `line:column`, or `p.entry` or `p.exit`")
            .hint(hint.or_else(|| did_you_mean(id, self.sites.iter().map(|site| &site.id)))))
    }

    /// The procedures with this name. In C, `static` functions of several files may share one.
    pub fn find_procedures(&self, name: &str) -> Result<Vec<ProcId>> {
        let found = self.procedures.keys().filter(|&id| self.procedures[id].name == name).collect_vec();
        Some(found).filter(|found| !found.is_empty()).ok_or_else(|| {
            Error::input(format!("there is no procedure `{name}`"))
                .hint(did_you_mean(name, self.procedures.iter().map(|procedure| &procedure.name)))
        })
    }
}
