//! The lines of the source that findings stand on.

use std::{cell::OnceCell, collections::HashMap};

use itertools::Itertools;

use crate::{
    frontend::comments,
    program::{Language, Program},
    query::path::PathStep,
};

struct File<'a> {
    text: &'a str,
    lines: OnceCell<Vec<&'a str>>,
    /// The lines that have code, by number, without their comments and spaces.
    code: OnceCell<Vec<(u32, String)>>,
}

pub struct Excerpts<'a> {
    language: Language,
    files: HashMap<&'a str, File<'a>>,
}

impl<'a> Excerpts<'a> {
    pub fn new(program: &'a Program) -> Self {
        let file = |text| File { text, lines: OnceCell::new(), code: OnceCell::new() };
        let files = program.files.iter().filter_map(|it| Some((it.name.as_str(), file(it.text.as_deref()?))));
        Self { language: program.language, files: files.collect() }
    }

    /// A step's column in characters. Clang counts bytes.
    pub fn character(&self, step: &PathStep) -> u32 {
        let file = self.files.get(step.file.as_str()).filter(|_| self.language == Language::C);
        let lines = file.map(|file| file.lines.get_or_init(|| file.text.lines().collect()));
        lines.and_then(|it| it.get((step.line as usize).checked_sub(1)?)).map_or(step.column, |line| {
            let before = line.char_indices().take_while(|it| it.0 + 1 < step.column as usize);
            1 + before.filter(|it| it.1 != '\u{FEFF}').count() as u32
        })
    }

    /// The lines of code from a step's own upwards, and from it downwards, at most `count` of each.
    pub fn around(&self, step: &PathStep, count: usize) -> [Vec<&str>; 2] {
        let Some(File { text, code, .. }) = self.files.get(step.file.as_str()) else { return Default::default() };
        let code = code.get_or_init(|| {
            let blanked = comments::blanked(text, &comments::find(text, self.language));
            (1..)
                .zip(blanked.lines().map(|line| line.split_whitespace().join("")))
                .filter(|it| !it.1.is_empty())
                .collect()
        });
        let above = code[..code.partition_point(|it| it.0 <= step.line)].iter().rev();
        let below = code[code.partition_point(|it| it.0 < step.line)..].iter();
        [above.take(count).map(|it| &*it.1).collect(), below.take(count).map(|it| &*it.1).collect()]
    }
}
