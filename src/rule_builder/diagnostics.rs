//! Puts what the compiler says of generated code at the user's own file and line, in the terms of rules.

use std::process::ExitStatus;

use serde_json::Value as Json;

use crate::{
    datalog::rules::language::{
        Fault,
        generate::{FIRST_RULE_LINE, Module},
        schema,
        source::Source,
        syntax,
    },
    error::{Error, did_you_mean},
};

/// The first error in cargo's messages that concerns the rules.
pub fn explain(source: &Source, module: &Module, messages: impl Iterator<Item = Json>) -> Option<Error> {
    let rules = source.text.as_str();
    let is_ours = |message: &Json| message["target"]["kind"][0] == "bin" && message["message"]["level"] == "error";
    let errors: Vec<Json> = messages.filter(is_ours).map(|mut message| message["message"].take()).collect();
    let located = errors.iter().filter_map(|error| Some((primary_span(error, &module.rules)?, error)));
    let Some(((range, label), error)) = located.min_by_key(|((range, _), _)| range.start) else {
        // An error that is nowhere in the code, such as the linker's, is not the rules' fault.
        let in_code = errors.iter().find(|error| error["spans"].as_array().is_some_and(|spans| !spans.is_empty()));
        let message = in_code?["message"].as_str()?;
        let last = syntax::tokens(rules).pop()?;
        return Some(source.error(Fault::new(rules, last, in_rule_terms(message)).help("each rule ends with `;`")));
    };
    let (message, word) = (error["message"].as_str()?, module.rules.get(range.clone()).unwrap_or_default());
    let (range, schema) = (module.origin(range), schema::relations());
    let declared = |name: &str| {
        schema.iter().find(|r| r.name == name).map(|r| format!("it is `{name}({})`", r.columns.join(", ")))
    };
    let (message, hint) = if message.starts_with("Relation name") {
        let tokens = syntax::tokens(rules);
        let own = tokens.windows(2).filter(|pair| pair[0] == "struct").map(|pair| pair[1]);
        let near = did_you_mean(word, schema.iter().map(|relation| relation.name).chain(own));
        let general =
            format!("declare your own with `struct {word}(Node, Var);`, or see `ipdfa-datalog list --schema`");
        (format!("unknown relation `{word}`"), near.or(Some(general)))
    } else if message.contains("declared with arity") {
        let numbers: Vec<_> = message.split([' ', ',']).filter(|word| word.parse::<usize>().is_ok()).collect();
        (
            format!("wrong arity: `{word}` has {} columns, but is given {} here", numbers.first()?, numbers.last()?),
            declared(word),
        )
    } else if message.starts_with("Negation of relation") {
        let hint = "a relation cannot depend, even by way of others, on its own negation";
        (format!("negation in a cycle: `{word}` is negated in a rule that it depends on"), Some(hint.to_owned()))
    } else if message.contains("@input cannot be derived") {
        (
            format!("`{word}` describes the program, so no rule can derive it"),
            Some("derive a relation of your own".to_owned()),
        )
    } else if error["code"]["code"] == "E0425"
        && message.starts_with("cannot find value")
        && word.starts_with(char::is_lowercase)
    {
        let hint = "a variable is bound by standing alone, once, in an earlier atom that is not negated, or by `let`";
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
    } else if message == "expected `;`" {
        // The compiler points at the next rule, but it is the one before that lacks its end.
        let last = syntax::tokens(&rules[..range.start]).pop().unwrap_or(rules);
        return Some(
            source.error(Fault::new(rules, last, "expected `,` or `;` after this").help("each rule ends with `;`")),
        );
    } else if ["cannot find function", "cannot find tuple struct"].iter().any(|it| message.starts_with(it))
        && word.starts_with(char::is_uppercase)
    {
        let kinds = "there are Var, Expr, Def, Initial, Value, Target, Pair, Tag, At and Flag";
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
    Some(source.error(Fault { at: range, message, hint }))
}

/// Where in the rules an error points, and what it says there.
fn primary_span(error: &Json, rules: &str) -> Option<(std::ops::Range<usize>, String)> {
    let locate = |span: &Json| {
        let number = |key: &str| span[key].as_u64().map(|number| number as usize);
        let line = number("line_start")?
            .checked_sub(FIRST_RULE_LINE)
            .filter(|_| span["file_name"].as_str().is_some_and(|f| f.ends_with("main.rs")))?;
        let text = rules.split('\n').nth(line)?;
        let offset = |column: usize| {
            text.as_ptr().addr() - rules.as_ptr().addr()
                + text.char_indices().nth(column - 1).map_or(text.len(), |(at, _)| at)
        };
        let start = offset(number("column_start")?);
        Some((start..offset(number("column_end")?).max(start), span["label"].as_str().unwrap_or_default().to_owned()))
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
pub fn crash(source: &Source, said: &str, status: ExitStatus) -> Error {
    let panic = said.split_once("main.rs:").and_then(|(_, rest)| {
        let line = rest.split(':').next()?.parse::<usize>().ok()?.checked_sub(FIRST_RULE_LINE)?;
        let message = format!("a rule failed: {}", rest.split_once('\n')?.1);
        Some(source.error(Fault::new(&source.text, source.text.split('\n').nth(line)?, message)))
    });
    panic.unwrap_or_else(|| Error::input(format!("the rules in {} failed ({status}) {said}", source.files[0].name)))
}
