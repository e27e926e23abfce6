//! One fault that `check` reports.

use serde::Serialize;

use super::path::PathStep;
use crate::program::{Program, SiteId};

#[derive(Serialize)]
pub struct Finding {
    pub rule: String,
    pub file: String,
    pub line: u32,
    pub column: u32,
    pub procedure: String,
    pub message: String,
    /// From where the bad value arises to where it is used. Steps that do nothing to it are left out.
    pub path: Vec<PathStep>,
    /// If the use is in a callee of the procedure with the mistake, the call that leads to it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub caller: Option<PathStep>,
    /// Where else the value from the same origin is used.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub also: Vec<PathStep>,
    /// The same for as long as its statement and its function are. A number tells equal ones apart.
    pub fingerprint: String,
    /// Several values can be lost at one place.
    #[serde(skip)]
    pub is_loss: bool,
    #[serde(skip)]
    pub site: SiteId,
    /// Whether its path is known to be possible, as far as its conditions were followed.
    #[serde(skip)]
    pub is_confirmed: bool,
}

impl Finding {
    /// `path` gets a last step, at the finding's own site.
    pub(super) fn new(
        program: &Program,
        rule: &str,
        site: SiteId,
        message: String,
        mut path: Vec<PathStep>,
        depth: usize,
    ) -> Self {
        path.push(PathStep { note: message.clone(), depth, ..PathStep::at(program, site) });
        let PathStep { file, line, column, procedure, .. } = PathStep::at(program, site);
        Self {
            rule: rule.to_owned(),
            file,
            line,
            column,
            procedure,
            message,
            path,
            caller: None,
            also: Vec::new(),
            is_loss: false,
            fingerprint: String::new(),
            site,
            is_confirmed: true,
        }
    }
}
