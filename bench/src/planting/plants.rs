//! Chooses the lines of a program that get a fault, and writes them. No line moves.

use std::{
    collections::{HashMap, HashSet},
    fs,
    ops::Range,
    sync::LazyLock,
};

use anyhow::Result;
use regex::Regex;

use crate::programs::{Checkout, Program};

/// The most plants of one kind in one program.
const SAMPLE: usize = 60;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// A pointer is released, and then read through.
    Pointer,
    /// A field is kept while its struct is destroyed, and then read through.
    Owned,
    /// The test of a call's result for null is removed.
    NullTest,
    /// The release of a local is removed.
    Release,
}

pub const KINDS: [Kind; 4] = [Kind::Pointer, Kind::Owned, Kind::NullTest, Kind::Release];

pub struct Plant {
    pub kind: Kind,
    pub file: usize,
    /// From 0.
    pub line: usize,
    pub function: Range<usize>,
    /// The new line. `MARK` stands for a string by which the preprocessor shows that it has kept it.
    text: String,
}

fn pattern(text: &str) -> Regex {
    Regex::new(text).expect("it is valid")
}

static CALL: LazyLock<Regex> = LazyLock::new(|| pattern(r"\b(\w+) ?\(([^;()]*)\);\s*$"));
static PLACE: LazyLock<Regex> = LazyLock::new(|| pattern(r"^[A-Za-z_]\w*((->|\.)\w+)*$"));
static HEAD: LazyLock<Regex> = LazyLock::new(|| pattern(r"^(?:\w[\w *]*[ *])?(\w+) ?\(([^)]*)\)"));
static NULL_TEST: LazyLock<Regex> = LazyLock::new(|| pattern(r"^\s*if ?\( ?(!(\w+)|(\w+) ?== ?(?:NULL|0)) ?\)"));

/// The position of the argument that a function releases.
fn position(program: &Program, function: &str) -> Option<usize> {
    program.releases.iter().position(|names| names.split_whitespace().any(|name| name == function))
}

/// If a line ends in a release: the call, its function and what it releases.
fn release<'a>(program: &Program, line: &'a str) -> Option<(&'a str, &'a str, &'a str)> {
    let (call, [function, arguments]) = CALL.captures(line)?.extract();
    let released = arguments.split(',').nth(position(program, function)?)?.trim();
    PLACE.is_match(released).then_some((call.trim_end(), function, released))
}

/// Each function's lines, with what lies between it and the one before.
fn functions(lines: &[String]) -> Vec<Range<usize>> {
    let ends: Vec<_> = (0..lines.len()).filter(|&at| lines[at].starts_with('}')).collect();
    [0].iter().chain(&ends).zip(&ends).map(|(&start, &end)| start + 1..end + 1).collect()
}

/// The fields of its argument that each destructor releases.
fn owned_fields(program: &Program, texts: &[Vec<String>]) -> HashMap<String, Vec<String>> {
    let mut owned: HashMap<String, Vec<String>> = HashMap::new();
    for lines in texts.iter().flat_map(|lines| functions(lines).into_iter().map(|range| &lines[range])) {
        let Some((_, [name, parameters])) = lines.iter().rev().find_map(|it| HEAD.captures(it)).map(|it| it.extract())
        else {
            continue;
        };
        let parameter = position(program, name).and_then(|at| parameters.split(',').nth(at)?.rsplit([' ', '*']).next());
        let released = lines.iter().filter_map(|line| release(program, line)?.2.split_once("->"));
        for (_, field) in released.filter(|(owner, field)| Some(*owner) == parameter && !field.contains("->")) {
            owned.entry(name.to_owned()).or_default().push(field.to_owned());
        }
    }
    owned
}

