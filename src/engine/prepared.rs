//! An analysis tied to a program.

use std::sync::Arc;

use super::{
    Analysis, Definition, Input, Options, Results, Solver, chains,
    dependencies::{Evaluation, Solved},
    lattices::{self, Audit},
    relations,
    results::ByNode,
    run::Run,
    shown,
};
use crate::{
    analysis::{
        sets::{SetProblem, Transfers},
        solution::Work,
    },
    collections::FactSet,
    datalog::{
        self, Derived, RuleFile,
        rules::{
            naive::{ANSWER, Answer, REQUEST, Request},
            runtime::Database,
        },
    },
    error::{Error, Result},
    program::Direction,
};

/// Its transfer functions are derived once, however many solvers then run.
pub struct Prepared<'a> {
    /// The input as it was given, and the form of it that the analysis takes.
    given: &'a Input,
    pub input: &'a Input,
    pub analysis: &'a Analysis,
    /// `None` for an analysis that states no set problem.
    pub sets: Option<SetInstance>,
}

pub struct SetInstance {
    pub problem: Arc<SetProblem>,
    /// What the rule file said; `None` for a facts directory.
    pub derived: Option<Derived>,
}

/// The members of a set problem's value before or after a node.
pub type SetValues = ByNode<FactSet>;

impl SetInstance {
    fn new(input: &Input, transfers: &Transfers) -> Self {
        Self { problem: Arc::new(datalog::problem(input.graph(transfers.direction), transfers)), derived: None }
    }

    fn derived(input: &Input, derived: Derived) -> Self {
        let problem = Self::new(input, &derived.transfers).problem;
        Self { problem, derived: Some(derived) }
    }

    /// The exact solution with nothing hidden, for following paths.
    pub fn members(&self) -> SetValues {
        let (problem, work) = (self.problem.clone(), &mut Work::new(u64::MAX));
        if problem.is_gen_kill() {
            let summaries = datalog::solvers::summaries::solve(&problem, work).expect("there is no limit to pass");
            return Box::new(move |node, after| summaries.value(&problem, node, after));
        }
        let table =
            datalog::solvers::flows::solve(&problem, &mut Default::default(), work).expect("there is no limit to pass");
        Box::new(move |node, after| table.values[node].as_ref().map(|pair| pair[usize::from(after)].clone()))
    }
}

impl<'a> Prepared<'a> {
    pub fn new(input: &'a Input, analysis: &'a Analysis, options: &Options) -> Result<Self> {
        Self::after(input, analysis, options, &mut Solved::default())
    }

    /// `solved` has the results of other analyses that are known already.
    pub(super) fn after(
        given: &'a Input,
        analysis: &'a Analysis,
        options: &Options,
        solved: &mut Solved,
    ) -> Result<Self> {
        let is_its_own = |stated| given.stated.as_ref().is_some_and(|(_, own)| Arc::ptr_eq(own, stated));
        match &analysis.definition {
            Definition::Stated(stated) if is_its_own(stated) => {}
            Definition::Stated(_) => {
                return Err(Error::input(format!("`{}` is the problem of another input", analysis.name)));
            }
            _ if given.stated.is_none() => {}
            _ => {
                return Err(Error::input(format!(
                    "`{}` needs a program, and a facts directory has only a graph",
                    analysis.name
                )));
            }
        }
        let input = if options.unbounded_integers { given.unbounded()? } else { given };
        let input = if analysis.uses_branches { input.with_arms() } else { input };
        let mut prepared = Self { given, input, analysis, sets: None };
        prepared.sets = match &analysis.definition {
            Definition::Rules(file) => {
                // Every solver must be given the same problem, so what it reads is solved in the default way.
                let output = prepared.evaluation(&options.for_any_solver()).run(file, Database::default(), solved)?.0;
                Some(SetInstance::derived(input, file.problem(&input.program, output)?))
            }
            Definition::Coded(coded) => {
                Some(SetInstance::derived(input, coded.derive(&analysis.name, &input.program)?))
            }
            Definition::Extension(_, base) => Self::after(given, base, options, solved)?.sets,
            Definition::Stated(transfers) => Some(SetInstance::new(input, transfers)),
            Definition::Plain(_) | Definition::Lattice(..) | Definition::Values(_) => None,
        };
        Ok(prepared)
    }

    fn evaluation<'e>(&'e self, options: &'e Options) -> Evaluation<'e> {
        Evaluation { given: self.given, program: &self.input.program, analysis: self.analysis, options }
    }

    /// All that the rules of a file derive, which need not state a problem.
    pub fn derived(&self, file: &RuleFile, options: &Options) -> Result<Database> {
        self.run_rules(file, options, None)
    }

    /// The same by naive evaluation.
    pub fn derived_naively(
        &self,
        file: &RuleFile,
        options: &Options,
        max_steps: u64,
        request: Request,
    ) -> Result<Answer> {
        let request = Request { max_steps: max_steps.try_into().unwrap_or(i64::MAX), ..request };
        let answer = self.run_rules(file, options, Some(request))?.rows::<Answer>(ANSWER).next();
        answer.filter(|answer| answer.is_complete).ok_or_else(|| {
            Error::limit(format!("the naive evaluation of `{}` passed its limit of {max_steps} steps", file.name))
                .help("take a smaller program, or raise --limit")
        })
    }

