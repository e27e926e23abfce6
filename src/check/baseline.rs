//! The findings of an earlier run: reading them, and writing them anew.

use std::{
    collections::{BTreeSet, HashMap},
    path::{Component, Path, PathBuf},
};

use itertools::Itertools;
use serde::Deserialize;
use serde_json::{Value as Json, json};

use super::{
    finding::{Finding, way_to_origin},
    identity::Identity,
};
use crate::{
    error::{Error, Result},
    project::root::Root,
    query::path::StepKind,
};

#[derive(Default, Deserialize)]
pub struct Baseline {
    pub(super) findings: Vec<Recorded>,
    /// The sources that were checked. The first version does not have them.
    #[serde(default)]
    pub(super) files: BTreeSet<String>,
    /// Each finding as it is written, to be kept so if this run cannot tell whether it still holds.
    #[serde(skip)]
    texts: Vec<Json>,
}

#[derive(Deserialize)]
pub(super) struct Recorded {
    pub rule: String,
    #[serde(default)]
    pub message: String,
    pub path: Vec<Step>,
    pub caller: Option<Step>,
    #[serde(default)]
    pub also: Vec<Step>,
    /// The first version does not have it, and it is worked out from the rest.
    #[serde(default)]
    pub identity: Identity,
}

#[derive(Deserialize)]
pub(super) struct Step {
    pub procedure: String,
    pub text: String,
    pub file: String,
    pub line: u32,
    pub note: String,
    kind: String,
}

impl Step {
    /// The first version tells of a condition only in its note.
    fn role(&self) -> (StepKind, bool) {
        let is_condition = ["` is true here", "` is false here"].iter().any(|it| self.note.ends_with(it))
            || ["goes to `", "the condition is "].iter().any(|it| self.note.starts_with(it));
        let kinds = [("step", StepKind::Step), ("call", StepKind::Call)];
        (kinds.into_iter().find(|it| it.0 == self.kind).map_or(StepKind::Return, |it| it.1), is_condition)
    }
}

impl Baseline {
    pub fn parse(name: &str, text: &str) -> Result<Self> {
        let wrong = |error| {
            Error::json("this is not an output of `check`", &error, name, text)
                .help("`check --baseline FILE --update-baseline` writes a baseline")
        };
        let baseline: Self = serde_json::from_str(text).map_err(wrong)?;
        if let Some(index) = baseline.findings.iter().position(|it| it.path.is_empty()) {
            return Err(Error::input(format!("finding {} of the baseline {name} has no path", index + 1)));
        }
        let mut whole: Json = serde_json::from_str(text).map_err(wrong)?;
        let texts = whole.get_mut("findings").and_then(Json::as_array_mut).map(std::mem::take).unwrap_or_default();
        Ok(Self { texts, ..baseline })
    }

    /// Names each file from the root. It was named from where `check` ran, perhaps in another copy of the project.
    /// `present` are the files of this run.
    pub(super) fn place_in(&mut self, root: &Root, present: &BTreeSet<String>) {
        let find = |file: &str| {
            let (name, path) = (root.name(file), PathBuf::from(file.replace('\\', "/")));
            let parts = path.components().filter(|it| matches!(it, Component::Normal(_))).collect_vec();
            let ends = (0..parts.len()).map(|from| root.folder.join(PathBuf::from_iter(&parts[from..])));
            let is_own = present.contains(&name) || path.is_absolute() && Path::new(&name).is_relative();
            { ends }.find(|it| !is_own && it.is_file()).map_or(name, |it| root.name(it))
        };
        let mut names = HashMap::new();
        for Recorded { path, caller, also, identity, .. } in &mut self.findings {
            if !identity.file.is_empty() {
                let known =
                    path.last().zip(Some(&identity.file)).into_iter().chain(caller.iter().zip(&identity.caller_file));
                names.extend(known.map(|(step, name)| (step.file.clone(), name.clone())));
            }
            for step in path.iter_mut().chain(caller.iter_mut()).chain(also.iter_mut()) {
                step.file = names.entry(step.file.clone()).or_insert_with(|| find(&step.file)).clone();
            }
            if identity.file.is_empty() {
                identity.file.clone_from(&path[path.len() - 1].file);
                identity.caller_file = caller.as_ref().map(|it| it.file.clone());
                identity.origin =
                    way_to_origin(path, Step::role).next().map(|it| (it.procedure.clone(), it.text.clone()));
            }
            self.files.extend(path.iter().chain(&*caller).chain(&*also).map(|it| it.file.clone()));
        }
    }

    /// A baseline of `findings` and `files`, and of its own findings with the indices `kept`.
    pub(super) fn updated(&self, findings: &[&Finding], kept: &[usize], files: BTreeSet<&String>, root: &Root) -> Json {
        let portable = |finding: &&Finding| {
            let mut text = json!(finding);
            name_from_root(&mut text, root);
            text["identity"] = json!(finding.identity);
            text
        };
        let all = findings.iter().map(portable).chain(kept.iter().filter_map(|&it| self.texts.get(it).cloned()));
        let place = |it: &Json| (it["file"].as_str().map(String::from), it["line"].as_u64());
        json!({"findings": all.sorted_by_cached_key(place).collect_vec(), "files": files})
    }
}

fn name_from_root(value: &mut Json, root: &Root) {
    match value {
        Json::Array(items) => items.iter_mut().for_each(|it| name_from_root(it, root)),
        Json::Object(fields) => fields.iter_mut().for_each(|(key, field)| match field {
            Json::String(file) if key == "file" => *file = root.name(&*file),
            _ => name_from_root(field, root),
        }),
        _ => {}
    }
}
