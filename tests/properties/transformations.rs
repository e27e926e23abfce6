//! What the analyses promise of a program's real runs: bounds, unreachable points, slices and optimizations.

use std::collections::{BTreeMap, BTreeSet};

use assert_cmd::Command;
use ipdfa_datalog::{Analysis, Input, Options, Results, Solver, Value};

use crate::{
    EVERYTHING, admits,
    generate::{Expr, Op, Program},
    interpreter::{Changes, Ending, Run, run},
    programs,
};

const RUNS: u64 = 5;
const STEPS: usize = 300;

fn analyze(input: &Input, name: &str, options: &Options) -> Results {
    input.analyze(&Analysis::named(name).unwrap(), options).unwrap()
}

fn index(program: &Program, id: &str) -> usize {
    program.nodes.iter().position(|node| node.id == id).unwrap_or_else(|| panic!("no node {id}\n{}", program.text))
}

#[test]
fn runs_stay_within_the_claimed_values_and_out_of_unreachable_points() {
    check_claims(&["intervals", "conditional-constants", "parity"].map(|name| Analysis::named(name).unwrap()), 300);
}

#[test]
fn so_do_they_with_lattices_that_learn_from_branches_and_are_made_of_others() {
    let directory = tempfile::tempdir().unwrap();
    let mut paths = vec![concat!(env!("CARGO_MANIFEST_DIR"), "/rules/cookbook/sign.dl").into()];
    for (name, rules) in [("both.dl", r#"ProductOf("sign", "parity");"#), ("sets.dl", r#"SetsOf("both");"#)] {
        paths.push(directory.path().join(name));
        std::fs::write(directory.path().join(name), rules).unwrap();
    }
    check_claims(&Analysis::from_rule_files(&paths).unwrap(), 40);
}

fn check_claims(analyses: &[Analysis], seeds: u64) {
    let mut counts: BTreeMap<&str, usize> = BTreeMap::new();
    for (program, input) in programs(seeds, EVERYTHING) {
        let faithful = Changes { traps: true, ..Changes::default() };
        let runs: Vec<Run> = (0..RUNS).map(|seed| run(&program, &faithful, seed, STEPS)).collect();
        let plain = analyze(&input, "constants", &Options::default());
        for (name, analysis) in analyses.iter().map(|it| (it.name(), it)) {
            for (solver, depth) in [(None, None), (None, Some(0)), (Some(Solver::Intraprocedural), None)] {
                let mut options = Options::default();
                (options.solver, options.depth) = (solver, depth);
                let results = input.analyze(analysis, &options).unwrap();
                let before: Vec<_> = program.nodes.iter().map(|node| results.before(&node.id).unwrap()).collect();
                for (run, visit) in runs.iter().flat_map(|run| run.visits.iter().map(move |visit| (run, visit))) {
                    let at = || format!("{name} by {solver:?} at {}\n{}", program.nodes[visit.node].id, program.text);
                    let Some(Value::Map(claims)) = &before[visit.node] else { panic!("unreachable: {}", at()) };
                    for (variable, claim) in claims {
                        let value = visit.values.get(*variable).copied().unwrap_or(run.unwritten);
                        assert!(admits(claim, value.into()), "{variable} is {value}: {}", at());
                    }
                    *counts.entry(name).or_default() += claims.len();
                }
                let cut_off =
                    results.nodes().zip(plain.nodes()).filter(|(own, plain)| own.1.is_none() && plain.1.is_some());
                *counts.entry("points cut off by conditions").or_default() += cut_off.count();
            }
        }
    }
    println!("{counts:?}");
    assert!(counts.values().all(|count| *count as u64 > 5 * seeds / 3), "{counts:?}");
}

#[test]
fn the_tuned_slice_is_that_of_its_rules() {
    let mut rows = 0;
    for (program, _) in programs(100, EVERYTHING) {
        let criterion = &program.nodes[program.text.len() % program.nodes.len()].id;
        let mut diff = Command::new(env!("CARGO_BIN_EXE_ipdfa-datalog"));
        diff.args([
            "diff",
            "-",
            "-a",
            "slice",
            "--against",
            "functional",
            "--format",
            "json",
            "--criterion",
            criterion,
        ]);
        let output = diff.write_stdin(program.text.clone()).output().unwrap();
        let report: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
        assert!(output.status.success(), "{} at {criterion}\n{}", report["checks"], program.text);
        rows += report["checks"][0]["rows"].as_u64().unwrap();
    }
    assert!(rows > 100, "{rows}");
}

#[test]
fn a_slice_prints_the_same_at_its_criterion() {
    let (mut compared, mut kept, mut all) = (0, 0, 0);
    for (program, input) in programs(400, EVERYTHING) {
        let runs: Vec<Run> = (0..RUNS).map(|seed| run(&program, &Changes::default(), seed, STEPS)).collect();
        let prints = program.nodes.iter().enumerate();
        for (criterion, node) in prints.filter(|(_, it)| matches!(it.op, Op::Evaluate(Some(_))) && it.next.len() == 1) {
            let mut options = Options::default();
            options.criterion = Some(node.id.clone());
            let rows = analyze(&input, "slice", &options).rows("Slice").unwrap();
            let slice: BTreeSet<usize> = rows.iter().map(|row| index(&program, &row[0])).collect();
            (kept, all) = (kept + slice.len(), all + program.nodes.len());
            let changes = Changes { slice: Some(slice), ..Changes::default() };
            for (seed, whole) in (0..).zip(&runs) {
                let shown = |run: &Run| run.printed.iter().filter(|it| it.0 == criterion).map(|it| it.1).collect();
                let (want, got): (Vec<_>, Vec<_>) = (shown(whole), shown(&run(&program, &changes, seed, STEPS)));
                let is_same = if whole.ending == Ending::Cut { got.starts_with(&want) } else { got == want };
                assert!(is_same, "at {}: {got:?}, not {want:?}, by {rows:?}\n{}", node.id, program.text);
                compared += want.len();
            }
        }
    }
    println!("{compared} values compared; {kept} of {all} nodes kept");
    // The whole program would pass as a slice.
    assert!(compared > 1000 && 3 * kept < all, "{compared} values compared; {kept} of {all} nodes kept");
}

#[test]
fn removing_dead_stores_keeps_the_output() {
    let mut removed = 0;
    for (program, _) in programs(200, EVERYTHING) {
        let mut command = Command::new(env!("CARGO_BIN_EXE_ipdfa-datalog"));
        command.args(["check", "-", "-a", "dead-store", "--format", "json"]).write_stdin(program.text.clone());
        let report: serde_json::Value = serde_json::from_slice(&command.output().unwrap().stdout).unwrap();
        let node = |finding: &serde_json::Value| {
            let line = program.text.lines().nth(finding["line"].as_u64().unwrap() as usize - 1).unwrap();
            index(&program, line.split_once(':').unwrap().0)
        };
        let dropped_stores = report["findings"].as_array().unwrap().iter().map(node).collect();
        let changes = Changes { dropped_stores, ..Changes::default() };
        for seed in 0..RUNS {
            let [whole, changed] = [&Changes::default(), &changes].map(|it| run(&program, it, seed, STEPS));
            assert_eq!((changed.printed, changed.ending), (whole.printed, whole.ending), "{}", program.text);
            removed += whole.visits.iter().filter(|visit| changes.dropped_stores.contains(&visit.node)).count();
        }
    }
    println!("{removed} stores left out of runs");
    assert!(removed > 1000, "{removed}");
}

#[test]
fn lazy_code_motion_keeps_the_output_and_never_evaluates_more() {
    let (mut saved, mut insertions) = (0, 0);
    for (program, input) in programs(1000, EVERYTHING) {
        let results = analyze(&input, "lazy-code-motion", &Options::default());
        let parts = program.nodes.iter().flat_map(|node| node.op.evaluated()).flat_map(Expr::parts);
        let exprs: BTreeMap<String, &Expr> = parts.map(|expr| (expr.text(), expr)).collect();
        let mut changes = Changes::default();
        for row in results.rows("Insert").unwrap() {
            let edge = (index(&program, row[0].trim_end_matches("/return")), index(&program, &row[1]));
            changes.inserted.entry(edge).or_default().push(exprs[&row[2]].clone());
            insertions += 1;
        }
        let replaced = results.rows("Replace").unwrap().into_iter();
        changes.replaced = replaced.map(|row| (index(&program, &row[0]), row[1].clone())).collect();
        for seed in 0..2 * RUNS {
            changes.traps = seed % 2 == 0;
            let whole = run(&program, &Changes { traps: changes.traps, ..Changes::default() }, seed, STEPS);
            let changed = run(&program, &changes, seed, STEPS);
            assert_eq!(changed.printed, whole.printed, "{}", program.text);
            // A run that is cut short may end between an insertion and its use.
            if whole.ending == Ending::Finished {
                assert_eq!(changed.ending, Ending::Finished, "{}", program.text);
                for (expr, count) in &changed.evaluations {
                    let before = whole.evaluations.get(expr).copied().unwrap_or(0);
                    assert!(*count <= before, "`{expr}` {count} times, not {before}\n{}", program.text);
                    saved += before - count;
                }
            }
        }
    }
    println!("{insertions} insertions; {saved} evaluations saved");
    assert!(insertions > 20 && saved > 200, "{insertions} insertions; {saved} evaluations saved");
}
