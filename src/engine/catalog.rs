//! The analyses by name, each tied to those that it reads.

use std::sync::Arc;

use itertools::Itertools;

use super::{
    Analysis, Definition, Input,
    analysis::{Part, value_analyses},
};
use crate::{
    datalog::{
        Kind, RuleFile,
        rules::{language::Fault, notes, runtime::Database, shipped},
    },
    error::{Error, Result, did_you_mean},
    program::Language,
};

/// The analyses that can be named: the user's own, then the built-in ones.
#[derive(Default)]
pub struct Catalog {
    pub own: Vec<Analysis>,
    pub built_in: Vec<Analysis>,
    pub checkers: Vec<Analysis>,
}

/// Put before a checker's name, to tell it from an analysis of that name.
const CHECKER_PREFIX: &str = "check:";

/// Makes analyses of files that may read each other, and anything that the catalog has already.
struct Definer<'a> {
    catalog: &'a Catalog,
    files: Vec<Arc<RuleFile>>,
    defined: Vec<Option<Arc<Analysis>>>,
    /// The files whose definitions wait, outermost first.
    waiting: Vec<usize>,
}

impl Definer<'_> {
    fn define(&mut self, index: usize) -> Result<Arc<Analysis>> {
        if let Some(defined) = &self.defined[index] {
            return Ok(defined.clone());
        }
        let file = self.files[index].clone();
        self.waiting.push(index);
        let read = |(name, at): &(String, std::ops::Range<usize>)| {
            let locate = |message: String, hint| file.source.error(Fault::at(at.clone(), message).hint(hint));
            let (name, part) = match name.rsplit_once('.') {
                Some((Analysis::INTERVALS, "low")) => (Analysis::INTERVALS, Part::Low),
                Some((Analysis::INTERVALS, "high")) => (Analysis::INTERVALS, Part::High),
                _ => (name.as_str(), Part::Whole),
            };
            let other = self.other(name, &|_| true, &locate)?;
            if other.rule_file().is_some_and(|file| file.kind == Kind::Query) {
                let hint = "to share relations, put their rules in a file and `Include` it".to_owned();
                return Err(locate(format!("`{name}` has no facts before or after nodes"), Some(hint)));
            }
            if let Some(kind) = other.rule_file().and_then(|other| file.clashing_kind(other)) {
                let hint = "put its declaration in a file that both include".to_owned();
                return Err(locate(format!("`{name}` declares the fact `{kind}` in another way"), Some(hint)));
            }
            Ok((other, part))
        };
        let reads = file.rules.analyses.iter().map(read).try_collect()?;
        let definition = match file.kind {
            Kind::Problem(..) => Definition::Rules(file.clone()),
            Kind::Shows | Kind::Query => Definition::Plain(file.clone()),
            Kind::Lattice => {
                let locate = |message, hint| {
                    file.error_at(if file.uses("SetsOf") { "SetsOf" } else { "ProductOf" }, message).hint(hint)
                };
                let part = |name| match self.other(name, &|_| true, &locate)? {
                    part if matches!(part.definition, Definition::Lattice(..)) => Ok(part),
                    part if part.name == Analysis::SIGNS && part.rule_file().is_none() => Ok(part),
                    _ => {
                        let hint = "name `signs`, or a rule file that is a lattice".to_owned();
                        Err(locate(format!("`{name}` is not a finite lattice"), Some(hint)))
                    }
                };
                Definition::Lattice(file.clone(), file.components().into_iter().map(part).try_collect()?)
            }
            Kind::Extends(name) => {
                let is_problem =
                    |file: Option<&RuleFile>| file.is_some_and(|file| matches!(file.kind, Kind::Problem(..)));
                let locate = |message: String, hint| {
                    let message = message.replace("no analysis", "no rule file that states a problem and is named");
                    file.error_at("Extends", message).hint(hint)
                };
                Definition::Extension(file.clone(), self.other(name, &is_problem, &locate)?)
            }
        };
        self.waiting.pop();
        Ok(self.defined[index].insert(Arc::new(Analysis::new(&file.name, definition, reads))).clone())
    }

    fn other(
        &mut self,
        name: &str,
        fits: &dyn Fn(Option<&RuleFile>) -> bool,
        locate: &dyn Fn(String, Option<String>) -> Error,
    ) -> Result<Arc<Analysis>> {
        let Some(index) = self.files.iter().position(|file| file.name == name && fits(Some(file))) else {
            let known = self.catalog.built_in.iter().filter(|it| fits(it.rule_file())).map(|it| &it.name);
            let names = known.chain(self.files.iter().map(|file| &file.name));
            let general = "`ipdfa-datalog list` shows the built-in ones; give a file of your own with another --rules";
            let hint = did_you_mean(name, names.filter(|known| *known != name)).or(Some(general.to_owned()));
            let found = self.catalog.find(name).ok().filter(|found| fits(found.rule_file()));
            return found.map(Arc::new).ok_or_else(|| locate(format!("there is no analysis `{name}`"), hint));
        };
        match self.waiting.iter().position(|waiting| *waiting == index) {
            None => self.define(index),
            Some(first) => {
                let cycle =
                    self.waiting[first..].iter().chain([&index]).map(|&it| format!("`{}`", self.files[it].name));
                Err(locate(format!("these analyses read each other in a cycle: {}", { cycle }.join(" -> ")), None))
            }
        }
    }
}