fn candidates(program: &Program, texts: &[Vec<String>], random: &mut fastrand::Rng) -> Vec<Plant> {
    let (owned, mut plants) = (owned_fields(program, texts), Vec::new());
    for (file, lines) in texts.iter().enumerate() {
        for (function, line) in
            functions(lines).into_iter().flat_map(|all| all.clone().map(move |it| (all.clone(), it)))
        {
            let (text, before) = (&lines[line], &lines[function.start..line]);
            let is_result = |name: &str, lines: &[String]| {
                let assigned = pattern(&format!(r"(^|[\s(*]){} = (\([\w *]+\) ?)?\w+\(", regex::escape(name)));
                lines.iter().any(|it| assigned.is_match(it))
            };
            let mut add = |kind, text| plants.push(Plant { kind, file, line, function: function.clone(), text });
            if lines[line - 1].ends_with('\\') {
                continue;
            }
            if let Some(test) = NULL_TEST.captures(text) {
                let name = test.get(2).or(test.get(3)).map_or("", |it| it.as_str());
                let is_used = lines[line + 1..function.end].iter().any(|it| it.contains(&format!("{name}->")));
                if is_used && is_result(name, &before[before.len().saturating_sub(3)..]) {
                    add(Kind::NullTest, text.replacen(&test[1], "!MARK", 1));
                }
            }
            let Some((call, name, pointer)) = release(program, text).filter(|it| it.0 == text.trim()) else { continue };
            // The fault is on a branch of its own that ends the program, so that it hides no other.
            let aside = |fault: String| {
                format!("{{ extern volatile int sink; if (sink) {{ {fault}; (void)MARK; __builtin_trap(); }} {call} }}")
            };
            match owned.get(name).and_then(|fields| random.choice(fields)) {
                _ if !pointer.contains(['-', '.']) && is_result(pointer, before) && random.bool() => {
                    add(Kind::Release, "(void)MARK;".to_owned())
                }
                Some(field) if random.u8(0..3) > 0 => {
                    add(Kind::Owned, aside(format!("char *part = (char *){pointer}->{field}; {call} sink = *part")))
                }
                _ => add(Kind::Pointer, aside(format!("{call} sink = *(char *){pointer}"))),
            }
        }
    }
    plants
}

fn write(checkout: &Checkout, texts: &[Vec<String>], plants: &[Plant]) -> Result<()> {
    let mut texts = texts.to_vec();
    for plant in plants {
        texts[plant.file][plant.line] = plant.text.replace("MARK", &format!("\"plant {} {}\"", plant.file, plant.line));
    }
    let write = |(file, lines): (&String, Vec<String>)| fs::write(checkout.folder.join(file), lines.join("\n") + "\n");
    Ok(checkout.files.iter().zip(texts).try_for_each(write)?)
}

/// Writes a sample of each kind, from those that compile and that the preprocessor keeps.
pub fn plant(program: &Program, checkout: &Checkout) -> Result<Vec<Plant>> {
    let (texts, mut random) = (checkout.read()?, fastrand::Rng::with_seed(1));
    let mut all = candidates(program, &texts, &mut random);
    write(checkout, &texts, &all)?;
    let run = |mode| checkout.clang(program).args(["-w", "-ferror-limit=0", mode]).output();
    let (expanded, errors) = (run("-E")?.stdout, run("-fsyntax-only")?.stderr);
    let (expanded, errors) = (String::from_utf8_lossy(&expanded), String::from_utf8_lossy(&errors));
    let kept: HashSet<&str> = pattern(r#""plant \d+ \d+""#).find_iter(&expanded).map(|it| it.as_str()).collect();
    all.retain(|it| {
        kept.contains(format!("\"plant {} {}\"", it.file, it.line).as_str())
            && !errors.contains(&format!("{}:{}:", checkout.files[it.file], it.line + 1))
    });
    random.shuffle(&mut all);
    let mut chosen: Vec<Plant> = Vec::new();
    for plant in all {
        // A removal is recognised by its function, so no function gets two.
        let is_removal = |it: &Plant| matches!(it.kind, Kind::NullTest | Kind::Release);
        let clashes = |it: &Plant| (it.file, &it.function) == (plant.file, &plant.function) && is_removal(it);
        if chosen.iter().filter(|it| it.kind == plant.kind).count() < SAMPLE
            && !(is_removal(&plant) && chosen.iter().any(clashes))
        {
            chosen.push(plant);
        }
    }
    write(checkout, &texts, &chosen)?;
    Ok(chosen)
}
