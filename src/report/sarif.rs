//! Findings as SARIF 2.1.0, with each path as a code flow.

use std::io::{self, Write};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value as Json, json};

use crate::{
    engine::Analysis,
    query::{check::Coverage, finding::Finding, path::PathStep},
};

const ESCAPED_IN_PATHS: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_').remove(b'~');

fn location(file: &str, line: u32, column: u32, procedure: &str) -> Json {
    let scheme = if file.starts_with('/') { "file://" } else { "" };
    let uri = format!("{scheme}{}", utf8_percent_encode(file, ESCAPED_IN_PATHS));
    json!({
        "physicalLocation": {
            "artifactLocation": {"uri": uri},
            "region": {"startLine": line.max(1), "startColumn": column.max(1)},
        },
        "logicalLocations": [{"name": procedure, "kind": "function"}],
    })
}

/// In a SARIF message, square brackets make links and braces make placeholders.
fn message(text: &str) -> Json {
    json!({"text": text.replace('[', "\\[").replace(']', "\\]").replace('{', "{{").replace('}', "}}")})
}

pub fn write(
    out: &mut dyn Write,
    checkers: &[Analysis],
    findings: &[Finding],
    coverage: &Coverage,
    warnings: &[String],
) -> io::Result<()> {
    let rule = |checker: &Analysis| {
        let description = Some(checker.description()).filter(|text| !text.is_empty()).unwrap_or(&checker.name);
        let (weaknesses, example) = checker.rule_file().map(|it| (it.weaknesses(), it.example())).unwrap_or_default();
        let weakness =
            Some(weaknesses.join(", ")).filter(|it| !it.is_empty()).map(|it| format!(" ({it})")).unwrap_or_default();
        let example = example.map(|code| format!("\n\nFor example: {code}")).unwrap_or_default();
        let tags: Json = weaknesses.iter().map(|it| format!("external/cwe/{}", it.to_lowercase())).collect();
        json!({
            "id": checker.name,
            "shortDescription": {"text": description},
            "fullDescription": {"text": format!("{description}{weakness}")},
            "help": {"text": format!("{description}{weakness}{example}")},
            "properties": {"tags": tags},
        })
    };
    let step = |step: &PathStep| {
        let mut location = location(&step.file, step.line, step.column, &step.procedure);
        location["message"] = message(&step.note);
        json!({"location": location, "nestingLevel": step.depth})
    };
    let related = |(index, other): (usize, &PathStep)| {
        let mut location = step(other)["location"].take();
        location["id"] = index.into();
        location
    };
    let result = |finding: &Finding| {
        json!({
            "ruleId": finding.rule,
            "level": if finding.is_confirmed { "warning" } else { "note" },
            "message": message(&finding.message),
            "locations": [location(&finding.file, finding.line, finding.column, &finding.procedure)],
            "relatedLocations": finding.also.iter().enumerate().map(related).collect::<Json>(),
            "codeFlows": [{"threadFlows": [{"locations": finding.path.iter().map(step).collect::<Json>()}]}],
        })
    };
    let notes: Json = warnings.iter().map(|warning| json!({"level": "warning", "message": message(warning)})).collect();
    let log = json!({
        "$schema": "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json",
        "version": "2.1.0",
        "runs": [{
            "tool": {"driver": {
                "name": env!("CARGO_PKG_NAME"),
                "version": env!("CARGO_PKG_VERSION"),
                "rules": checkers.iter().map(rule).collect::<Json>(),
            }},
            "invocations": [{"executionSuccessful": true, "toolExecutionNotifications": notes}],
            "properties": {"functions": coverage, "unconfirmed": coverage.unconfirmed},
            "results": findings.iter().map(result).collect::<Json>(),
        }],
    });
    serde_json::to_writer_pretty(&mut *out, &log)?;
    writeln!(out)
}
