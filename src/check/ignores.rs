//! Comments such as `// ipdfa: ignore leak, lock -- the reason`.

use std::collections::{BTreeMap, HashSet};

use itertools::Itertools;

use super::finding::Finding;
use crate::{
    error::did_you_mean,
    frontend::{comments, text::LineIndex},
    program::{Language, Program},
    project::root::Root,
};

const FORM: &str = "write `ipdfa: ignore RULE`";

#[derive(Debug, Default, PartialEq)]
struct Request {
    rules: Vec<String>,
    /// What is wrong with the rest of it.
    mistake: Option<String>,
}

struct Comment {
    /// The file, as findings name it.
    file: String,
    line: u32,
    request: Request,
    /// Whether the line that it is about may be one that `#if` leaves out.
    may_be_unseen: bool,
    used: HashSet<String>,
}

pub struct Ignores {
    /// The checkers that a comment may name.
    known: Vec<String>,
    /// By a file's path from the root, and the line that they are about.
    by_line: BTreeMap<(String, u32), Vec<Comment>>,
}

fn split_word(text: &str) -> (&str, &str) {
    let is_apart =
        |(at, c): &(usize, char)| !c.is_alphanumeric() && *c != '_' && (*c != '-' || text[*at..].starts_with("--"));
    text.split_at(text.char_indices().find(is_apart).map_or(text.len(), |it| it.0))
}

/// `None` if the text is not meant for this program.
fn parse(text: &str, known: &[String]) -> Option<Request> {
    let (tool, rest) = split_word(text.trim_start_matches(['/', '*', '!', '#', ' ', '\t']));
    let (tool, joined) = tool.split_once(['-', '_']).map_or((tool, None), |(tool, verb)| (tool, Some(verb)));
    let (has_colon, (verb, list)) =
        (rest.trim_start().starts_with(':'), split_word(rest.trim_start_matches([':', ' ', '\t'])));
    let is_near = |word: &str, right: &str| {
        let word = word.to_lowercase();
        word.len() < 40 && (strsim::osa_distance(&word, right) <= 1 || word.starts_with(right))
    };
    if (tool, joined, has_colon, verb) != ("ipdfa", None, true, "ignore") {
        let is_meant = is_near(tool, "ipdfa") && [verb].into_iter().chain(joined).any(|it| is_near(it, "ignore"));
        let mistake = Some(format!("this comment is misspelt; {FORM}"));
        return (is_meant || tool == "ipdfa" && joined.is_none() && has_colon)
            .then(|| Request { mistake, ..Request::default() });
    }
    let (is_known, mut request) = (|word: &str| known.iter().any(|it| it == word), Request::default());
    let list = list.trim_end().trim_end_matches("*/");
    if list.split_whitespace().count() > 1 && list.split_whitespace().all(is_known) {
        return Some(Request { rules: list.split_whitespace().map(String::from).collect(), mistake: None });
    }
    let mut rest = Some(list);
    while let Some((word, after)) = rest.map(|it| split_word(it.trim_start())) {
        rest = after.trim_start().strip_prefix(',');
        if is_known(word) {
            request.rules.push(word.to_owned());
            continue;
        }
        // After a comma, it may be the first word of the reason.
        let (near, is_last) = (did_you_mean(word, known), !after.trim_start().starts_with(char::is_alphanumeric));
        if request.rules.is_empty() && word.is_empty() {
            request.mistake = Some(format!("this comment names no checker; {FORM}"));
        } else if request.rules.is_empty() || near.is_some() && (is_last || word.contains('-')) {
            let hint = near.map(|it| format!("; {it}")).unwrap_or_default();
            request.mistake = Some(format!("this comment names `{word}`, which is not one of the checkers{hint}"));
        } else {
            break;
        }
    }
    Some(request)
}

/// Each request in a text, with its line, the line that it is about, and whether that is within an `#if`.
fn requests(text: &str, language: Language, known: &[String]) -> Vec<(u32, u32, bool, Request)> {
    let (all, index) = (comments::find(text, language), LineIndex::new(text));
    let code = comments::blanked(text, &all);
    let (lines, code) =
        (text.lines().collect_vec(), code.lines().map(|it| it.trim_start_matches('\u{FEFF}').trim()).collect_vec());
    let has_code = |line: &u32| code.get(*line as usize - 1).is_some_and(|it| !it.is_empty());
    let nesting = code.iter().scan(0, |depth, line| {
        let directive = line.strip_prefix('#').unwrap_or_default().trim_start();
        *depth += i32::from(directive.starts_with("if")) - i32::from(directive.starts_with("endif"));
        Some(*depth)
    });
    let (nesting, mut found) = (nesting.collect_vec(), Vec::new());
    for comment in all {
        let (first, last) = (index.position(comment.start).0, index.position(comment.end).0);
        let beside = [first, last].into_iter().find(has_code);
        for (line, part) in (first..).zip(text[comment].lines()) {
            // Beside code it may follow another comment. Elsewhere that would be code which is commented out.
            let later = ["//", "/*", "#"].iter().flat_map(|it| part.match_indices(it)).map(|it| it.0).sorted();
            let starts = [0].into_iter().chain(later.filter(|_| beside.is_some()));
            let Some(request) = { starts }.find_map(|at| parse(&part[at..], known)) else { continue };
            // A reason may go on in further lines of comment.
            let is_end =
                |line: &u32| has_code(line) || lines.get(*line as usize - 1).is_none_or(|it| it.trim().is_empty());
            let target = beside.or_else(|| (last + 1..).find(is_end)).unwrap_or(line);
            found.push((line, target, nesting.get(target as usize - 1).is_some_and(|it| *it > 0), request));
        }
    }
    found
}

