//! Findings as SARIF 2.1.0, with each path as a code flow.

use std::{
    io::{self, Write},
    path::{Path, PathBuf},
};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode};
use serde_json::{Value as Json, json};

use crate::{
    engine::Analysis,
    query::{finding::Finding, path::PathStep, survey::Survey},
};

const ESCAPED_IN_PATHS: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_').remove(b'~');
const ROOT: &str = "%SRCROOT%";

fn uri(path: &Path) -> String {
    let scheme = if path.is_absolute() { "file://" } else { "" };
    format!("{scheme}{}", percent_encode(path.as_os_str().as_encoded_bytes(), ESCAPED_IN_PATHS))
}

/// In a SARIF message, square brackets make links and braces make placeholders.
fn message(text: &str) -> Json {
    json!({"text": text.replace('[', "\\[").replace(']', "\\]").replace('{', "{{").replace('}', "}}")})
}

/// `locate` gives the absolute path of a file, and `root` is that of the project.
pub fn write(
    out: &mut dyn Write,
    checkers: &[Analysis],
    survey: &Survey,
    root: &Path,
    locate: &dyn Fn(&str) -> PathBuf,
) -> io::Result<()> {
    let location = |step: &PathStep| {
        let path = locate(&step.file);
        let artifact =
            path.strip_prefix(root).map_or(json!({"uri": uri(&path)}), |it| json!({"uri": uri(it), "uriBaseId": ROOT}));
        let region = json!({"startLine": step.line.max(1), "startColumn": survey.character(step).max(1)});
        json!({
            "physicalLocation": {"artifactLocation": artifact, "region": region},
            "logicalLocations": [{"name": step.procedure, "kind": "function"}],
        })
    };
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
        let mut location = location(step);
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
            "ruleIndex": checkers.iter().position(|it| it.name == finding.rule),
            "level": if finding.is_confirmed { "warning" } else { "note" },
            "message": message(&finding.message),
            "locations": finding.path.last().map(location).as_slice(),
            "partialFingerprints": {"primaryLocationLineHash": finding.fingerprint},
            "relatedLocations": finding.caller.iter().chain(&finding.also).enumerate().map(related).collect::<Json>(),
            "codeFlows": [{"threadFlows": [{"locations": finding.path.iter().map(step).collect::<Json>()}]}],
        })
    };
    let notes: Json =
        survey.warnings.iter().map(|warning| json!({"level": "warning", "message": message(warning)})).collect();
    let log = json!({
        "$schema": "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json",
        "version": "2.1.0",
        "runs": [{
            "tool": {"driver": {
                "name": env!("CARGO_PKG_NAME"),
                "version": env!("CARGO_PKG_VERSION"),
                "rules": checkers.iter().map(rule).collect::<Json>(),
            }},
            "invocations": [{"executionSuccessful": survey.skipped.is_empty(), "toolExecutionNotifications": notes}],
            "originalUriBaseIds": {ROOT: {"uri": format!("{}/", uri(root).strip_suffix('/').map_or(uri(root), String::from))}},
            "columnKind": "unicodeCodePoints",
            "properties": {"functions": survey.coverage(), "unconfirmed": survey.unconfirmed, "leftOut": survey.left_out},
            "results": survey.findings.iter().map(result).collect::<Json>(),
        }],
    });
    serde_json::to_writer_pretty(&mut *out, &log)?;
    writeln!(out)
}
