//! One analysis, and which solvers can run it.

use std::{path::Path, sync::Arc};

use clap::ValueEnum;
use itertools::Itertools;

use super::{
    Catalog, Options, Results, Solver,
    coded::{Coded, FlowProblem},
    run::Run,
};
use crate::{
    analysis::{
        sets::Transfers,
        values::{
            constants::Constants,
            intervals::Intervals,
            own::{OwnDomain, ValueDomain},
            signs::Signs,
            value_sets::ValueSets,
        },
    },
    datalog::RuleFile,
    error::{Error, Result},
    rule_builder,
};

pub(super) type Solve = Arc<dyn Fn(Run<'_>) -> Result<Results> + Send + Sync>;

/// An analysis whose values come from a domain written in Rust.
#[derive(Clone)]
pub struct ValueAnalysis {
    description: &'static str,
    /// Whether the `symbolic` solver has functions for it.
    symbolic: bool,
    /// Whether it is told which way each branch went.
    branches: bool,
    pub(super) solve: Solve,
}

impl ValueAnalysis {
    fn new(description: &'static str, solve: impl Fn(Run<'_>) -> Result<Results> + Send + Sync + 'static) -> Self {
        Self { description, symbolic: false, branches: false, solve: Arc::new(solve) }
    }
}

pub(super) fn value_analyses() -> Vec<Analysis> {
    let constants = ValueAnalysis::new("The variables that have one known value: full constant propagation.", |run| {
        run.domain(Constants)
    });
    let linear = ValueAnalysis::new("Constants through `x := a*y + b` only, exact under recursion.", |run| {
        run.linear_constants()
    });
    let sets = ValueAnalysis::new("The few values that each variable can have.", |run| {
        let max_values = run.options.max_values;
        run.domain(ValueSets { max_values })
    });
    let signs = ValueAnalysis::new("The signs that each variable can have.", |run| run.domain(Signs));
    let conditional =
        ValueAnalysis::new("Constants, on just the branches that they leave possible.", |run| run.domain(Constants));
    let intervals = ValueAnalysis::new("A lower and an upper bound for each variable.", |run| {
        let intervals = Intervals::new(run.program());
        run.domain(intervals)
    });
    let all = [
        (Analysis::CONSTANTS, constants),
        ("linear-constants", ValueAnalysis { symbolic: true, ..linear }),
        ("value-sets", sets),
        (Analysis::SIGNS, signs),
        ("conditional-constants", ValueAnalysis { branches: true, ..conditional }),
        (Analysis::INTERVALS, ValueAnalysis { branches: true, ..intervals }),
    ];
    all.map(|(name, values)| Analysis::new(name, Definition::Values(values), Vec::new())).into()
}

/// One analysis, not yet tied to a program.
#[derive(Clone)]
pub struct Analysis {
    pub(crate) name: String,
    pub(crate) definition: Definition,
    /// What its rules' `Before` and `After` name, in the order of its rules' `analyses`.
    pub(super) reads: Vec<(Arc<Analysis>, Part)>,
    /// Whether it, or anything that it reads, needs the hidden nodes on the sides of conditions.
    pub(crate) uses_branches: bool,
}

#[derive(Clone)]
pub enum Definition {
    /// A file that states a problem.
    Rules(Arc<RuleFile>),
    /// A file that derives its results from the reads of another, which states a problem.
    Extension(Arc<RuleFile>, Arc<Analysis>),
    /// A file whose rules are all there is to run.
    Plain(Arc<RuleFile>),
    /// With the lattices that it is made of, if it does not list its elements.
    Lattice(Arc<RuleFile>, Vec<Arc<Analysis>>),
    Values(ValueAnalysis),
    /// A problem that a user of the library has written in Rust.
    Coded(Coded),
    /// The problem in a facts directory.
    Stated(Arc<Transfers>),
}

/// What rules are given of an analysis's values.
#[derive(Clone, Copy, PartialEq)]
pub enum Part {
    Whole,
    Low,
    High,
}

impl Analysis {
    pub(crate) const CONSTANTS: &str = "constants";
    pub(super) const SIGNS: &str = "signs";
    pub(super) const INTERVALS: &str = "intervals";

    /// The built-in analysis that `ipdfa-datalog list` shows under this name.
    pub fn named(name: &str) -> Result<Self> {
        Catalog::new().find(name)
    }

    /// The analysis, query, lattice or checker in a rule file. The first use of a text compiles it, which needs `cargo`.
    /// A rule file is code, and runs with your rights.
    pub fn from_rules(path: impl AsRef<Path>) -> Result<Self> {
        Ok(Self::from_rule_files(&[path])?.remove(0))
    }

    /// As `from_rules`, for files that may read each other's results. The analyses are in the order of the paths.
    pub fn from_rule_files(paths: &[impl AsRef<Path>]) -> Result<Vec<Self>> {
        let (mut catalog, settings) = (Catalog::new(), rule_builder::Settings::default());
        catalog.add_rules(paths.iter().map(|path| rule_builder::load(path.as_ref(), &settings)).try_collect()?)?;
        Ok(catalog.own)
    }