impl Ignores {
    pub fn new(known: Vec<String>) -> Self {
        Self { known, by_line: BTreeMap::new() }
    }

    pub fn add(&mut self, program: &Program, root: &Root) {
        for (id, file) in program.files.iter_enumerated() {
            let is_wanted = |text: &&String| ["ipdfa", "IPDFA", "gnore"].iter().any(|it| text.contains(it));
            let found = file
                .text
                .iter()
                .filter(is_wanted)
                .flat_map(|it| requests(it, program.language, &self.known))
                .collect_vec();
            if found.is_empty() {
                continue;
            }
            let seen: HashSet<u32> = program.sites.iter().filter(|it| it.file == id).map(|it| it.line).collect();
            for (line, target, is_conditional, request) in found {
                let may_be_unseen = is_conditional && !seen.contains(&target);
                let comments = self.by_line.entry((root.name(&file.name), target)).or_default();
                match comments.iter_mut().find(|it| it.line == line && it.request == request) {
                    Some(known) => known.may_be_unseen &= may_be_unseen,
                    None => comments.push(Comment {
                        file: file.name.clone(),
                        line,
                        request,
                        may_be_unseen,
                        used: HashSet::new(),
                    }),
                }
            }
        }
    }

    /// Whether a comment silences the finding: at its line, its caller's, or where what it has lost was made.
    pub fn silences(&mut self, finding: &Finding, root: &Root) -> bool {
        let mut is_silenced = false;
        for step in finding.places().chain(finding.way_to_origin().filter(|_| finding.is_loss)) {
            let comments = self.by_line.get_mut(&(root.name(&step.file), step.line)).into_iter().flatten();
            for comment in comments.filter(|it| it.request.rules.contains(&finding.rule)) {
                comment.used.insert(finding.rule.clone());
                is_silenced = true;
            }
        }
        is_silenced
    }

    /// About the comments that are misspelt, and those that name one of `searched` and silence nothing.
    pub fn warnings(&self, searched: &[&str], is_wanted: impl Fn(&str) -> bool) -> Vec<String> {
        let mut warnings = Vec::new();
        for ((_, target), comments) in self.by_line.iter().filter(|((file, _), _)| is_wanted(file)) {
            for Comment { file, line, request, may_be_unseen, used } in comments {
                let unused = request
                    .rules
                    .iter()
                    .filter(|it| !may_be_unseen && searched.contains(&it.as_str()) && !used.contains(*it));
                let unused = unused
                    .map(|rule| format!("this comment silences nothing, as line {target} has no finding of `{rule}`"));
                warnings.extend(request.mistake.iter().cloned().chain(unused).map(|it| format!("{file}:{line}: {it}")));
            }
        }
        warnings
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn known() -> Vec<String> {
        ["leak", "lock", "double-free"].map(String::from).to_vec()
    }

    #[test]
    fn the_list_of_rules_ends_where_the_reason_begins() {
        let cases = [
            ("// ipdfa: ignore leak", "leak"),
            ("/* ipdfa:ignore leak,lock */", "leak lock"),
            ("/* ipdfa: ignore leak lock */", "leak lock"),
            ("// ipdfa: ignore leak, double-free: no lock", "leak double-free"),
            ("// ipdfa: ignore leak lock is held", "leak"),
            ("// ipdfa: ignore leak--lock", "leak"),
            ("// ipdfa: ignore leak, look at the caller, lock", "leak"),
            ("# ipdfa: ignore leak (not a double-free)", "leak"),
        ];
        for (text, rules) in cases {
            let rules = rules.split(' ').map(String::from).collect();
            assert_eq!(parse(text, &known()), Some(Request { rules, mistake: None }), "{text}");
        }
    }

    #[test]
    fn a_slip_is_named_and_other_comments_are_passed_over() {
        let slips = [
            "ipdfa ignore leak",
            "ipdfa: ingore leak",
            "ipdaf: ignore leak",
            "IPDFA: Ignore leak",
            "ipdfa-ignore leak",
            "ipdfa: disable leak",
            "ipdfa: ignore-next-line leak",
            "ipdfa: ignore",
            "ipdfa: ignore leaks",
            "ipdfa: ignore leak, lokc",
        ];
        for text in slips {
            assert!(parse(text, &known()).unwrap().mistake.is_some(), "{text}");
        }
        for text in ["ignore leak", "ipdfa finds this", "ipdfa-datalog: see the manual", "see ipdfa: ignore leak"] {
            assert_eq!(parse(text, &known()), None, "{text}");
        }
    }

    #[test]
    fn a_comment_is_about_its_own_line_if_that_has_code_and_else_the_next() {
        let text = "a; // ipdfa: ignore leak\n// ipdfa: ignore leak\n// and why\nb;\n/* ipdfa: ignore leak */ c;\n\
            d(\"// ipdfa: ignore leak\");\n// e; // ipdfa: ignore leak\n/*\n * ipdfa: ignore leak\n */\nf;\n\
            // ipdfa: ignore leak\n\ng; // so // ipdfa: ignore leak";
        let lines = requests(text, Language::C, &known()).into_iter().map(|it| (it.0, it.1)).collect_vec();
        assert_eq!(lines, [(1, 1), (2, 4), (5, 5), (9, 11), (12, 13), (14, 14)]);
    }
}
