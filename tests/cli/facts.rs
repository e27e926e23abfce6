//! Facts directories, in and out.

use serde_json::json;

use crate::{files_in, nodes, read, run, run_in, scratch};

/// `m1` and `m2` call `p`, which kills `k`. Only valid paths keep `late` from coming back to `m2`.
const CALLS: [(&str, &str); 5] = [
    ("Start.facts", "m0\n"),
    ("Edge.facts", "m0\tm1\np0\tp1\nlost\tm3\n"),
    ("Call.facts", "m1\tm2\tp0\tp1\nm2\tm3\tp0\tp1\n"),
    ("Gen.facts", "m0\tk\nm0\tearly one\nm2\tlate\nlost\tnever\n"),
    ("Kill.facts", "p0\tk\n"),
];

#[test]
fn the_smallest_form_is_solved_over_valid_paths() {
    let saved_on_windows = CALLS.map(|(name, text)| (name, format!("\u{FEFF}\r\n{}\r\n", text.replace('\n', "\r\n"))));
    for directory in [scratch(&CALLS), scratch(&saved_on_windows.each_ref().map(|(name, text)| (*name, text.as_str())))]
    {
        let before = |id| run_in(&directory, ". --format json").value(id, "in");
        assert_eq!(before("m2"), json!(["early one"]));
        assert_eq!(before("p0"), json!(["early one", "k", "late"]));
        assert_eq!(before("m3"), json!(["early one", "late"]));
        assert_eq!(before("lost"), json!(null));
        run_in(&directory, "diff .").ok();
        assert_eq!(run_in(&directory, "why . --at m3 --fact late --format json").json()["path"][0]["id"], "m2");
    }
}

#[test]
fn procedures_may_share_nodes_and_have_several_exits() {
    let directory = scratch(&[
        ("Start.facts", "a\nb\n"),
        ("Edge.facts", "p\tshared\nq\tshared\nshared\tone\nshared\ttwo\n"),
        ("Call.facts", "a\ta1\tp\tone\na\ta2\tp\ttwo\nb\tb1\tq\tone\n"),
        ("Gen.facts", "p\tfrom p\nq\tfrom q\ntwo\tsecond exit\n"),
    ]);
    let before = |id| run_in(&directory, ". --format json").value(id, "in");
    assert_eq!(before("shared"), json!(["from p", "from q"]));
    assert_eq!(
        [before("a1"), before("a2"), before("b1")],
        [json!(["from p"]), json!(["from p", "second exit"]), json!(["from q"])]
    );
}

#[test]
fn a_bad_row_is_named_by_file_and_line() {
    for (name, text, fragments) in [
        ("Edge.facts", "m0\tm1\n\np0 p1\n", ["Edge.facts:3", "1 column"]),
        ("Edge.facts", "m1\tm2\n", ["Edge.facts:1", "call node"]),
        ("Problem.facts", "format\t2\n", ["Problem.facts:1", "newer release"]),
        ("Start.facts", "\n", ["Start.facts", "no node"]),
    ] {
        run_in(&scratch(&[&CALLS[..], &[(name, text)]].concat()), ".").fails(2, &fragments);
    }
    assert!(run_in(&scratch(&[&CALLS[..], &[("Kills.facts", "")]].concat()), ".").err.contains("did you mean `Kill`?"));
}

#[test]
fn an_exported_problem_gives_the_same_answers() {
    let directory = scratch(&[]);
    let exported = directory.path().display();
    let states_problem = |path: &std::path::PathBuf| read(path).contains("\nAnalysis(");
    for rules in files_in("rules/analyses", "dl").into_iter().filter(states_problem) {
        for program in ["programs/gcd.toy", "programs/login.toy", "programs/handlers.toy", "tests/c/ir/sample-19.ll"] {
            let name = rules.file_stem().unwrap().display();
            run(&format!("facts {program} -a {name} -o {exported}")).ok();
            let [direct, again] = [format!("{program} -a {name}"), exported.to_string()]
                .map(|input| run(&format!("{input} --format json")).json());
            assert_eq!(nodes(&again), nodes(&direct), "{name} on {program}");
        }
    }
}

/// What an earlier release wrote must open in every later one.
#[test]
fn a_stored_directory_of_format_1_opens() {
    assert_eq!(run("tests/stored/format-1/facts --format json").value("done", "in"), json!(["copy", "password"]));
}

#[test]
fn a_programs_own_facts_come_with_declarations() {
    let directory = scratch(&[("p.toy", "1: x := y + 1")]);
    run_in(&directory, "facts p.toy -o out").ok();
    let file = |name: &str| read(directory.path().join("out").join(name));
    assert_eq!([file("Reads.facts"), file("Evaluates.facts")], ["1\ty\n", "1\ty+1\n"]);
    assert!(file("declarations.dl").contains(".decl Reads(node0: symbol, var1: symbol)\n.input Reads\n"));
    run_in(&directory, "out").fails(2, &["states no problem"]);
}

#[test]
fn names_that_look_like_slips_get_a_warning() {
    for (gens, warning) in [("a\tx y\nb\tx\u{a0}y", "two names"), ("a\tx\nb\tx ", "two names"), ("a\t", "empty column")]
    {
        let directory = scratch(&[("Start.facts", "a"), ("Edge.facts", "a\tb"), ("Gen.facts", gens)]);
        assert!(run_in(&directory, ".").err.contains(warning), "{gens:?}");
    }
}

/// Soufflé writes `NAME.csv`, with tabs, and often into the directory that it read.
#[test]
fn souffles_output_is_read_beside_its_input() {
    let renamed = CALLS.map(|(name, text)| (name.replace(".facts", ".csv"), text));
    let files = renamed.each_ref().map(|(name, text)| (name.as_str(), *text));
    let others = [("Reads.facts", "m0\tx\n"), ("notes.csv", "a,b\n"), ("Kill.facts", "p0\tk\n")];
    let outcome = run_in(&scratch(&[&files[..], &others].concat()), ". --format json");
    assert_eq!(outcome.err, "");
    assert_eq!(outcome.value("m3", "in"), json!(["early one", "late"]));
    let both = run_in(&scratch(&[&CALLS[..], &[("Gen.csv", "m0\tother\n")]].concat()), ".");
    assert!(both.err.contains("Gen.csv differs from Gen.facts"), "{}", both.err);
    run_in(&scratch(&[&files[..], &[("Edge.csv", "m0,m1\n")]].concat()), ".").fails(2, &["Edge.csv:1", "one tab"]);
}
