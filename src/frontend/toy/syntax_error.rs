//! Turns a failed parse into a message without the grammar's rule names.

use pest::{
    Parser as _,
    error::{ErrorVariant, InputLocation},
};

use super::{Parser, Rule, source::Source};
use crate::error::{Error, did_you_mean};

const STATEMENT_WORDS: [&str; 9] = ["call", "goto", "print", "read", "return", "skip", "stop", "var", "while"];

pub fn explain(source: &Source<'_>, error: &pest::error::Error<Rule>) -> Error {
    let (InputLocation::Pos(at) | InputLocation::Span((at, _))) = error.location;
    // The only other kind of failure is that the parser ran out of stack.
    let ErrorVariant::ParsingError { positives: expected, .. } = &error.variant else { return source.too_deep(at) };
    let rest = &source.code[at..];
    let token = first_token(rest);
    let found = match token {
        "" => "the end of the file".to_owned(),
        "\n" => "the end of the line".to_owned(),
        _ => format!("`{}`", token.escape_debug()),
    };
    let expects = |rules: &[Rule]| rules.iter().any(|rule| expected.contains(rule));
    let before = source.code[..at].trim_end();
    let statement = before.rsplit([';', '\n', '{', '}']).next().unwrap_or_default().trim_start();
    let previous_word = statement.rsplit(|c: char| !is_letter(c)).next().unwrap_or_default();

    let (wanted, hint) = if expects(&[Rule::becomes]) {
        let general = "a statement is an assignment such as `x := 1`, a call such as `p()`, or starts with a keyword";
        ("`:=` or `(`", did_you_mean(previous_word, STATEMENT_WORDS).or(Some(general.to_owned())))
    } else if expects(&[Rule::end]) && statement.starts_with("var ") {
        ("the end of the declaration", Some("declare first, then assign: `var x; x := 1`".to_owned()))
    } else if expects(&[Rule::end]) && token == "{" {
        ("the end of the statement", Some("a procedure is defined at the top level, as `p(a, b) { ... }`".to_owned()))
    } else if expects(&[Rule::end]) {
        ("an operator or the end of the statement", Some("put `;` or a line end between statements".to_owned()))
    } else if expects(&[Rule::close]) {
        ("`)`", None)
    } else if expects(&[Rule::operand, Rule::expression, Rule::test, Rule::prefix]) {
        ("a value", Some("a value is a whole number, a variable, or an expression in brackets".to_owned()))
    } else if token == "else" {
        ("a statement", Some("`else` must follow one statement or one `{ ... }` after an `if`".to_owned()))
    } else if expects(&[Rule::statement, Rule::block, Rule::EOI]) {
        ("a statement", None)
    } else if expects(&[Rule::close_label]) {
        ("`]`", None)
    } else if expects(&[Rule::parameters]) {
        ("a list of parameters", Some("a procedure is written `p(a, b) { ... }` or `p() { ... }`".to_owned()))
    } else if expects(&[Rule::label]) {
        ("a label", None)
    } else {
        ("a name", None)
    };
    let is_keyword = Parser::parse(Rule::keyword, token).is_ok() && token != "else";
    let keyword_hint = (is_keyword && !expects(&[Rule::end])).then(|| format!("{found} is a keyword, not a name"));
    let special = match token {
        "." => Some("numbers are whole: there are no fractions"),
        "\"" | "“" => Some("there are no strings: values are whole numbers"),
        ":" if !expects(&[Rule::becomes]) && rest.starts_with(":=") && !statement.starts_with("var ") => {
            Some("`:=` assigns; a condition compares with `==`")
        }
        ";" if expects(&[Rule::statement]) => Some("an empty body is written `skip` or `{}`"),
        "+" | "-" if expects(&[Rule::becomes]) => Some("write the assignment out: `x := x + 1`"),
        _ => None,
    };
    // At the end of the file, the place to look is where the text stops.
    let at = if token.is_empty() { before.len() } else { at };
    source
        .error_at(at..at + token.len(), format!("expected {wanted}, found {found}"))
        .hint(special.map(str::to_owned).or(keyword_hint).or(hint))
}

fn is_letter(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

fn first_token(text: &str) -> &str {
    let word = text.find(|c| !is_letter(c)).unwrap_or(text.len());
    let length = if word > 0 { word } else { text.chars().next().map_or(0, char::len_utf8) };
    &text[..length]
}
