//! A rule file: the definition of one analysis, checker, query or value domain.

use std::sync::{Mutex, PoisonError};

use itertools::Itertools;

use super::{
    given::Table,
    language::{
        Fault,
        generate::crepe::PASSED,
        relations::{Relation, RelationId, Role},
        rules::Rules,
        source::Source,
        tokens,
    },
    lookup,
    naive::REQUEST,
    names::Names,
    runtime::{self, Database, Text, intern},
    shipped, tables,
};
use crate::{
    analysis::sets::Confluence,
    datalog::facts,
    error::{Error, Result, did_you_mean},
    program::{Direction, Program},
};

/// What runs the rules.
#[derive(Clone, Copy, PartialEq)]
pub enum Evaluator {
    Crepe,
    /// It takes a [`super::naive::Request`] with its input, and gives an [`super::naive::Answer`].
    Naive,
}

pub type Runner = Box<dyn Fn(&Rules, Evaluator, &Database, lookup::Results) -> Result<Database> + Send + Sync>;

pub type Tuned = fn(&Program, &Database, lookup::Results) -> Database;

/// Where the rows of one of the user's `@input` relations come from.
pub enum Given {
    File(Table),
    /// The schema's relation of the same name and columns.
    Program,
}

/// The relations that only a file which states a problem can derive, that only one which does not can, and those of a
/// value domain.
const OF_PROBLEMS: [&str; 8] =
    ["AtStart", "Gens", "Kills", "Invalidates", "Flows", "Reports", "Hides", "WithinProcedures"];
const OF_RESULTS: [&str; 3] = ["ShowsIn", "ShowsOut", "ShowsAs"];
const OF_SETS: [&str; 2] = ["ShowsHolding", "ShowsAtOrigins"];
const OF_LATTICES: [&str; 5] = ["Join", "Abstracts", "Computes", "Converts", "LearnsFromBranches"];
const OF_DOMAINS: [&str; 3] = ["Element", "ProductOf", "SetsOf"];
const OF_MARKS: [&str; 7] = ["Marks", "MarksResult", "Unmarks", "StartsMarked", "Spreads", "ByAddress", "OnSuccess"];
const BANS: [&str; 4] = ["Forbids", "ForbidsLoss", "ForbidsEscape", "Rejects"];
const BRANCHES: [&str; 4] = ["Assumes", "AssumesZero", "AssumesNonzero", "LearnsFromBranches"];

pub struct RuleFile {
    pub name: String,
    pub source: Source,
    pub rules: Rules,
    pub kind: Kind,
    /// What the rules derive from no facts of a program.
    pub settings: Database,
    /// What the user should know about the file, whatever it runs on.
    pub warnings: Vec<String>,
    given: Vec<(RelationId, Given)>,
    /// For each clause of each rule, whether any run has got past it. It is empty before the first, and in a shipped file.
    passed: Mutex<Vec<bool>>,
    run: Runner,
    /// Gives the same as crepe does, with less work.
    pub(super) tuned: Option<Tuned>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Problem(Direction, Confluence),
    /// It shows what it derives from the reads of the analysis with this name.
    Extends(Text),
    /// It shows what it derives from the program, and from any other analyses.
    Shows,
    /// It has only relations of its own, and warnings.
    Query,
    Lattice,
}

impl Source {
    pub fn error(&self, Fault { at, message, hint, known }: Fault) -> Error {
        let word = if known.is_empty() { "" } else { &self.text[at.clone()] };
        let declaring = shipped::library().find(|(_, text)| text.contains(&format!("struct {word}(")));
        let include = declaring.map(|(name, _)| format!("the library has it: write `Include(\"{name}\");`"));
        let (file, at) = self.locate(at);
        let error = Error::input(message).at(&file.name, self.text_of(file), at);
        error.hint(hint).hint(did_you_mean(word, known)).hint(include)
    }

