//! What the theory says of how the solvers stand to one another.

use ipdfa_datalog::Solver;

use crate::{EVERYTHING, MAY, MUST, Table, assert_same, named, programs, solve, table};

const BUILT_ON_OTHERS: [&str; 3] = ["use-def", "def-use", "control-dependence"];

#[test]
fn every_exact_solver_agrees_on_distributive_problems() {
    let analyses = named(
        &[
            &MAY[..],
            &MUST,
            &BUILT_ON_OTHERS,
            &["strongly-live-variables", "copy-propagation", "dominators", "post-dominators"],
        ]
        .concat(),
    );
    let (mut finished, mut tried) = (0, 0);
    for (program, input) in programs(150, EVERYTHING) {
        for (name, analysis) in &analyses {
            let reference = table(&solve(&input, analysis, Solver::DatalogNaive, None).unwrap());
            for solver in analysis
                .solvers()
                .into_iter()
                .filter(|solver| ![Solver::Intraprocedural, Solver::DatalogNaive].contains(solver))
            {
                tried += 1;
                let Some(results) = solve(&input, analysis, solver, None) else { continue };
                assert_same(&table(&results), &reference, &format!("{name} by {solver}"), &program);
                finished += 1;
            }
        }
    }
    assert!(finished * 10 > tried * 9, "only {finished} of {tried} runs finished");
}

#[test]
fn summary_functions_give_the_meet_over_paths_for_linear_constants() {
    let (_, analysis) = &named(&["linear-constants"])[0];
    let mut compared = 0;
    for (program, input) in programs(400, EVERYTHING) {
        let symbolic = table(&solve(&input, analysis, Solver::Symbolic, None).unwrap());
        for results in
            [Solver::Functional, Solver::Paths].into_iter().filter_map(|solver| solve(&input, analysis, solver, None))
        {
            assert_same(&symbolic, &table(&results), "linear-constants", &program);
            compared += 1;
        }
    }
    assert!(compared > 400);
}

/// Whether `better` knows all that `worse` does. `more_is_better` is false for a may-analysis.
fn is_as_precise(better: &Table, worse: &Table, more_is_better: bool) -> bool {
    better.keys().eq(worse.keys())
        && better
            .values()
            .zip(worse.values())
            .all(|(a, b)| if more_is_better { a.is_superset(b) } else { a.is_subset(b) })
}

#[test]
fn more_context_never_loses_precision() {
    use Solver::{CallStrings, Functional, Intraprocedural, Paths};
    let ladder = [
        (Intraprocedural, None),
        (CallStrings, Some(0)),
        (CallStrings, Some(1)),
        (CallStrings, Some(2)),
        (CallStrings, Some(3)),
        (Functional, None),
        (Paths, None),
    ];
    let mut gains = [0; 7];
    let analyses = named(&[&MAY[..], &MUST, &["constants"]].concat());
    for (program, input) in programs(150, EVERYTHING) {
        for (name, analysis) in &analyses {
            let rungs = ladder
                .iter()
                .enumerate()
                .filter_map(|(rung, &(solver, depth))| Some((rung, table(&solve(&input, analysis, solver, depth)?))));
            for pair in rungs.collect::<Vec<_>>().windows(2) {
                let [(_, worse), (rung, better)] = pair else { unreachable!() };
                assert!(
                    is_as_precise(better, worse, !MAY.contains(name)),
                    "{name} by {:?}\n{}",
                    ladder[*rung],
                    program.text
                );
                gains[*rung] += usize::from(better != worse);
            }
        }
    }
    assert!(gains[1..4].iter().all(|gain| *gain > 0), "the programs never needed context: {gains:?}");
}
