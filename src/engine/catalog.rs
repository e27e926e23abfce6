//! The analyses by name, and which solvers can run each.

use std::sync::Arc;

use clap::ValueEnum;
use itertools::Itertools;

use super::{Input, Options, Results, Solver, run::Run};
use crate::{
    analysis::{
        sets::Transfers,
        values::{constants::Constants, signs::Signs, value_sets::ValueSets},
    },
    datalog::{Kind, RuleFile},
    error::{Error, Result, did_you_mean},
    program::Language,
};

/// An analysis whose values come from a domain written in Rust.
pub struct ValueAnalysis {
    name: &'static str,
    description: &'static str,
    /// Whether the `symbolic` solver has functions for it.
    symbolic: bool,
    pub(super) solve: fn(Run<'_>) -> Result<Results>,
}

static VALUE_ANALYSES: &[ValueAnalysis] = &[
    ValueAnalysis {
        name: Analysis::CONSTANTS,
        description: "The variables that have one known value: full constant propagation.",
        symbolic: false,
        solve: |run| run.domain(Constants),
    },
    ValueAnalysis {
        name: "linear-constants",
        description: "Constants through `x := a*y + b` only, exact under recursion.",
        symbolic: true,
        solve: |run| run.linear_constants(),
    },
    ValueAnalysis {
        name: "value-sets",
        description: "The few values that each variable can have.",
        symbolic: false,
        solve: |run| {
            let max_values = run.options.max_values;
            run.domain(ValueSets { max_values })
        },
    },
    ValueAnalysis {
        name: "signs",
        description: "The signs that each variable can have.",
        symbolic: false,
        solve: |run| run.domain(Signs),
    },
];

/// One analysis, not yet tied to a program.
#[derive(Clone)]
pub struct Analysis {
    pub(crate) name: String,
    pub(crate) definition: Definition,
}

#[derive(Clone)]
pub enum Definition {
    Rules(Arc<RuleFile>),
    /// The first file derives its results from the second's.
    Extension(Arc<RuleFile>, Arc<RuleFile>),
    Values(&'static ValueAnalysis),
    /// The problem in a facts directory.
    Stated(Arc<Transfers>),
}

impl Analysis {
    pub(crate) const CONSTANTS: &str = "constants";

    /// The built-in analysis that `ipdfa-datalog list` shows under this name.
    pub fn named(name: &str) -> Result<Self> {
        Catalog::new().find(name)
    }

    /// The solvers that can run it, its default first.
    pub fn solvers(&self) -> Vec<Solver> {
        let (default, symbolic) = match &self.definition {
            Definition::Rules(file) | Definition::Extension(_, file) => (Solver::Datalog, !file.has_flows),
            Definition::Stated(transfers) => (Solver::Datalog, transfers.flows.is_empty()),
            Definition::Values(values) if values.symbolic => (Solver::Symbolic, true),
            Definition::Values(_) => (Solver::CallStrings, false),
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
        self.rule_file().zip(other.rule_file()).is_some_and(|(a, b)| std::ptr::eq(a, b))
    }

    pub(crate) fn description(&self) -> &str {
        match &self.definition {
            Definition::Rules(file) | Definition::Extension(file, _) => file.description(),
            Definition::Values(values) => values.description,
            Definition::Stated(_) => "The problem that the facts directory states.",
        }
    }

    pub(crate) fn rule_file(&self) -> Option<&RuleFile> {
        match &self.definition {
            Definition::Rules(file) | Definition::Extension(file, _) => Some(file),
            _ => None,
        }
    }
}

/// The analyses that can be named: the user's own, then the built-in ones.
pub struct Catalog {
    pub own: Vec<Analysis>,
    pub built_in: Vec<Analysis>,
    pub checkers: Vec<Analysis>,
}

/// Put before a checker's name, to tell it from an analysis of that name.
const CHECKER_PREFIX: &str = "check:";

impl Catalog {
    pub fn new() -> Self {
        let mut catalog = Self { own: Vec::new(), built_in: Vec::new(), checkers: Vec::new() };
        let files = RuleFile::analyses().into_iter().sorted_by_key(|file| file.default_rank.unwrap_or(i64::MAX));
        catalog.built_in = catalog.define(files.collect()).expect("built-in files extend built-in analyses");
        catalog.checkers = catalog.define(RuleFile::checkers()).expect("built-in files extend built-in analyses");
        let named = |values: &'static ValueAnalysis| Analysis {
            name: values.name.into(),
            definition: Definition::Values(values),
        };
        catalog.built_in.extend(VALUE_ANALYSES.iter().map(named));
        catalog
    }

