//! Sorts files of IR into programs, as a linker would: each `main` with the files that it needs, and then the rest.

use itertools::Itertools;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::link::source_name;

/// A file's names that other files can see.
#[derive(Default)]
struct Names<'a> {
    strong: Vec<&'a str>,
    weak: Vec<&'a str>,
    needed: Vec<&'a str>,
}

/// Files that link, by their indices.
pub struct Group {
    pub files: Vec<usize>,
    /// The one with `main`.
    pub main: Option<usize>,
}

/// Reads just the lines that declare or define something.
fn names(text: &str) -> Names<'_> {
    let mut names = Names::default();
    for line in text.lines().filter(|line| line.starts_with(['@', 'd'])) {
        let Some((before, after)) = line.split_once('@') else { continue };
        let is_variable = before.is_empty();
        let Some((name, rest)) = after.split_once(if is_variable { " = " } else { "(" }) else { continue };
        let name = source_name(name.trim_matches('"'));
        let mut words = if is_variable { rest } else { before }.split(' ').take(2);
        match words.find(|word| *word != "define").unwrap_or_default() {
            "internal" | "private" | "appending" => {}
            "declare" | "external" | "extern_weak" => names.needed.push(name),
            "common" | "available_externally" => names.weak.push(name),
            word if word.starts_with("weak") || word.starts_with("linkonce") => names.weak.push(name),
            _ => names.strong.push(name),
        }
    }
    names
}

struct Gathering<'n, 'a> {
    all: &'n [Names<'a>],
    files: Vec<usize>,
    strong: FxHashSet<&'a str>,
    defined: FxHashSet<&'a str>,
}

impl Gathering<'_, '_> {
    fn fits(&self, file: usize) -> bool {
        !self.all[file].strong.iter().any(|name| self.strong.contains(name))
    }

    fn add(&mut self, file: usize) -> bool {
        let fits = self.fits(file);
        if fits {
            self.files.push(file);
            self.strong.extend(&self.all[file].strong);
            self.defined.extend(self.all[file].strong.iter().chain(&self.all[file].weak));
        }
        fits
    }
}

/// `nearness` says how likely two files are to be built for one program. Files that all link are one.
pub fn sort_into_programs(texts: &[&str], nearness: impl Fn(usize, usize) -> usize) -> Vec<Group> {
    let all: Vec<Names<'_>> = texts.par_iter().map(|text| names(text)).collect();
    let start =
        || Gathering { all: &all, files: Vec::new(), strong: FxHashSet::default(), defined: FxHashSet::default() };
    let (mains, others): (Vec<usize>, Vec<usize>) = (0..all.len()).partition(|&it| all[it].strong.contains(&"main"));
    let mut whole = start();
    if (0..all.len()).all(|file| whole.add(file)) {
        return vec![Group { files: whole.files, main: mains.first().copied() }];
    }
    let definitions =
        others.iter().flat_map(|&file| all[file].strong.iter().chain(&all[file].weak).map(move |&it| (it, file)));
    let providers: FxHashMap<&str, Vec<usize>> = definitions.into_group_map().into_iter().collect();
    let complete = |mut group: Gathering<'_, '_>| {
        let mut done = 0;
        while let Some(&file) = group.files.get(done) {
            for name in &all[file].needed {
                let able = providers.get(name).filter(|_| !group.defined.contains(name)).into_iter().flatten().copied();
                let rank = |&it: &usize| {
                    std::cmp::Reverse((all[it].strong.contains(name), nearness(file, it), nearness(group.files[0], it)))
                };
                able.filter(|&it| group.fits(it)).min_by_key(rank).map(|it| group.add(it));
            }
            done += 1;
        }
        group.files.into_iter().sorted().collect_vec()
    };
    let (mut groups, mut placed) = (Vec::new(), FxHashSet::default());
    for (index, &first) in mains.iter().chain(&others).enumerate() {
        if placed.contains(&first) {
            continue;
        }
        let (mut group, main) = (start(), (index < mains.len()).then_some(first));
        group.add(first);
        others
            .iter()
            .filter(|&&it| main.is_none() && it > first && !placed.contains(&it))
            .for_each(|&it| _ = group.add(it));
        let files = complete(group);
        placed.extend(files.iter().copied());
        groups.push(Group { files, main });
    }
    groups
}
