//! The results that an example expects in its comments, and whether an analysis gives them.

use itertools::Itertools;

use super::rows::{self, RowPattern};
use crate::{
    datalog::{
        RuleFile,
        rules::{
            field::Field,
            names::{self, Names},
            tables,
        },
    },
    engine::{Relation, Results},
    error::{Error, Result},
    frontend::comments,
    program::{Language, Program, Side, SiteId},
};

const FORMS: &str = "write `expect in {a, b}`, `expect out {}`, `expect Name(a, b)`, `expect no Name`, `expect finding` or `expect no findings`";

enum Expected {
    /// The items of a set or a map; `None` where no path arrives.
    Value(Side, Option<Vec<String>>),
    Row(String),
    NoRows(String),
    /// With a part of its message.
    Finding(String),
    NoFindings,
}

struct Expectation {
    /// The line of the comment, and the line of code that it is about.
    written_at: usize,
    line: usize,
    expected: Expected,
}

/// A program with expectations.
pub struct Example {
    pub name: String,
    text: String,
    expectations: Vec<Expectation>,
    /// The line that has the comment `criterion`.
    criterion: Option<usize>,
}

/// An expectation that is not met, or a result that none lists.
pub struct Failure {
    pub line: Option<usize>,
    pub message: String,
}

fn expected(text: &str) -> Option<Expected> {
    let (word, rest) = text.split_at(text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len()));
    let side = if word == "in" { Side::In } else { Side::Out };
    Some(match (word, rest.trim_start_matches([':', ' ', '\t'])) {
        ("in" | "out", "unreachable") => Expected::Value(side, None),
        ("in" | "out", set) => {
            let items = names::arguments(set.strip_prefix('{')?.strip_suffix('}')?);
            Expected::Value(side, Some(items.into_iter().map(str::to_owned).collect()))
        }
        ("no", "findings" | "finding") => Expected::NoFindings,
        ("no", name) if !name.is_empty() && !name.contains('(') => Expected::NoRows(name.to_owned()),
        ("finding", part) => Expected::Finding(names::unquoted(part)),
        _ => names::application(text).filter(|it| it.0 == word).map(|_| Expected::Row(text.to_owned()))?,
    })
}

fn packed(text: &str) -> String {
    text.split_whitespace().collect()
}

impl Example {
    /// A comment is about its own line, or if that has no code, about the next line that has.
    pub fn parse(name: String, text: String, language: Language) -> Result<Self> {
        let found = comments::find(&text, language);
        let has_code = comments::blanked(&text, &found).lines().map(|line| !line.trim().is_empty()).collect_vec();
        let (mut expectations, mut criterion, mut counted) = (Vec::new(), None, (0, 1));
        for comment in found {
            counted = (comment.start, counted.1 + text[counted.0..comment.start].matches('\n').count());
            for (said, written_at) in text[comment].lines().zip(counted.1..) {
                let line = (written_at..=has_code.len()).find(|line| has_code[line - 1]).unwrap_or(written_at);
                let said = said.trim_start_matches(['/', '*', '#', '-', '(', ' ', '\t']).trim_end();
                let said = said.strip_suffix("*/").or(said.strip_suffix("*)")).unwrap_or(said).trim_end();
                criterion = criterion.or((said == "criterion").then_some(line));
                let (word, rest) = said.split_at(said.find([' ', '\t', ':']).unwrap_or(said.len()));
                for part in parts(&rest[rest.len().min(1)..]).filter(|_| word.eq_ignore_ascii_case("expect")) {
                    let unreadable =
                        || Error::input("this is no expectation").at_line(&name, &text, written_at).help(FORMS);
                    expectations.push(Expectation {
                        written_at,
                        line,
                        expected: expected(part).ok_or_else(unreadable)?,
                    });
                }
            }
        }
        if expectations.is_empty() {
            return Err(Error::input(format!("{name} expects nothing, so it cannot fail"))
                .hint(format!("in a comment, {FORMS}")));
        }
        Ok(Self { name, text, expectations, criterion })
    }

    pub fn count(&self) -> usize {
        self.expectations.len()
    }

    fn is_about_findings(expectation: &Expectation) -> bool {
        matches!(expectation.expected, Expected::Finding(_) | Expected::NoFindings)
    }

    pub fn expects_findings(&self) -> bool {
        self.expectations.iter().any(Self::is_about_findings)
    }

    pub fn expects_results(&self) -> bool {
        !self.expectations.iter().all(Self::is_about_findings)
    }

    fn locate(&self, line: usize) -> impl Fn(Error) -> Error {
        move |error| error.at_line(&self.name, &self.text, line)
    }

    /// In the order in which they run. An entry or exit counts only on a line that has nothing else.
    fn sites(&self, program: &Program, line: usize) -> Vec<SiteId> {
        let is_there = |site: &SiteId| {
            let site = &program.sites[*site];
            site.line as usize == line
                && program.files[site.file].name.trim_start_matches("./") == self.name.trim_start_matches("./")
        };
        let (ends, inner): (Vec<_>, Vec<_>) =
            program.sites.keys().filter(is_there).partition(|it| program.is_boundary(*it));
        if inner.is_empty() { ends } else { inner }
    }

    fn no_statement(&self, line: usize) -> Error {
        self.locate(line)(Error::input("there is no statement on this line"))
    }

    /// The id of the node that rules get as `Criterion`.
    pub fn criterion(&self, program: &Program) -> Result<Option<String>> {
        let first = |line| {
            self.sites(program, line)
                .first()
                .map(|it| program.sites[*it].id.clone())
                .ok_or_else(|| self.no_statement(line))
        };
        self.criterion.map(first).transpose()
    }