    /// An error at the first use of one of the words, or at the second.
    fn error_at(&self, words: &[&str], skipped: usize, message: String) -> Error {
        let uses = tokens::tokens(&self.text).into_iter().filter(|token| words.contains(token));
        self.error(Fault::new(&self.text, uses.take(skipped + 1).last().unwrap_or(&self.text[..0]), message))
    }
}

impl RuleFile {
    /// `rules` are those of `source`, and `run` evaluates them.
    pub fn new(name: &str, source: Source, rules: Rules, given: Vec<(RelationId, Given)>, run: Runner) -> Result<Self> {
        let settings = run(&rules, Evaluator::Crepe, &Database::default(), lookup::Results::none())?;
        let warning = |Fault { at, message, hint, .. }: &Fault| {
            let (file, line) = source.place(at.start);
            format!("{file}:{line}: {message}{}", hint.iter().map(|hint| format!("; {hint}")).join(""))
        };
        let unprintable = rules.own(Role::Output).filter(|it| it.column_kinds().is_none()).map(|it| {
            Fault::at(
                it.at.clone(),
                format!("`{}` is not printed: a column is not of a type that the schema has", it.name),
            )
        });
        let warnings = rules.warnings.iter().cloned().chain(unprintable).map(|it| warning(&it)).collect();
        let (name, passed) = (name.to_owned(), Mutex::default());
        let mut file =
            Self { name, source, rules, kind: Kind::Query, settings, warnings, given, passed, run, tuned: None };
        file.kind = file.stated_kind()?;
        file.refuse_misplaced()?;
        Ok(file)
    }

    pub fn uses(&self, relation: &str) -> bool {
        self.rules.uses(relation)
    }

    /// The relations that the file marks `@output`, in its order.
    pub fn outputs(&self) -> impl Iterator<Item = &Relation> {
        self.rules.own(Role::Output)
    }

    /// The value domains that it is made of.
    pub fn components(&self) -> Vec<Text> {
        let factors = self.settings.rows("ProductOf").flat_map(|(a, b): (Text, Text)| [a, b]);
        factors.chain(self.settings.rows("SetsOf")).collect()
    }

    /// A kind of fact that both files declare, and not alike.
    pub fn clashing_kind(&self, other: &Self) -> Option<&str> {
        let pairs = self.rules.relations.kinds.iter().cartesian_product(&other.rules.relations.kinds);
        pairs.map(|(own, other)| (&own.0, &other.0)).find(|(a, b)| a.name == b.name && a != b).map(|it| &*it.0.name)
    }

    /// Whether it has a setting that takes no value.
    pub fn states(&self, setting: &str) -> bool {
        self.settings.rows::<()>(setting).next().is_some()
    }

    pub fn uses_branches(&self) -> bool {
        BRANCHES.iter().any(|relation| self.uses(relation))
    }

    pub fn has_findings(&self) -> bool {
        self.uses("Reports") || self.uses("Warns") || self.marks_values()
    }

    pub fn shows_sets(&self) -> bool {
        OF_SETS.iter().any(|relation| self.uses(relation))
    }

    pub fn marks_values(&self) -> bool {
        BANS.iter().any(|relation| self.uses(relation))
    }

    /// Its numbers in the Common Weakness Enumeration.
    pub fn weaknesses(&self) -> Vec<String> {
        self.settings.rows::<i64>("Weakness").sorted().map(|number| format!("CWE-{number}")).collect()
    }

    pub fn example(&self) -> Option<Text> {
        self.settings.rows("Example").min()
    }

    pub fn default_rank(&self) -> Option<i64> {
        self.settings.rows("RunsByDefault").min()
    }

