//! Findings as SARIF 2.1.0, with each path as a code flow.

use std::{
    io::{self, Write},
    path::Path,
};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode};
use serde_json::{Value as Json, json};

use crate::{
    check::{
        excerpts::Excerpts,
        finding::{Finding, word_for},
        survey::Survey,
    },
    engine::Analysis,
    query::path::PathStep,
    symbolic::story::Confidence,
};

const ESCAPED_IN_PATHS: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_').remove(b'~');
const ROOT: &str = "%SRCROOT%";
/// GitHub refuses a whole file that has more results, or a result with more steps or related places.
const MAX_RESULTS: usize = 25_000;
const MAX_STEPS: usize = 10_000;
const MAX_RELATED: usize = 999;

fn uri(path: &Path) -> String {
    let scheme = if path.is_absolute() { "file://" } else { "" };
    format!("{scheme}{}", percent_encode(path.as_os_str().as_encoded_bytes(), ESCAPED_IN_PATHS))
}

/// In a SARIF message, square brackets make links and braces make placeholders.
fn message(text: &str) -> Json {
    json!({"text": text.replace('[', "\\[").replace(']', "\\]").replace('{', "{{").replace('}', "}}")})
}

/// What to tell the user if there are too many findings to write them all.
pub fn warning(survey: &Survey) -> Option<String> {
    let count = Some(survey.findings.len()).filter(|count| *count > MAX_RESULTS)?;
    Some(format!(
        "SARIF has the first {MAX_RESULTS} of {count} findings, as GitHub takes no more; `--format json` has all"
    ))
}

pub fn write(out: &mut dyn Write, survey: &Survey) -> io::Result<()> {
    // A code scanning service knows the files by their paths in the repository.
    let (checkout, checkers, excerpts) = (survey.root.checkout(), &survey.checkers, Excerpts::new(&survey.outline));
    let root = &checkout.folder;
    let location = |step: &PathStep| {
        let name = checkout.name(&step.file);
        let mut artifact = json!({"uri": uri(Path::new(&name))});
        if Path::new(&name).is_relative() {
            artifact["uriBaseId"] = ROOT.into();
        }
        let region = json!({"startLine": step.line.max(1), "startColumn": excerpts.character(step).max(1)});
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
        let used_in_callee = finding.caller.as_ref().map(|_| finding.place());
        let steps = &finding.path[finding.path.len().saturating_sub(MAX_STEPS)..];
        let mut properties = json!({"confidence": word_for(finding.confidence)});
        finding.generated.iter().for_each(|it| properties["generated"] = json!(it));
        json!({
            "ruleId": finding.rule,
            "ruleIndex": checkers.iter().position(|it| it.name == finding.rule),
            "level": if finding.is_confirmed() { "warning" } else { "note" },
            "rank": match finding.confidence {
                Confidence::High => 90.0,
                Confidence::Medium => 50.0,
                Confidence::Low => 10.0,
            },
            "properties": properties,
            "message": message(&finding.headline()),
            "locations": [location(finding.lead())],
            "partialFingerprints": {"primaryLocationLineHash": finding.fingerprint},
            "relatedLocations": used_in_callee.into_iter().chain(finding.also.iter().map(Finding::place)).take(MAX_RELATED).enumerate().map(related).collect::<Json>(),
            "codeFlows": [{"threadFlows": [{"locations": steps.iter().map(step).collect::<Json>()}]}],
        })
    };
    let notes = survey.warnings.iter().map(|it| ("warning", it)).chain(survey.remarks.iter().map(|it| ("note", it)));
    let notes: Json = notes.map(|(level, text)| json!({"level": level, "message": message(text)})).collect();
    let log = json!({
        "$schema": "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json",
        "version": "2.1.0",
        "runs": [{
            "tool": {"driver": {
                "name": env!("CARGO_PKG_NAME"),
                "version": env!("CARGO_PKG_VERSION"),
                "rules": checkers.iter().map(rule).collect::<Json>(),
            }},
            "invocations": [{"executionSuccessful": survey.coverage.skipped.is_empty(), "toolExecutionNotifications": notes}],
            "originalUriBaseIds": {ROOT: {"uri": format!("{}/", uri(root).strip_suffix('/').map_or(uri(root), String::from))}},
            "columnKind": "unicodeCodePoints",
            "properties": {"functions": survey.coverage.functions(), "unconfirmed": survey.unconfirmed, "leftOut": survey.left_out},
            "results": survey.findings.iter().take(MAX_RESULTS).map(result).collect::<Json>(),
        }],
    });
    serde_json::to_writer_pretty(&mut *out, &log)?;
    writeln!(out)
}