impl Catalog {
    pub fn new() -> Self {
        let mut catalog = Self { built_in: value_analyses(), ..Self::default() };
        let files = shipped::analyses().into_iter().sorted_by_key(|file| file.default_rank().unwrap_or(i64::MAX));
        let defined = catalog.define(files.collect()).expect("built-in files read built-in analyses");
        catalog.built_in.splice(..0, defined);
        catalog.checkers = catalog.define(shipped::checkers()).expect("built-in files read built-in analyses");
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
        let (defined, files) = (vec![None; files.len()], files.into_iter().map(Arc::new).collect());
        let mut definer = Definer { catalog: self, files, defined, waiting: Vec::new() };
        (0..definer.files.len()).map(|index| definer.define(index).map(Arc::unwrap_or_clone)).collect()
    }

    /// As `find_written`, but a checker that marks values gives way to its form with results at nodes, if it has one.
    pub fn find(&self, name: &str) -> Result<Analysis> {
        let found = self.find_written(name)?;
        if !self.checkers.iter().any(|checker| checker.is(&found)) {
            return Ok(found);
        }
        let form = shipped::flow_forms().into_iter().filter(|file| file.name == found.name);
        Ok(self.define(form.collect())?.pop().unwrap_or(found))
    }

    pub fn find_written(&self, name: &str) -> Result<Analysis> {
        match name.strip_prefix(CHECKER_PREFIX) {
            Some(name) => find_among(name, "checker", self.checkers.iter()),
            None => find_among(name, "analysis", self.own.iter().chain(&self.built_in).chain(&self.checkers)),
        }
    }

    pub fn find_checker(&self, name: &str) -> Result<Analysis> {
        find_among(name.strip_prefix(CHECKER_PREFIX).unwrap_or(name), "checker", self.own.iter().chain(&self.checkers))
    }

    fn own_files(&self) -> impl Iterator<Item = &RuleFile> {
        self.own.iter().filter_map(Analysis::rule_file)
    }

    /// What is likely a slip in the user's rule files, whatever they run on.
    pub fn warnings(&self) -> Vec<String> {
        self.own.iter().flat_map(Analysis::warnings).unique().cloned().collect()
    }

    /// What the user's rule files and their inputs say that matches nothing in a program.
    pub fn notes(&self, input: &Input) -> Result<Vec<String>> {
        let mut all = Vec::new();
        for file in self.own_files().filter(|_| input.stated.is_none()) {
            all.extend(notes::unknown_functions(file, &input.program));
            all.extend(file.add_given(&input.program, &mut Database::default())?);
        }
        Ok(all)
    }

    /// The user's rules that have derived nothing in any run so far.
    pub fn idle_rules(&self) -> Vec<String> {
        self.own_files().flat_map(notes::idle_rules).unique().collect()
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
        if let Some((stated, _)) = &input.stated {
            let other = names.iter().chain(self.own.iter().map(|own| &own.name)).find(|name| *name != stated);
            return match other {
                None => Ok(Vec::from_iter(input.stated_problem())),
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
            Some(file) => file.default_rank().is_some(),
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
