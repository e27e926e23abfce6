//! Puts what the compiler says of generated code at the user's own file and line, in the terms of rules.

use std::process::ExitStatus;

use serde_json::Value as Json;

use crate::{
    datalog::rules::language::{Fault, code::Code, source::Source, tokens},
    error::{Error, did_you_mean},
};

/// The first error in cargo's messages that concerns the rules.
pub fn explain(source: &Source, code: &Code, messages: impl Iterator<Item = Json>) -> Option<Error> {
    let is_ours = |message: &Json| message["target"]["kind"][0] == "bin" && message["message"]["level"] == "error";
    let errors: Vec<Json> = messages.filter(is_ours).map(|mut message| message["message"].take()).collect();
    // An error that is nowhere in the rules, such as the linker's, is not their fault.
    let located = errors.iter().filter_map(|error| Some((primary_span(error, code)?, error)));
    let ((range, label), error) = located.min_by_key(|((range, _), _)| range.start)?;
    let (message, word) = (error["message"].as_str()?, source.text.get(range.clone()).unwrap_or_default());
    let (message, hint) = if message == "expected `;`" {
        // The compiler points at what follows a Rust expression that should have ended.
        let last = tokens::tokens(&source.text[..range.start]).pop().unwrap_or(word);
        let fault = Fault::new(&source.text, last, "expected `,` or `;` after this");
        return Some(source.error(fault.help("each rule ends with `;`")));
    } else if error["code"]["code"] == "E0425"
        && message.starts_with("cannot find value")
        && word.starts_with(char::is_lowercase)
    {
        let hint =
            "a variable is bound by an atom that is not negated, or by `=`, `let`, `for` or `agg`, in each alternative";
        (format!("unbound variable `{word}`"), Some(hint.to_owned()))
    } else if message.starts_with("cannot find value") {
        let near = did_you_mean(word, ["Forward", "Backward", "May", "Must"]);
        (
            format!("unknown name `{word}`"),
            near.or(Some("a variable starts with a small letter, and text is in quotes".to_owned())),
        )
    } else if error["code"]["code"] == "E0308" {
        let wants_fact = in_rule_terms(&label).starts_with("expected `Fact`");
        let hint = if wants_fact {
            "make a fact of it, as in `Var(x)` or `Expr(e)`"
        } else {
            "`ipdfa-datalog list --schema` gives each column's type"
        };
        (
            format!("wrong type: {}", in_rule_terms(if label.starts_with("expected") { &label } else { message })),
            Some(hint.to_owned()),
        )
    } else if ["cannot find function", "cannot find tuple struct"].iter().any(|it| message.starts_with(it))
        && word.starts_with(char::is_uppercase)
    {
        let kinds =
            "there are Var, Expr, Def, Initial, Value, Target, Pair, Tag, At and Flag; declare your own with `fact`";
        (format!("`{word}` is not a kind of fact"), Some(kinds.to_owned()))
    } else if message.starts_with("cannot find type") {
        (
            format!("`{word}` is not a type of column"),
            Some("there are Node, Var, Expr, Proc, i64, bool, Text and Fact".to_owned()),
        )
    } else if message.starts_with("expected") || message.starts_with("unexpected") {
        (
            in_rule_terms(message),
            Some("a rule is `Head(x) <- Atom(x, y), !Other(y), (x != y);` and ends with `;`".to_owned()),
        )
    } else {
        (in_rule_terms(message), None)
    };
    Some(source.error(Fault::at(range, message).hint(hint)))
}

/// Where in the rules an error points, and what it says there.
fn primary_span(error: &Json, code: &Code) -> Option<(std::ops::Range<usize>, String)> {
    let locate = |inner: &Json| {
        // What a macro of the standard library makes counts as its call.
        let is_ours = |span: &&Json| span["file_name"].as_str().is_some_and(|it| it.ends_with("main.rs"));
        let span = std::iter::successors(Some(inner), |it| Some(&it["expansion"]["span"]).filter(|it| it.is_object()))
            .find(is_ours)?;
        let number = |key: &str| span[key].as_u64().map(|number| number as usize);
        let (start, end) = (number("byte_start")?, number("byte_end")?);
        let marked = code.text.get(start..end)?;
        // The generated code has a value in brackets of its own.
        let start = end - marked.trim_start_matches('(').len();
        Some((code.origin(start..end)?, inner["label"].as_str().unwrap_or_default().to_owned()))
    };
    let spans = error["spans"].as_array()?;
    // With several wrong arguments, each has a span of its own that says more than the primary one.
    let specific =
        spans.iter().filter(|span| span["label"].as_str().is_some_and(|label| label.starts_with("expected `")));
    specific.chain(spans.iter().filter(|span| span["is_primary"] == true)).find_map(locate)
}

fn in_rule_terms(message: &str) -> String {
    let paths = ["helper::lookup::", "helper::runtime::", "helper::program::", "runtime::", "program::"];
    let names = [("NodeId", "Node"), ("VarId", "Var"), ("ExprId", "Expr"), ("ProcId", "Proc")];
    let others = [("&'static str", "Text"), ("&str", "Text")];
    let changes = paths.map(|path| (path, "")).into_iter().chain(names).chain(others);
    changes.fold(message.to_owned(), |message, (rust, rule)| message.replace(rust, rule))
}

/// A helper ended badly: Rust code in a rule panicked, or the system stopped it.
pub fn crash(source: &Source, code: &Code, said: &str, status: ExitStatus) -> Error {
    let panic = said.split_once("main.rs:").and_then(|(_, rest)| {
        let mut numbers = rest.split(':').map(|number| number.parse::<usize>().ok()?.checked_sub(1));
        let (line, column) = (code.text.split('\n').nth(numbers.next()??)?, numbers.next()??);
        let at = tokens::span(&code.text, &[line]).start + line.char_indices().nth(column)?.0;
        let message = format!("a rule failed: {}", rest.split_once('\n')?.1);
        Some(source.error(Fault::at(code.origin(at..at + 1)?, message)))
    });
    panic.unwrap_or_else(|| Error::input(format!("the rules in {} failed ({status}) {said}", source.files[0].name)))
}
