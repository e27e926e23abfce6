//! Replays each path that `why` gives: it must be a valid path, and the fact must follow along it.

use std::collections::BTreeSet;

use ipdfa_datalog::{PathStep, Solver, StepKind};

use crate::{
    EVERYTHING, MAY, MUST,
    generate::{Expr, Op, Program},
    machine::Machine,
    named, programs, solve, table,
};

/// Checks that each step can follow the one before and that returns match calls, and carries the steps out.
fn replay<'a>(program: &'a Program, path: &[PathStep], from_start: bool) -> Machine<'a> {
    let mut machine = Machine::new(program, 0);
    from_start.then(|| machine.start_program());
    let mut previous: Option<(usize, &PathStep)> = None;
    for (position, step) in path.iter().enumerate() {
        let index = program.nodes.iter().position(|node| node.id == step.id).unwrap();
        let goes_to = |call: usize, callee: usize| match &program.nodes[call].op {
            Op::Call { callee: Expr::Procedure(direct), .. } => *direct == callee,
            op => matches!(op, Op::Call { .. }),
        };
        match previous.map(|(before, earlier)| (before, earlier.kind, earlier.depth)) {
            Some((call, StepKind::Call, depth)) => {
                assert!(matches!(program.nodes[index].op, Op::Entry) && goes_to(call, program.nodes[index].procedure));
                assert_eq!(step.depth, depth + 1);
                machine.push(call);
            }
            Some((exit, _, depth)) if step.kind == StepKind::Return => {
                assert!(matches!(program.nodes[exit].op, Op::Exit) && goes_to(index, program.nodes[exit].procedure));
                assert_eq!(step.depth + 1, depth);
                assert!(machine.pop().is_none_or(|call| call == index), "a return does not match its call");
            }
            Some((before, _, depth)) => assert!(program.nodes[before].next.contains(&index) && step.depth == depth),
            None => {}
        }
        if step.kind != StepKind::Return {
            machine.execute(index);
        }
        if matches!(step.kind, StepKind::Return | StepKind::Over) {
            machine.receive(index, step.kind == StepKind::Over || position == 0);
        }
        previous = Some((index, step));
    }
    machine
}

#[test]
fn each_path_is_valid_and_shows_its_fact() {
    let (analyses, mut replayed) = (named(&[&MAY[..], &MUST].concat()), 0);
    for (program, input) in programs(40, EVERYTHING) {
        for (name, analysis) in &analyses {
            let (results, is_may) =
                (table(&solve(&input, analysis, Solver::Datalog, None).unwrap()), MAY.contains(name));
            let is_backward = ["live-variables", "very-busy-expressions"].contains(name);
            for ((id, _), holding) in results.iter().filter(|((id, is_out), _)| !is_out && id.starts_with('L')) {
                let procedure = |id: &str| program.nodes.iter().find(|node| node.id == id).unwrap().procedure;
                let nearby = results.iter().filter(|((other, _), _)| procedure(other) == procedure(id));
                for fact in nearby.flat_map(|(_, facts)| facts).collect::<BTreeSet<_>>() {
                    let explanation = input.why(analysis, id, fact).unwrap();
                    let context = format!("{name} at {id}: {explanation:#?}\n{}", program.text);
                    assert_eq!(explanation.holds, holding.contains(fact), "{context}");
                    assert_eq!(explanation.path.is_empty(), explanation.holds != is_may, "{context}");
                    let (Some(first), Some(last)) = (explanation.path.first(), explanation.path.last()) else {
                        continue;
                    };
                    assert_eq!(&if is_backward { first } else { last }.id, id, "{context}");

                    let from_start = !is_backward && first.id == "main.entry";
                    let mut machine = replay(&program, &explanation.path, from_start);
                    // A continuation may also be broken by leaving the call, or by a call that ends the program.
                    if is_backward && (last.id.ends_with(".exit") || last.kind == StepKind::Call) {
                        machine.pop();
                        machine.end();
                    }
                    let sightings = machine.sightings(from_start);
                    let mut before_nodes = sightings.iter().filter(|sighting| !sighting.is_out);
                    let at_point = if is_backward { before_nodes.next() } else { before_nodes.next_back() };
                    assert_eq!(at_point.unwrap().facts[name].contains(fact), is_may, "{context}");
                    replayed += 1;
                }
            }
        }
    }
    assert!(replayed > 2000);
}
