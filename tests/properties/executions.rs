//! Results against executions. `diff` cannot catch a wrong gen or kill, since both its sides share them; this can.

use std::collections::BTreeSet;

use ipdfa_datalog::{Claim, Solver, Value};

use crate::{
    ACYCLIC, EVERYTHING, MAY, MUST, Table, VALUES, assert_same,
    generate::Program,
    machine::{Machine, Sighting},
    named, programs, solve, table,
};

fn random_executions(program: &Program) -> Vec<Sighting> {
    let run = |seed| {
        let (mut machine, mut rng) = (Machine::new(program, seed), fastrand::Rng::with_seed(seed));
        machine.run(70, |count| rng.usize(..count));
        machine.sightings(true)
    };
    (0..8).flat_map(run).collect()
}

/// Every path of a program without cycles; `None` if there are too many.
fn all_executions(program: &Program) -> Option<Vec<Sighting>> {
    let (mut sightings, mut pending) = (Vec::new(), vec![Vec::new()]);
    for _ in 0..100 {
        let Some(mut choices) = pending.pop() else { return Some(sightings) };
        let (mut machine, mut made) = (Machine::new(program, 0), 0);
        machine.run(usize::MAX, |count| {
            if made == choices.len() {
                pending.extend((1..count).map(|other| [&choices[..], &[other]].concat()));
                choices.push(0);
            }
            made += 1;
            choices[made - 1]
        });
        sightings.extend(machine.sightings(true));
    }
    None
}

/// The meet of what the executions show.
fn meet(program: &Program, sightings: &[Sighting], name: &str) -> Table {
    let mut table = Table::new();
    for sighting in sightings {
        let facts = &sighting.facts[name];
        let merge =
            |known: &mut BTreeSet<String>| *known = if MAY.contains(&name) { &*known | facts } else { &*known & facts };
        table
            .entry((program.nodes[sighting.node].id.clone(), sighting.is_out))
            .and_modify(merge)
            .or_insert_with(|| facts.clone());
    }
    table
}

#[test]
fn without_cycles_results_are_exactly_the_meet_over_all_executions() {
    let analyses = named(&[&MAY[..], &MUST, &["constants"]].concat());
    let mut compared = 0;
    for (program, input) in programs(300, ACYCLIC) {
        let Some(sightings) = all_executions(&program) else { continue };
        for (name, analysis) in &analyses {
            let solver = if *name == "constants" { Solver::Paths } else { Solver::Datalog };
            let Some(results) = solve(&input, analysis, solver, None) else { continue };
            assert_same(&table(&results), &meet(&program, &sightings, name), name, &program);
            compared += 1;
        }
    }
    assert!(compared > 2000);
}

#[test]
fn every_solvers_sets_are_true_of_executions() {
    let analyses = named(&[&MAY[..], &MUST].concat());
    for (program, input) in programs(120, EVERYTHING) {
        let sightings = random_executions(&program);
        for (name, analysis) in &analyses {
            let seen = meet(&program, &sightings, name);
            let methods =
                analysis.solvers().into_iter().map(|solver| (solver, None)).chain([(Solver::CallStrings, Some(0))]);
            for (solver, results) in
                methods.filter_map(|(solver, depth)| Some((solver, table(&solve(&input, analysis, solver, depth)?))))
            {
                for (point, facts) in &seen {
                    let is_true = |claimed: &BTreeSet<String>| {
                        if MAY.contains(name) { facts.is_subset(claimed) } else { claimed.is_subset(facts) }
                    };
                    let claimed = results.get(point);
                    assert!(
                        claimed.is_some_and(is_true),
                        "{name} by {solver} at {point:?}: {claimed:?}, but saw {facts:?}\n{}",
                        program.text
                    );
                }
            }
        }
    }
}

#[test]
fn every_solvers_values_are_true_of_executions() {
    let (analyses, mut checked) = (named(&VALUES), 0);
    for (program, input) in programs(120, EVERYTHING) {
        let sightings = random_executions(&program);
        for (name, analysis) in &analyses {
            for (solver, results) in analysis
                .solvers()
                .into_iter()
                .filter_map(|solver| Some((solver, solve(&input, analysis, solver, None)?)))
            {
                for sighting in &sightings {
                    let id = &program.nodes[sighting.node].id;
                    let value = if sighting.is_out { results.after(id) } else { results.before(id) };
                    let Some(Value::Map(claims)) = value.unwrap() else {
                        panic!("{name} by {solver} never reaches {id}\n{}", program.text)
                    };
                    for (variable, claim) in claims {
                        let actual = i128::from(sighting.cells[variable].value);
                        let is_true = match &claim {
                            Claim::Exactly(value) => *value == actual,
                            Claim::OneOf(values) => values.contains(&actual),
                            Claim::Among(signs) => signs.contains(&["-", "0", "+"][(actual.signum() + 1) as usize]),
                            other => panic!("unexpected {other:?}"),
                        };
                        assert!(
                            is_true,
                            "{name} by {solver} at {id}: {variable}={claim}, but saw {actual}\n{}",
                            program.text
                        );
                        checked += 1;
                    }
                }
            }
        }
    }
    assert!(checked > 10_000);
}
