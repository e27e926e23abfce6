//! What tells a finding that the user has seen from one that is new.

use std::collections::HashMap;

use itertools::Itertools;
use serde::Deserialize;

use super::finding::Finding;
use crate::{
    digest::digest,
    error::{Error, Result},
};

const IGNORE: &str = "ipdfa: ignore ";

/// Whether a line has a comment such as `// ipdfa: ignore leak, lock`.
pub fn silences(line: &str, rule: &str) -> bool {
    line.match_indices(IGNORE).any(|(at, _)| {
        let (before, after) = (line[..at].trim_end(), &line[at + IGNORE.len()..]);
        let mut words = after.split(|c: char| !c.is_alphanumeric() && !"-_".contains(c));
        ["//", "/*", "#"].iter().any(|opener| before.ends_with(opener)) && words.contains(&rule)
    })
}

/// It has no line and no folder, and needs only what every JSON output has had.
fn identity(rule: &str, file: &str, statements: [Option<(&str, &str)>; 2]) -> String {
    let statements = statements.into_iter().flatten().flat_map(<[&str; 2]>::from);
    digest([rule, file.rsplit(['/', '\\']).next().unwrap_or(file)].into_iter().chain(statements))
}

impl Finding {
    pub(super) fn identity(&self) -> String {
        let steps = [self.path.last(), self.caller.as_ref()];
        identity(&self.rule, &self.file, steps.map(|step| step.map(|it| (&*it.procedure, &*it.text))))
    }
}

/// How often an earlier output has each finding.
pub struct Baseline(HashMap<String, usize>);

#[derive(Deserialize)]
struct Earlier {
    findings: Vec<EarlierFinding>,
}

#[derive(Deserialize)]
struct EarlierFinding {
    rule: String,
    file: String,
    path: Vec<EarlierStep>,
    caller: Option<EarlierStep>,
}

#[derive(Deserialize)]
struct EarlierStep {
    procedure: String,
    text: String,
}

impl Baseline {
    pub fn parse(name: &str, text: &str) -> Result<Self> {
        let earlier: Earlier = serde_json::from_str(text).map_err(|error| {
            Error::json("this is not an output of `check`", &error, name, text)
                .help("`check --format json` writes a baseline")
        })?;
        let identity = |it: &EarlierFinding| {
            let steps = [it.path.last(), it.caller.as_ref()];
            identity(&it.rule, &it.file, steps.map(|step| step.map(|it| (&*it.procedure, &*it.text))))
        };
        Ok(Self(earlier.findings.iter().map(identity).counts()))
    }

    /// Says whether it has the finding. Each of its own stands for one.
    pub(super) fn take(&mut self, finding: &Finding) -> bool {
        self.0.get_mut(&finding.identity()).filter(|left| **left > 0).map(|left| *left -= 1).is_some()
    }
}
