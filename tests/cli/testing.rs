//! `test`, the example that `new` writes, and `--watch`.

use std::{
    io::{BufRead, BufReader},
    process::{Command, Stdio},
};

use serde_json::json;

use crate::{Outcome, RULE_CACHE, files_in, run_in, scratch};

const RULES: &str = r#"Analysis(Forward, May); Gens(n, Var(x)) <- Writes(n, x);
    @output struct Printed(Node, Var); Printed(n, x) <- Prints(n, _), Reads(n, x);
    Warns(n, "takes input") <- Inputs(n, _);"#;

fn test(name: &str, example: &str) -> Outcome {
    run_in(&scratch(&[("own.dl", RULES), (name, example), ("owner.test.toy", "")]), "test own.dl --format json")
}

#[test]
fn an_example_passes_only_with_just_what_it_expects() {
    let failures = |example: &str| {
        let outcome = test("own.first.toy", example);
        let (status, failures) = (outcome.status, outcome.json()["examples"][0]["failures"].take());
        assert_eq!(status == 0, failures == json!([]));
        failures
    };
    let right =
        "main() {\nread x // expect in {}, out {x}, finding \"input\"\n// expect Printed(here, x)\nprint x\nf(1) }
        f(n) {\nstop /* expect in { x, n } */\nskip // expect in unreachable\n}";
    assert_eq!(failures(right), json!([]));
    for (example, line, message) in [
        ("x := 1\ny := 2 // expect out {x, z}", 2, "`out` lacks {z}, and also has {y}"),
        ("x := 1 // expect in unreachable", 1, "`in` is {}, which is not expected"),
        ("print x // expect Printed(here, x)\nprint y", 2, "Printed(2:1, y) is derived, and not expected"),
        ("x := 1 // expect Printed(_, x)", 1, "Printed(_, x) is expected, and not derived"),
        ("// expect no Printed\nprint x", 2, "Printed(2:1, x) is derived, and not expected"),
        ("skip // expect finding", 1, "a finding is expected, and not reported"),
        ("read x // expect no findings", 1, "this finding is not expected: takes input"),
    ] {
        assert_eq!(failures(example), json!([{"line": line, "message": message}]));
    }
}

#[test]
fn an_example_that_cannot_fail_or_cannot_be_read_is_an_error() {
    test("own.test.toy", "print x // expected: nothing").fails(2, &["own.test.toy expects nothing"]);
    test("own.test.toy", "print x\n// expect {x}").fails(2, &["own.test.toy:2", "`expect in {a, b}`"]);
    test("own.test.toy", "print x\n// expect in {}").fails(2, &["own.test.toy:2", "no statement"]);
    test("own.test.toy", "print x // expect no Printd").fails(2, &["own.test.toy:1", "did you mean `Printed`?"]);
    test("other.toy", "").fails(2, &["own.dl has no example"]);
}

#[test]
#[ignore = "needs clang"]
fn an_example_can_be_c() {
    let example =
        "#include <stdio.h>\nint main(void) {\n  int x = getchar(); // expect finding, in {}, out {x}\n  return x;\n}";
    test("own.test.c", example).ok();
    assert_eq!(test("own.test.c", &example.replace("{x}", "{}")).status, 1);
}

#[test]
fn what_new_writes_passes_its_test() {
    let analyses = files_in("rules/analyses", "dl").into_iter().map(|it| it.file_stem().unwrap().display().to_string());
    for from in
        analyses.chain(["check:uninitialized".into()]).map(|name| format!("--from {name}")).chain([String::new()])
    {
        let directory = scratch(&[]);
        run_in(&directory, &format!("new mine {from}")).ok();
        assert!(run_in(&directory, "test mine.dl").ok().ends_with("1 example passed.\n"), "{from}");
    }
}

#[test]
fn a_watched_command_runs_again_when_any_file_that_it_read_is_saved() {
    let files =
        [("p.toy", "print a"), ("own.dl", "Include(\"part.dl\");"), ("part.dl", "Warns(n, \"\") <- Prints(n, _);")];
    let (directory, mut command) = (scratch(&files), Command::new(env!("CARGO_BIN_EXE_ipdfa-datalog")));
    command.args(["p.toy", "--rules", "own.dl", "--format", "count", "--watch"]).env("IPDFA_CACHE", RULE_CACHE);
    let (reader, writer) = std::io::pipe().unwrap();
    let mut child = command
        .current_dir(&directory)
        .stdout(writer.try_clone().unwrap())
        .stderr(Stdio::from(writer))
        .spawn()
        .unwrap();
    let (sender, lines) = std::sync::mpsc::channel();
    std::thread::spawn(move || {
        BufReader::new(reader).lines().map_while(Result::ok).try_for_each(|line| sender.send(line))
    });
    let next_run = || {
        let said = std::iter::from_fn(|| lines.recv_timeout(std::time::Duration::from_secs(300)).ok());
        said.take_while(|line| !line.starts_with("Watching"))
            .filter(|it| !it.starts_with("compiling"))
            .collect::<String>()
    };
    let mut runs = vec![next_run()];
    for (name, text) in
        [("p.toy", "print a; print b"), ("part.dl", "Warns("), ("part.dl", "Warns(n, \"\") <- Stmt(n);")]
    {
        std::fs::write(directory.path().join(name), text).unwrap();
        runs.push(next_run());
    }
    _ = (child.kill(), child.wait());
    assert!(runs[..2] == ["1", "2"] && runs[2].contains("is not closed") && runs[3] == "4", "{runs:?}");
}
