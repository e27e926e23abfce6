//! A rule file: the definition of one analysis, checker, query or value domain.

use itertools::Itertools;

use super::{
    language::{
        Fault,
        lookups::Lookups,
        schema::{self, Output, Relation},
        source::Source,
        syntax,
    },
    lookup,
    runtime::{self, Database, Text},
};
use crate::{
    analysis::sets::Confluence,
    datalog::facts,
    error::{Error, Result},
    program::{Direction, Program},
};

pub type Runner = Box<dyn Fn(&Database, lookup::Results) -> Result<Database> + Send + Sync>;

/// The relations that only a file which states a problem can derive, that only one which does not can, and those of a
/// value domain.
const OF_PROBLEMS: [&str; 8] =
    ["AtStart", "Gens", "Kills", "Invalidates", "Flows", "Reports", "Hides", "WithinProcedures"];
const OF_RESULTS: [&str; 2] = ["ShowsIn", "ShowsOut"];
const OF_SETS: [&str; 2] = ["ShowsHolding", "ShowsAtOrigins"];
const OF_LATTICES: [&str; 4] = ["Join", "Abstracts", "Computes", "Converts"];
const OF_MARKS: [&str; 7] = ["Marks", "MarksResult", "Unmarks", "StartsMarked", "Spreads", "ByAddress", "OnSuccess"];
const BANS: [&str; 4] = ["Forbids", "ForbidsLoss", "ForbidsEscape", "Rejects"];
const BRANCHES: [&str; 3] = ["Assumes", "AssumesZero", "AssumesNonzero"];

pub struct RuleFile {
    pub name: String,
    pub source: Source,
    pub kind: Kind,
    /// The analyses that `Before` and `After` name.
    pub reads: Vec<(String, std::ops::Range<usize>)>,
    pub outputs: Vec<Output>,
    used: Vec<&'static Relation>,
    /// What the rules derive from no facts at all.
    pub settings: Database,
    run: Runner,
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
    pub fn error(&self, Fault { at, message, hint }: Fault) -> Error {
        let (file, at) = self.locate(at);
        Error::input(message).at(&file.name, self.text_of(file), at).hint(hint)
    }

    /// An error at the first use of one of the words, or at the second.
    fn error_at(&self, words: &[&str], skipped: usize, message: String) -> Error {
        let uses = syntax::tokens(&self.text).into_iter().filter(|token| words.contains(token));
        self.error(Fault::new(&self.text, uses.take(skipped + 1).last().unwrap_or(&self.text[..0]), message))
    }
}

impl RuleFile {
    /// `run` evaluates the rules of `source`.
    pub fn new(name: &str, source: Source, run: Runner) -> Result<Self> {
        let tokens = syntax::tokens(&source.text);
        let reads = Lookups::find(&source.text, &tokens).map_err(|fault| source.error(fault))?.analyses;
        let (used, outputs) = (schema::used(&tokens), schema::outputs(&tokens));
        let settings = run(&Database::default(), lookup::Results::none())?;
        let mut file = Self { name: name.to_owned(), source, kind: Kind::Query, reads, outputs, used, settings, run };
        file.kind = file.stated_kind()?;
        file.refuse_misplaced()?;
        Ok(file)
    }

    pub fn uses(&self, relation: &str) -> bool {
        self.used.iter().any(|used| used.name == relation)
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
        let stated = problems.chain(bases).chain(self.uses("Element").then_some(Kind::Lattice)).collect_vec();
        let first_used = |relations: &[&'static str]| relations.iter().copied().find(|relation| self.uses(relation));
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
            ([_, ..], ..) => {
                Err(self.error_at("Element", "a value domain cannot also state `Analysis` or `Extends`".into()))
            }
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
                || !self.outputs.is_empty() =>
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
        for relation in self.used.iter().filter(|relation| relation.is_input) {
            match relation.name {
                "Invokes" if self.marks_values() => input.extend(relation.name, facts::sure_calls(program)),
                name => facts::load(program, name, &mut input),
            }
        }
        (self.run)(&input, results)
    }
}