    fn run_rules(&self, file: &RuleFile, options: &Options, request: Option<Request>) -> Result<Database> {
        let options = &options.for_any_solver();
        let mut input = match (&self.analysis.definition, &self.sets) {
            (Definition::Extension(_, base), Some(sets)) if !file.shows_sets() => shown::holding_at_reads(
                file,
                &sets.problem,
                &Prepared::new(self.given, base, options)?.solve(options)?,
            )?,
            _ => Database::default(),
        };
        input.extend(REQUEST, request);
        Ok(self.evaluation(options).run(file, input, &mut Solved::default())?.0)
    }

    /// Holds the tables of a file that lists its elements against arithmetic.
    pub fn audit(&self, file: &RuleFile, options: &Options) -> Result<Audit> {
        lattices::audit(&self.evaluation(&options.for_any_solver()), file)
    }

    pub fn solve(&self, options: &Options) -> Result<Results> {
        self.solve_after(options, &mut Solved::default())
    }

    /// Solves again in passes, in a way that ends with what `options` would give.
    pub fn iterate(&self, options: &Options) -> Result<Results> {
        let solver = iterating_solver(self.analysis, self.analysis.solver_for(options)?)?;
        self.solve(&Options {
            solver: Some(solver),
            iterate: true,
            trace: false,
            keep_contexts: false,
            ..options.clone()
        })
    }

    /// The problem as it was stated, if it is one of sets.
    pub fn transfers(&self) -> Option<&Transfers> {
        match &self.analysis.definition {
            Definition::Stated(transfers) => Some(transfers),
            _ => Some(&self.sets.as_ref()?.derived.as_ref()?.transfers),
        }
    }

    pub(super) fn solve_after(&self, options: &Options, solved: &mut Solved) -> Result<Results> {
        let (analysis, solver) = (self.analysis, self.analysis.solver_for(options)?);
        let graph = self.sets.as_ref().map_or_else(|| self.input.graph(Direction::Forward), |sets| &sets.problem.graph);
        let run = Run::new(analysis, graph, solver, options);
        let defaults = options.for_any_solver();
        let sets = || self.sets.as_ref().expect("it states a set problem");
        let facts = || sets().derived.as_ref().map(|derived| derived.facts.clone()).unwrap_or_default();
        let with_relations = |file: &RuleFile, output: &Database, results| {
            Ok(Results { relations: relations::read(file, &self.input.program, output)?, ..results })
        };
        match &analysis.definition {
            Definition::Values(values) => (values.solve)(run),
            Definition::Stated(_) | Definition::Coded(_) => run.sets(&sets().problem),
            Definition::Rules(file) => {
                let output = &sets().derived.as_ref().expect("rules derived it").output;
                with_relations(file, output, Results { facts: facts(), ..run.sets(&sets().problem)? })
            }
            Definition::Lattice(file, _) => {
                let (lattice, output) = lattices::lattice(&self.evaluation(&defaults), solved)?;
                let lattice = Arc::new(lattice);
                with_relations(file, &output, Results { lattice: Some(lattice.clone()), ..run.domain(lattice)? })
            }
            Definition::Extension(file, _) => {
                let base = Results { facts: facts(), ..run.sets(&sets().problem)? };
                if file.shows_sets() {
                    let (output, _) = self.evaluation(&defaults).run(file, Database::default(), solved)?;
                    return with_relations(
                        file,
                        &output,
                        chains::results(file, self.input, &output, &sets().problem, base)?,
                    );
                }
                let input = shown::holding_at_reads(file, &sets().problem, &base)?;
                let (output, _) = self.evaluation(&defaults).run(file, input, solved)?;
                let results = shown::results(file, self.input, &output, Some(sets().problem.confluence), base)?;
                with_relations(file, &output, results)
            }
            Definition::Plain(file)
                if file.marks_values() && file.outputs().next().is_none() && !file.uses("Warns") =>
            {
                Err(Error::input(format!("`{}` marks values along paths, and has no result at nodes", analysis.name))
                    .help("run it with `ipdfa-datalog check`"))
            }
            Definition::Plain(file) => {
                let chosen = if solver == Solver::Datalog { &defaults } else { options };
                let (output, guarantee) = self.evaluation(chosen).run(file, Database::default(), solved)?;
                let base = Results { guarantee, ..run.nothing() };
                with_relations(file, &output, shown::results(file, self.input, &output, None, base)?)
            }
        }
    }
}

fn iterating_solver(analysis: &Analysis, chosen: Solver) -> Result<Solver> {
    let is_distributive = matches!(analysis.solvers()[0], Solver::Datalog | Solver::Symbolic);
    match chosen {
        Solver::CallStrings | Solver::BoundedCallStrings | Solver::Functional | Solver::Intraprocedural => Ok(chosen),
        _ if is_distributive => Ok(Solver::Functional),
        _ => Err(Error::input(format!("`{chosen}` finds no fixed point of `{}`, so it has no passes", analysis.name))
            .help("leave out --solver")),
    }
}
