//! The tuned rules against the plain ones, on generated IR.

use std::{cell::RefCell, collections::HashSet};

use itertools::Itertools;

use super::{Constraints, Pointer, Sets, Tables, Target, WORLD};
use crate::{
    frontend::llvm::{self, Purpose, Request},
    program::memory::Position,
};

#[allow(clippy::all)]
mod plain {
    use super::super::{Extent, Handle, NodeId, Pointer, Step, Tables, Target, WORLD};
    include!(concat!(env!("OUT_DIR"), "/plain_points_to.rs"));

    pub(super) fn run(tables: &Tables<'_>) -> Vec<(Pointer, Target)> {
        run!(tables).0.into_iter().map(|PointsTo(p, l)| (p, l)).collect()
    }
}

fn generate(seed: u64) -> String {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut text =
        "%pair = type { ptr, ptr }\ndeclare ptr @outside(ptr)\ndeclare ptr @memcpy(ptr, ptr, i64)\n".to_owned();
    text += "@a = internal global %pair zeroinitializer\n@b = internal global %pair zeroinitializer\n";
    for name in ["f", "g", "main"] {
        text += &format!("define internal ptr @{name}(ptr %p) {{\n  %own = alloca %pair\n");
        let mut values = ["%p", "%own", "@a", "@b", "@f", "@g"].map(String::from).to_vec();
        for index in 0..10 {
            let [x, y] = [(); 2].map(|()| values[random.usize(..values.len())].clone());
            let value = match random.u8(0..20) {
                0..6 => {
                    text += &format!("  store ptr {x}, ptr {y}\n");
                    continue;
                }
                6..12 => format!("load ptr, ptr {x}"),
                12..15 => format!("getelementptr %pair, ptr {x}, i32 0, i32 1"),
                15 => format!("call ptr @memcpy(ptr {x}, ptr {y}, i64 16)"),
                16 if seed.is_multiple_of(2) => format!("call ptr @outside(ptr {x})"),
                _ => format!("call ptr {}(ptr {y})", if x.starts_with('%') { &x } else { "@f" }),
            };
            text += &format!("  %v{index} = {value}\n");
            values.push(format!("%v{index}"));
        }
        text += &format!("  ret ptr {}\n}}\n", values[random.usize(..values.len())]);
    }
    text
}

/// The unknown target stands for all that has escaped, so a pointer that has it need not list those.
fn normalized(pairs: Vec<(Pointer, Target)>) -> HashSet<(Pointer, Target)> {
    let whole = |target: Target| target.object().map_or(target, |it| Target::Memory(it, Position::Anywhere));
    let all: HashSet<_> = pairs.into_iter().map(|(p, l)| (p, if p == WORLD { whole(l) } else { l })).collect();
    let is_implied = |&(p, l): &(Pointer, Target)| match p {
        WORLD => l == whole(Target::UNKNOWN),
        _ => l != Target::UNKNOWN && all.contains(&(p, Target::UNKNOWN)) && all.contains(&(WORLD, whole(l))),
    };
    all.iter().copied().filter(|pair| !is_implied(pair)).collect()
}

#[test]
fn the_tuned_rules_find_what_the_plain_ones_do() {
    let mut pairs = 0;
    for seed in 0..300 {
        let request =
            Request { entries: &[], models: &[], purpose: Purpose::Analyses, borrowed: &[], read_source: &|_| None };
        let (program, memory) = &llvm::read(&[("a.ll", &generate(seed))], &request).unwrap();
        let constraints = &Constraints::new(program, memory);
        let tables = || {
            let sets = RefCell::new(Sets::new(memory, constraints.pointers));
            Tables { program, memory, constraints, sets, calls: RefCell::default() }
        };
        let tuned = tables();
        super::rules::run(&tuned);
        let found =
            (0..constraints.pointers as Pointer).flat_map(|p| tuned.targets(p).into_iter().map(move |l| (p, l)));
        let (found, wanted) = (normalized(found.collect()), normalized(plain::run(&tables())));
        assert!(found == wanted, "seed {seed}: {:?}", found.symmetric_difference(&wanted).collect_vec());
        pairs += found.len();
    }
    assert!(pairs > 10_000);
}
