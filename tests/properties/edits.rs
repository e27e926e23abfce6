//! A project under random edits. The cache changes no output, and the baseline lets through exactly the added faults.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    path::Path,
    process::Command,
};

use fastrand::Rng;
use rayon::prelude::*;
use serde_json::{Value, json};

const EDITS: usize = 10;
/// Where a header may lie, in the order of the search. The third is given by `CPATH`, and the last always has one.
const HEADER_FOLDERS: [&str; 4] = ["early", "middle", "by_variable", "system"];
/// Few, so that many faults are alike in all but one respect.
const NAMES: [&str; 2] = ["p", "q"];
const FILE_NAMES: [&str; 2] = ["main.c", "util.c"];

/// When a block's fault is compiled.
#[derive(Clone, Copy, PartialEq)]
enum Switch {
    Never,
    Always,
    /// By the macro of `sub/mode.h`, or of the header whose name a macro makes.
    Header(usize),
    HasInclude,
    Defined,
    Optimised,
}

/// An `if` with one fault in it, or its mended form. Its number tells it from every other.
struct Block {
    number: usize,
    kind: usize,
    name: &'static str,
    switch: Switch,
    blank_lines: usize,
}

struct File {
    path: String,
    blocks: Vec<Block>,
    flags: BTreeSet<&'static str>,
    has_computed_include: bool,
}

#[derive(Default)]
struct Project {
    files: Vec<File>,
    /// By header and folder, the value of its macro.
    headers: [BTreeMap<usize, bool>; 2],
    has_extra: bool,
    /// Enough code for searches to be kept too.
    is_large: bool,
    numbers: usize,
}

impl Project {
    fn number(&mut self) -> usize {
        self.numbers += 1;
        self.numbers
    }

    fn add_file(&mut self, rng: &mut Rng) {
        let path = format!("part{}/{}", self.number(), FILE_NAMES[rng.usize(..2)]);
        self.files.push(File { path, blocks: Vec::new(), flags: BTreeSet::new(), has_computed_include: rng.bool() });
        (0..3).for_each(|_| self.add_block(self.files.len() - 1, rng));
    }

    fn add_block(&mut self, file: usize, rng: &mut Rng) {
        let switches = [Switch::Header(0), Switch::Header(1), Switch::HasInclude, Switch::Defined, Switch::Optimised];
        let switch = if rng.bool() { Switch::Always } else { rng.choice(switches).unwrap() };
        let block =
            Block { number: self.number(), kind: rng.usize(..3), name: NAMES[rng.usize(..2)], switch, blank_lines: 0 };
        let blocks = &mut self.files[file].blocks;
        blocks.insert(rng.usize(..=blocks.len()), block);
    }

    /// One edit adds or mends faults in a file, but never both: a mended fault and an added twin would be one edited fault.
    fn edit(&mut self, rng: &mut Rng) {
        let index = rng.usize(..self.files.len());
        let block = rng.usize(..self.files[index].blocks.len());
        match rng.usize(..11) {
            0 | 1 => self.add_block(index, rng),
            2 => self.files[index].blocks[block].switch = Switch::Never,
            3 => self.files[index].blocks[block].blank_lines += 2,
            4 => self.add_file(rng),
            5 if self.files.len() > 1 => _ = self.files.remove(index),
            6 => self.files[index].path = format!("moved{}/{}", self.number(), FILE_NAMES[rng.usize(..2)]),
            7 => {
                let (flag, flags) = (["-DFLAG", "-O2"][rng.usize(..2)], &mut self.files[index].flags);
                _ = flags.remove(flag) || flags.insert(flag);
            }
            8 => self.has_extra ^= true,
            _ => {
                let (header, folder) = (&mut self.headers[rng.usize(..2)], rng.usize(..HEADER_FOLDERS.len()));
                let value = header.first_key_value().is_some_and(|it| !it.1);
                if folder == HEADER_FOLDERS.len() - 1 || header.remove(&folder).is_none() {
                    header.insert(folder, value);
                }
            }
        }
    }

    fn is_faulty(&self, file: &File, block: &Block) -> bool {
        match block.switch {
            Switch::Never => false,
            Switch::Always => true,
            Switch::Header(1) if !file.has_computed_include => false,
            Switch::Header(which) => *self.headers[which].first_key_value().unwrap().1,
            Switch::HasInclude => self.has_extra,
            Switch::Defined => file.flags.contains("-DFLAG"),
            Switch::Optimised => file.flags.contains("-O2"),
        }
    }

