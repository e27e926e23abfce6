//! What a later run knows a finding by, when lines have come and gone.

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::{excerpts::Excerpts, finding::Finding};
use crate::{digest::digest, project::root::Root};

/// The surroundings of a finding are digested up to each of these numbers of lines.
const REACHES: [usize; 10] = [1, 2, 3, 4, 6, 8, 12, 16, 32, 64];

/// What the other keys of a finding's JSON do not tell. It has no line number, and no path outside the project.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Identity {
    /// From the project's root.
    pub file: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub caller_file: Option<String>,
    /// The function and the statement where the value arises, or the call that leads there.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub origin: Option<(String, String)>,
    /// Digests of ever more of the code above the finding, and below it. They only tell twins apart.
    #[serde(default)]
    pub surroundings: [String; 2],
}

impl Identity {
    pub fn of(finding: &Finding, root: &Root, excerpts: &Excerpts<'_>) -> Self {
        let digests =
            |lines: Vec<&str>| REACHES.iter().map(|&it| digest(lines.iter().take(it))[..4].to_owned()).join(" ");
        Self {
            file: root.name(&finding.file),
            caller_file: finding.caller.as_ref().map(|it| root.name(&it.file)),
            origin: finding.way_to_origin().next().map(|it| (it.procedure.clone(), it.text.clone())),
            surroundings: excerpts.around(finding.lead(), REACHES[REACHES.len() - 1]).map(digests),
        }
    }

    /// How far the code is the same around both, on the side where that is further. An edit is often on one side.
    pub fn shared_surroundings(&self, other: &Self) -> usize {
        let shared =
            |(a, b): (&String, &String)| a.split_whitespace().zip(b.split(' ')).take_while(|(a, b)| a == b).count();
        self.surroundings.iter().zip(&other.surroundings).map(shared).max().unwrap_or(0)
    }
}

/// The part of `fingerprint` before its number. Code scanning services have these stored, so it must never change.
pub fn fingerprint(finding: &Finding) -> String {
    let statements = finding.places().flat_map(|it| [&*it.procedure, &*it.text]);
    let file = finding.file.rsplit(['/', '\\']).next().unwrap_or_default();
    digest([&*finding.rule, file].into_iter().chain(statements))
}