    pub fn add_rules(&mut self, files: Vec<RuleFile>) -> Result<()> {
        if let Some(name) = files.iter().map(|file| &file.name).duplicates().next() {
            return Err(Error::input(format!("two rule files are named `{name}`")).help("rename one of them"));
        }
        self.own = self.define(files)?;
        Ok(())
    }

    fn define(&self, files: Vec<RuleFile>) -> Result<Vec<Analysis>> {
        let files = files.into_iter().map(Arc::new).collect_vec();
        let built_in = self.built_in.iter().filter_map(|analysis| match &analysis.definition {
            Definition::Rules(file) => Some(file),
            _ => None,
        });
        let bases = files.iter().chain(built_in).filter(|file| matches!(file.kind, Kind::Problem(..))).collect_vec();
        let define = |file: &Arc<RuleFile>| {
            let definition = match file.kind {
                Kind::Problem(..) => Definition::Rules(file.clone()),
                Kind::Extends(name) => {
                    let base = bases.iter().find(|base| base.name == name).ok_or_else(|| {
                        file.error_at("Extends", format!("there is no rule file `{name}` that states a problem"))
                            .hint(did_you_mean(name, bases.iter().map(|base| &base.name)))
                    })?;
                    Definition::Extension(file.clone(), Arc::clone(base))
                }
            };
            Ok(Analysis { name: file.name.clone(), definition })
        };
        files.iter().map(define).collect()
    }

    pub fn find(&self, name: &str) -> Result<Analysis> {
        match name.strip_prefix(CHECKER_PREFIX) {
            Some(name) => find_among(name, "checker", self.checkers.iter()),
            None => find_among(name, "analysis", self.own.iter().chain(&self.built_in).chain(&self.checkers)),
        }
    }

    pub fn find_checker(&self, name: &str) -> Result<Analysis> {
        find_among(name.strip_prefix(CHECKER_PREFIX).unwrap_or(name), "checker", self.own.iter().chain(&self.checkers))
    }

    /// The user's files run too, unless one of them is among those named.
    pub fn with_own(&self, mut named: Vec<Analysis>) -> Vec<Analysis> {
        if !named.iter().any(|analysis| self.own.iter().any(|own| own.is(analysis))) {
            named.extend(self.own.iter().cloned());
        }
        named
    }

    /// The analyses with these names, or with no names those that the input gets by default.
    pub fn select(&self, input: &Input, names: &[String]) -> Result<Vec<Analysis>> {
        if let Some((stated, transfers)) = &input.stated {
            let other = names.iter().chain(self.own.iter().map(|own| &own.name)).find(|name| *name != stated);
            return match other {
                None => Ok(vec![Analysis { name: stated.clone(), definition: Definition::Stated(transfers.clone()) }]),
                Some(name) => {
                    Err(Error::input(format!("`{name}` needs a program, and a facts directory has only a graph"))
                        .hint(format!("leave out -a and --rules to solve the problem that it states, `{stated}`")))
                }
            };
        }
        if !names.is_empty() {
            return Ok(self.with_own(names.iter().unique().map(|name| self.find(name)).try_collect()?));
        }
        if !self.own.is_empty() {
            return Ok(self.own.clone());
        }
        let by_default = |analysis: &&Analysis| match analysis.rule_file() {
            Some(file) => file.default_rank.is_some(),
            None => analysis.name == Analysis::CONSTANTS && input.program.language == Language::Toy,
        };
        Ok(self.built_in.iter().filter(by_default).cloned().collect())
    }
}

fn find_among<'a>(name: &str, noun: &str, known: impl Iterator<Item = &'a Analysis> + Clone) -> Result<Analysis> {
    known.clone().find(|analysis| analysis.name == name).cloned().ok_or_else(|| {
        Error::input(format!("there is no {noun} `{name}`"))
            .help("`ipdfa-datalog list` shows them all")
            .hint(did_you_mean(name, known.map(|analysis| &analysis.name)))
    })
}