    /// Every file, and the place of each fault by the number of its block.
    fn texts(&self) -> (BTreeMap<String, String>, BTreeMap<usize, String>) {
        let (mut texts, mut faults) = (BTreeMap::new(), BTreeMap::new());
        for file in &self.files {
            let computed =
                if file.has_computed_include { "#define NAME <deep/er/other.inc>\n#include NAME\n" } else { "" };
            let mut text = format!("#include <stdlib.h>\n#include <sub/mode.h>\n{computed}static int work(int k) {{\n");
            for block in &file.blocks {
                let Block { number, name, .. } = block;
                let condition = match block.switch {
                    Switch::Never => "0".to_owned(),
                    Switch::Always => "1".to_owned(),
                    Switch::Header(which) => format!("MODE{which}"),
                    Switch::HasInclude => "__has_include(<opt/extra.h>)".to_owned(),
                    Switch::Defined => "defined FLAG".to_owned(),
                    Switch::Optimised => "defined __OPTIMIZE__".to_owned(),
                };
                let fault = [
                    format!("free({name}); return *{name};"),
                    format!("free({name}); free({name}); return k;"),
                    "return k;".into(),
                ];
                text += &"\n".repeat(block.blank_lines);
                text += &format!("if (k == {number}) {{\nchar *{name} = calloc(1, 1);\n#if {condition}\n");
                faults.extend(
                    self.is_faulty(file, block)
                        .then(|| (*number, format!("{}:{}", file.path, text.lines().count() + 1))),
                );
                text += &format!("{}\n#endif\nfree({name}); }}\n", fault[block.kind]);
            }
            texts.insert(file.path.clone(), text + "return 0; }\nint main(int k, char **v) { return work(k); }\n");
        }
        for (which, name) in ["sub/mode.h", "deep/er/other.inc"].into_iter().enumerate() {
            let header = |(folder, value): (&usize, &bool)| {
                (format!("{}/{name}", HEADER_FOLDERS[*folder]), format!("#define MODE{which} {}\n", u8::from(*value)))
            };
            texts.extend(self.headers[which].iter().map(header));
        }
        texts.extend(self.has_extra.then(|| ("middle/opt/extra.h".to_owned(), String::new())));
        let entry = |path: &str, flags: &BTreeSet<&str>| {
            let fixed = ["cc", "-Iearly", "-Imiddle", "-isystem", "system", "-c", path];
            json!({"directory": ".", "file": path, "arguments": fixed.iter().chain(flags).collect::<Vec<_>>()})
        };
        let mut entries: Vec<_> = self.files.iter().map(|it| entry(&it.path, &it.flags)).collect();
        if self.is_large {
            let pads: String =
                (0..400).map(|at| format!("int pad{at}(int n) {{ n++; n++; n++; n++; n++; return n; }}\n")).collect();
            texts.insert("pad.c".to_owned(), pads);
            texts
                .iter_mut()
                .filter(|it| it.0.contains('/') && it.0.ends_with(".c"))
                .for_each(|it| *it.1 += "int pad0(int), (*padded)(int) = pad0;\n");
            entries.push(entry("pad.c", &BTreeSet::new()));
        }
        texts.insert("compile_commands.json".to_owned(), Value::from(entries).to_string());
        (texts, faults)
    }
}

fn check(top: &Path, flags: &[&str]) -> Value {
    let mut command = Command::new(env!("CARGO_BIN_EXE_ipdfa-datalog"));
    command.args(["check", ".", "--all", "--format", "json", "--baseline", "known.json"]).args(flags);
    let output = command
        .current_dir(top.join("project"))
        .env("IPDFA_CACHE", top.join("cache"))
        .env("CPATH", "by_variable")
        .output()
        .unwrap();
    assert!(output.status.code().is_some_and(|it| it < 2), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

/// Returns how many faults were added, and how many mended.
fn follow(seed: u64) -> [usize; 2] {
    let (mut rng, top, mut totals) = (Rng::with_seed(seed), tempfile::tempdir().unwrap(), [0; 2]);
    let headers = [(); 2].map(|()| BTreeMap::from([(HEADER_FOLDERS.len() - 1, false)]));
    let mut project = Project { headers, is_large: seed % 4 == 3, ..Project::default() };
    (0..2).for_each(|_| project.add_file(&mut rng));
    let (mut written, mut known) = (BTreeMap::<String, String>::new(), BTreeMap::new());
    for step in 0..=EDITS {
        let ((texts, faults), place) = (project.texts(), |name: &str| top.path().join("project").join(name));
        written.keys().filter(|it| !texts.contains_key(*it)).for_each(|it| fs::remove_file(place(it)).unwrap());
        for (name, text) in texts.iter().filter(|(name, text)| written.get(*name) != Some(text)) {
            fs::create_dir_all(place(name).parent().unwrap()).and_then(|()| fs::write(place(name), text)).unwrap();
        }
        let without_cache = (step > 0).then(|| check(top.path(), &["--no-cache"]));
        let report = check(top.path(), &["--update-baseline"]);
        assert!(without_cache.is_none_or(|it| it == report), "seed {seed}, edit {step}: the cache changed the output");

        let describe = |it: &Value| format!("{}:{}", it["identity"]["file"].as_str().unwrap(), it["line"]);
        let new: BTreeSet<String> = report["findings"].as_array().unwrap().iter().map(describe).collect();
        let added: BTreeSet<String> =
            faults.iter().filter(|it| !known.contains_key(it.0)).map(|it| it.1.clone()).collect();
        let mended = known.keys().filter(|it| !faults.contains_key(it)).count();
        assert_eq!((&new, &report["mended"]), (&added, &json!(mended)), "seed {seed}, edit {step}\n{texts:#?}");
        totals = [totals[0] + if step > 0 { added.len() } else { 0 }, totals[1] + mended];
        (written, known) = (texts, faults);
        project.edit(&mut rng);
    }
    totals
}

#[test]
#[ignore = "needs clang"]
fn after_each_edit_the_cache_changes_nothing_and_just_the_added_faults_are_new() {
    let totals: Vec<_> = super::seeds(8).into_par_iter().map(follow).collect();
    assert!((0..2).all(|kind| totals.iter().any(|it| it[kind] > 0)), "no fault was added, or none mended");
}