    /// An analysis of your own, with sets of facts.
    pub fn from_problem(name: &str, problem: impl FlowProblem) -> Self {
        Self::new(name, Definition::Coded(Coded::new(problem)), Vec::new())
    }

    /// An analysis of your own, with a value for each variable.
    pub fn from_domain(name: &str, domain: impl ValueDomain) -> Self {
        let domain = OwnDomain(Arc::new(domain));
        let values = ValueAnalysis::new("A value domain of the library's user.", move |run| run.domain(domain.clone()));
        Self::new(name, Definition::Values(values), Vec::new())
    }

    /// The name that results and findings show.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// What is likely a slip in its rule file, such as an `@input` relation that has no file.
    pub fn warnings(&self) -> &[String] {
        self.rule_file().map_or(&[], |file| &file.warnings)
    }

    pub(super) fn new(name: &str, definition: Definition, reads: Vec<(Arc<Self>, Part)>) -> Self {
        let mut analysis = Self { name: name.to_owned(), definition, reads, uses_branches: false };
        analysis.uses_branches = matches!(&analysis.definition, Definition::Values(values) if values.branches)
            || analysis.rule_file().is_some_and(RuleFile::uses_branches)
            || analysis.dependencies().any(|other| other.uses_branches);
        analysis
    }

    /// The analyses whose results it is derived from.
    pub(crate) fn dependencies(&self) -> impl Iterator<Item = &Self> {
        let bases = match &self.definition {
            Definition::Extension(_, base) => std::slice::from_ref(base),
            Definition::Lattice(_, parts) => parts,
            _ => &[],
        };
        self.reads.iter().map(|(other, _)| other).chain(bases).map(|other| &**other)
    }

    /// The solvers that can run it, its default first.
    pub fn solvers(&self) -> Vec<Solver> {
        let (default, symbolic) = match &self.definition {
            Definition::Rules(file) => (Solver::Datalog, !file.uses("Flows")),
            Definition::Extension(_, base) => return base.solvers(),
            // The rules run as they are. Another solver can be chosen for what they read.
            Definition::Plain(_) => {
                let lists = self.dependencies().map(Self::solvers);
                let common = lists.reduce(|all, more| all.into_iter().filter(|solver| more.contains(solver)).collect());
                return [Solver::Datalog].into_iter().chain(common.unwrap_or_default()).unique().collect();
            }
            Definition::Stated(transfers) => (Solver::Datalog, transfers.flows.is_empty()),
            Definition::Coded(coded) => (Solver::Datalog, coded.is_gen_kill),
            Definition::Values(values) if values.symbolic => (Solver::Symbolic, true),
            Definition::Values(_) | Definition::Lattice(..) => (Solver::CallStrings, false),
        };
        let can_run = |solver: &Solver| match solver {
            Solver::Datalog | Solver::DatalogNaive => default == Solver::Datalog,
            Solver::Symbolic => symbolic,
            _ => true,
        };
        [default]
            .into_iter()
            .chain(Solver::value_variants().iter().copied().filter(|s| *s != default && can_run(s)))
            .collect()
    }

    pub(crate) fn solver_for(&self, options: &Options) -> Result<Solver> {
        let solvers = self.solvers();
        let solver = options.solver.unwrap_or(if options.depth.is_some() { Solver::CallStrings } else { solvers[0] });
        if !solvers.contains(&solver) {
            let error = Error::input(format!("the solver `{solver}` cannot run `{}`", self.name));
            return Err(error.hint(format!("these can: {}", solvers.iter().join(", "))));
        }
        if options.depth.is_some() && !solver.takes_depth() {
            let error = Error::input(format!("the solver `{solver}` has no depth"));
            return Err(error.help("--depth goes with call-strings and bounded-call-strings"));
        }
        Ok(solver)
    }

    pub(crate) fn is(&self, other: &Self) -> bool {
        match (self.rule_file(), other.rule_file()) {
            (Some(a), Some(b)) => std::ptr::eq(a, b),
            (a, b) => a.is_none() && b.is_none() && self.name == other.name,
        }
    }

    pub(crate) fn description(&self) -> &str {
        match (&self.definition, self.rule_file()) {
            (_, Some(file)) => file.description(),
            (Definition::Values(values), _) => values.description,
            _ => "The problem that the facts directory states.",
        }
    }

    pub(crate) fn rule_file(&self) -> Option<&RuleFile> {
        match &self.definition {
            Definition::Rules(file)
            | Definition::Extension(file, _)
            | Definition::Plain(file)
            | Definition::Lattice(file, _) => Some(file),
            Definition::Values(_) | Definition::Coded(_) | Definition::Stated(_) => None,
        }
    }

    /// It and all that it depends on, each once, and each after its own dependencies.
    pub(crate) fn with_dependencies(&self) -> Vec<&Self> {
        fn visit<'a>(analysis: &'a Analysis, found: &mut Vec<&'a Analysis>) {
            if !found.iter().any(|known| known.is(analysis)) {
                analysis.dependencies().for_each(|other| visit(other, found));
                found.push(analysis);
            }
        }
        let mut found = Vec::new();
        visit(self, &mut found);
        found
    }
}