    pub fn judge_results(&self, file: &RuleFile, results: &Results) -> Result<Vec<Failure>> {
        let (program, mut failures) = (results.program(), Vec::new());
        let (names, mut listed) = (Names::new(program, &file.rules), Vec::<(&Relation, Option<RowPattern<'_>>)>::new());
        let printed = |name: &str| {
            rows::relation_named(file, name)?;
            let unprinted =
                || Error::input(format!("`{name}` is not printed")).help("put `@output` before its declaration");
            results.relations.iter().find(|it| it.name == name).ok_or_else(unprinted)
        };
        for Expectation { written_at, line, expected } in &self.expectations {
            let (sites, locate) = (self.sites(program, *line), self.locate(*written_at));
            let message = match expected {
                Expected::Value(..) if !results.has_nodes => {
                    return Err(locate(
                        Error::input(format!("`{}` has rows, and no facts at nodes", file.name)).help(FORMS),
                    ));
                }
                Expected::Value(side, items) => {
                    let site = if *side == Side::In { sites.first() } else { sites.last() };
                    judge_value(results, *site.ok_or_else(|| self.no_statement(*line))?, *side, items.as_deref())
                }
                Expected::Row(text) => {
                    let is_here = |node: &_| program.site_of(*node).is_some_and(|site| sites.contains(&site));
                    let here = program.nodes.keys().filter(is_here).map(Field::Node).collect_vec();
                    let pattern = RowPattern::parse(file, &names, text, &here).map_err(&locate)?;
                    let relation = printed(&pattern.relation.name).map_err(&locate)?;
                    let is_met = relation.rows.iter().any(|row| pattern.matches(row));
                    listed.push((relation, Some(pattern)));
                    (!is_met).then(|| format!("{text} is expected, and not derived"))
                }
                Expected::NoRows(name) => {
                    listed.push((printed(name).map_err(&locate)?, None));
                    None
                }
                Expected::Finding(_) | Expected::NoFindings => None,
            };
            failures.extend(message.map(|message| Failure { line: Some(*written_at), message }));
        }
        for relation in listed.iter().map(|it| it.0).unique_by(|it| &it.name) {
            let patterns = listed.iter().filter(|it| it.0.name == relation.name).flat_map(|it| &it.1).collect_vec();
            failures.extend(relation.rows.iter().filter(|row| !patterns.iter().any(|it| it.matches(row))).map(|row| {
                let site = row
                    .iter()
                    .find_map(|field| if let Field::Node(node) = field { program.site_of(*node) } else { None });
                let message =
                    format!("{} is derived, and not expected", tables::row_text(program, &relation.name, row));
                Failure { line: site.map(|site| program.sites[site].line as usize), message }
            }));
        }
        Ok(failures)
    }

    /// Each finding is given by its line and its message.
    pub fn judge_findings(&self, mut findings: Vec<(usize, String)>) -> Vec<Failure> {
        let expected = self
            .expectations
            .iter()
            .filter_map(|it| if let Expected::Finding(part) = &it.expected { Some((it, part)) } else { None });
        let mut failures = Vec::new();
        // One that takes any message must not use up the finding of one that does not.
        for (expectation, part) in expected.sorted_by_key(|(_, part)| std::cmp::Reverse(part.len())) {
            match findings.iter().position(|(line, message)| *line == expectation.line && message.contains(part)) {
                Some(at) => _ = findings.remove(at),
                None => {
                    let saying = if part.is_empty() { String::new() } else { format!(" that says {part:?}") };
                    let message = format!("a finding{saying} is expected, and not reported");
                    failures.push(Failure { line: Some(expectation.written_at), message });
                }
            }
        }
        let unexpected =
            |(line, message)| Failure { line: Some(line), message: format!("this finding is not expected: {message}") };
        failures.into_iter().chain(findings.into_iter().map(unexpected)).collect()
    }
}

/// One comment may have several expectations, with commas between them.
fn parts(text: &str) -> impl Iterator<Item = &str> {
    let all = names::arguments(text.trim().trim_end_matches(['.', ';']));
    let is_empty = all.is_empty();
    all.into_iter().chain(is_empty.then_some(""))
}

/// A local may go without its procedure.
fn judge_value(results: &Results, site: SiteId, side: Side, expected: Option<&[String]>) -> Option<String> {
    let program = results.program();
    let own = format!("{}.", program.procedures[program.sites[site].procedure].name);
    let (value, side) = (results.value(site, side), if side == Side::In { "in" } else { "out" });
    let (Some(value), Some(expected)) = (&value, expected) else {
        let actual = value.as_ref().map_or("unreachable".to_owned(), ToString::to_string);
        return (value.is_some() || expected.is_some()).then(|| format!("`{side}` is {actual}, which is not expected"));
    };
    let (mut extra, mut missing) = (value.items(), Vec::new());
    for item in expected {
        let find = |spell: &dyn Fn(&str) -> String| extra.iter().position(|it| spell(it) == packed(item));
        match find(&packed).or_else(|| find(&|it| packed(&it.replace(&own, "")))) {
            Some(at) => _ = extra.remove(at),
            None => missing.push(item.clone()),
        }
    }
    let said = [("lacks", missing), ("also has", extra)].into_iter().filter(|it| !it.1.is_empty());
    let said = said.map(|(verb, items)| format!("{verb} {{{}}}", items.join(", "))).join(", and ");
    (!said.is_empty()).then(|| format!("`{side}` {said}"))
}