    fn stated_kind(&self) -> Result<Kind> {
        let problem = |(direction, confluence): (runtime::Direction, runtime::Confluence)| {
            let direction = if direction == runtime::Forward { Direction::Forward } else { Direction::Backward };
            Kind::Problem(direction, if confluence == runtime::May { Confluence::May } else { Confluence::Must })
        };
        let (problems, bases) =
            (self.settings.rows("Analysis").map(problem), self.settings.rows("Extends").map(Kind::Extends));
        let first_used = |relations: &[&'static str]| relations.iter().copied().find(|relation| self.uses(relation));
        let stated = problems.chain(bases).chain(first_used(&OF_DOMAINS).map(|_| Kind::Lattice)).collect_vec();
        let twice = |message: &str, hint| {
            let words = ["Analysis", "Extends", "Element"].into_iter().filter(|word| self.uses(word)).collect_vec();
            Err(self.source.error_at(&words, 1, message.to_owned()).help(hint))
        };
        let read_it = "to use another analysis's result, write `Before(\"name\", n, fact)` or `After(...)` in a rule";
        let one_line = "write one line such as `Analysis(Forward, May);` or `Analysis(Backward, Must);`";
        match (&stated[..], first_used(&["Analysis", "Extends"]), first_used(&OF_PROBLEMS), first_used(&OF_LATTICES)) {
            ([only], ..) => Ok(*only),
            ([Kind::Problem(..), Kind::Problem(..), ..], ..) => {
                twice("a file states one problem, and this is a second `Analysis`", "put each in a file of its own")
            }
            ([Kind::Extends(_), Kind::Extends(_), ..], ..) => twice("a file can extend only one analysis", read_it),
            ([_, Kind::Extends(_), ..], ..) => twice("a file cannot both state `Analysis` and extend another", read_it),
            ([_, ..], ..) => Err(self.source.error_at(
                &OF_DOMAINS,
                0,
                "a value domain cannot also state `Analysis` or `Extends`".into(),
            )),
            ([], Some(word), ..) => {
                Err(self.error_at(word, format!("`{word}` must not depend on the program")).help(one_line))
            }
            ([], _, Some(word), _) => {
                let message = format!("`{word}` needs the file to say what kind of analysis it is");
                Err(self.error_at(word, message).help(one_line))
            }
            ([], _, _, Some(word)) => {
                let message = format!("`{word}` needs the file to list its values");
                Err(self.error_at(word, message).help("write a line such as `Element(\"even\");` for each"))
            }
            _ if first_used(&OF_RESULTS).is_some() || self.shows_sets() => Ok(Kind::Shows),
            _ if self.uses("Warns")
                || self.marks_values()
                || first_used(&OF_MARKS).is_some()
                || self.outputs().next().is_some() =>
            {
                Ok(Kind::Query)
            }
            _ => Err(self
                .error_at("", "this rule file derives nothing that can be shown".into())
                .hint(format!("{one_line}, or put `@output` before a relation of your own"))),
        }
    }

    fn refuse_misplaced(&self) -> Result<()> {
        if let Some(word) = OF_MARKS.into_iter().find(|relation| self.uses(relation) && !self.marks_values()) {
            let error =
                self.error_at(word, format!("`{word}` has no effect unless a rule says where the mark is a fault"));
            return Err(error.help("write a rule for `Forbids(n, e, \"mark\", \"message\")`"));
        }
        if let Some(word) = OF_SETS.into_iter().find(|relation| self.uses(relation)) {
            let others = OF_SETS.into_iter().chain(OF_RESULTS).chain(["HoldsAtRead"]).filter(|it| *it != word);
            if let Some(other) = { others }.find(|relation| self.uses(relation)) {
                return Err(self.error_at(other, format!("`{other}` cannot be in one file with `{word}`")));
            } else if !matches!(self.kind, Kind::Extends(_)) {
                return Err(
                    self.error_at(word, format!("`{word}` has no meaning in a file that does not state `Extends`"))
                );
            }
        }
        if let Some(word) = OF_DOMAINS[1..].iter().find(|relation| self.uses(relation)) {
            let mut others = OF_DOMAINS.iter().chain(&OF_LATTICES[..4]).filter(|other| *other != word);
            if let Some(other) = others.find(|other| self.uses(other)) {
                return Err(self.error_at(other, format!("`{other}` cannot be in one file with `{word}`")));
            } else if self.components().len() != if *word == "SetsOf" { 1 } else { 2 } {
                return Err(
                    self.error_at(word, format!("`{word}` needs just one row, which does not depend on the program"))
                );
            }
        }
        let (what, misplaced) = match self.kind {
            Kind::Problem(..) => ("states `Analysis`", [&OF_RESULTS[..], &["HoldsAtRead"]].concat()),
            Kind::Extends(_) => ("states `Extends`", OF_PROBLEMS.into()),
            Kind::Shows | Kind::Query => ("does not state `Extends`", vec!["HoldsAtRead"]),
            Kind::Lattice => ("is a value domain", [&OF_PROBLEMS[..], &OF_RESULTS, &["HoldsAtRead", "Warns"]].concat()),
        };
        let of_lattices = OF_LATTICES.into_iter().filter(|_| self.kind != Kind::Lattice);
        match misplaced.into_iter().chain(of_lattices).find(|relation| self.uses(relation)) {
            Some(word) => Err(self.error_at(word, format!("`{word}` has no meaning in a file that {what}"))),
            None => Ok(()),
        }
    }

    /// An error at the first use of a word.
    pub fn error_at(&self, word: &str, message: String) -> Error {
        self.source.error_at(&[word], 0, message)
    }

    /// The file's own text, without what it includes.
    pub fn text(&self) -> &str {
        self.source.text_of(&self.source.files[0])
    }

    /// The file's first line, if that is a comment.
    pub fn description(&self) -> &str {
        self.text().lines().next().and_then(|line| line.strip_prefix("//")).unwrap_or_default().trim()
    }

    /// Runs the rules on a program. `input` has the relations that do not follow from the program alone.
    pub fn evaluate(&self, program: &Program, mut input: Database, results: lookup::Results) -> Result<Database> {
        let evaluator = if input.rows::<u32>(REQUEST).next().is_some() { Evaluator::Naive } else { Evaluator::Crepe };
        if let Some(tuned) = self.tuned.filter(|_| evaluator == Evaluator::Crepe) {
            return Ok(tuned(program, &input, results));
        }
        for name in
            self.rules.used().filter(|it| it.role == Role::Input && self.uses(&it.key())).map(|it| intern(&it.name))
        {
            match name {
                "Invokes" if self.marks_values() => input.extend(name, facts::sure_calls(program)),
                name => facts::load(program, name, &mut input),
            }
        }
        self.add_given(program, &mut input)?;
        let output = (self.run)(&self.rules, evaluator, &input, results)?;
        let mut passed = self.passed.lock().unwrap_or_else(PoisonError::into_inner);
        *passed = output
            .rows::<bool>(PASSED)
            .zip_longest(passed.iter().copied())
            .map(|it| it.reduce(|a, b| a || b))
            .collect();
        Ok(output)
    }

    /// Gives the notes on the rows that name something which the program does not have.
    pub fn add_given(&self, program: &Program, input: &mut Database) -> Result<Vec<String>> {
        let (names, mut all_notes) = (Names::new(program, &self.rules), Vec::new());
        for (relation, given) in self.given.iter().map(|(id, given)| (&self.rules.relations[*id], given)) {
            let key = intern(&relation.key());
            match given {
                Given::File(table) => {
                    let (rows, notes) = table.resolve(relation, &names)?;
                    input.extend(key, rows.iter().flat_map(|row| tables::words(row)));
                    all_notes.extend(notes);
                }
                Given::Program => {
                    let mut own = Database::default();
                    facts::load(program, intern(&relation.name), &mut own);
                    input.extend(key, own.rows::<u32>(&relation.name));
                }
            }
        }
        Ok(all_notes)
    }

    pub fn passed_clauses(&self) -> Vec<bool> {
        self.passed.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}
