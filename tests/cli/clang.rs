//! C from its source, with each clang that is supported.

use std::process::Command;

use serde_json::json;

use crate::{Outcome, ROOT, c::before_line, command, files_in, finish, read, run, run_in, scratch};

const CLANGS: [&str; 3] = ["clang-14", "clang-19", "clang-22"];

fn run_with(clang: &str, arguments: &str) -> Outcome {
    finish(command(arguments).env("CLANG", clang))
}

/// The expected findings are model-labelled: each is a comment on its line, and any other finding is wrong.
#[test]
#[ignore = "needs clang 14, 19 and 22"]
fn check_finds_what_is_marked_and_nothing_else() {
    for path in files_in("tests/c/findings", "c") {
        let text = read(&path);
        let marked = (1..)
            .zip(text.lines())
            .filter_map(|(line, text)| Some((line, text.split_once("// finding: ")?.1.to_owned())));
        let marked: Vec<_> = marked.collect();
        for clang in CLANGS {
            assert_eq!(
                run_with(clang, &format!("check {} --format json", path.display())).findings(),
                marked,
                "{} by {clang}",
                path.display()
            );
        }
        for solver in ["call-strings", "datalog-naive"] {
            run(&format!("diff {} --against {solver}", path.display())).ok();
        }
    }
}

#[test]
#[ignore = "needs clang 14, 19 and 22"]
fn claimed_values_are_those_of_the_compiled_program() {
    let (directory, source) = (scratch(&[]), read("tests/c/values.c"));
    let program = directory.path().join("values");
    assert!(
        Command::new(CLANGS[1])
            .args(["-w", "tests/c/values.c", "-o"])
            .arg(&program)
            .current_dir(ROOT)
            .status()
            .unwrap()
            .success()
    );
    let printed = String::from_utf8(Command::new(program).output().unwrap().stdout).unwrap();
    for (clang, analysis) in
        CLANGS.into_iter().flat_map(|clang| ["constants", "linear-constants", "copy-constants"].map(|a| (clang, a)))
    {
        let report = run_with(clang, &format!("tests/c/values.c -a {analysis} --format json")).json();
        for row in printed.lines() {
            let [line, name, actual] = row.split(' ').collect::<Vec<_>>()[..] else { panic!("{row}") };
            let known = before_line(&report, line.parse().unwrap());
            let claimed =
                known.get(name).or(known.get(format!("main.{name}"))).map_or("?".to_owned(), ToString::to_string);
            assert!(claimed == "?" || claimed == actual, "{analysis} by {clang}: {row}, but claimed {claimed}");
            let wanted =
                source.lines().nth(line.parse::<usize>().unwrap() - 1).unwrap().split_once(&format!("// {analysis}: "));
            assert!(
                wanted.is_none_or(|(_, wanted)| wanted == claimed),
                "{analysis} by {clang}: {row}, but claimed {claimed}"
            );
        }
    }
}

#[test]
#[ignore = "needs clang"]
fn files_link_with_their_static_names_apart() {
    let want = json!({"counter.c:count": 101, "main.c:count": 3, "main.other": 101, "main.own": 3});
    let named = run(
        "tests/c/linked/main.c tests/c/linked/counter.c -a constants --format json -- -Itests/c/linked/include -DSTEP=2",
    );
    assert_eq!(named.value("main.exit", "in"), want);

    let folder = format!("{ROOT}/tests/c/linked");
    let database = json!([
        {"directory": folder, "file": "main.c", "command": "gcc -c -O2 -I include '-DSTEP=(1 + 1)' -MF deps -o main.o main.c"},
        {"directory": folder, "file": "counter.c", "arguments": ["cc", "-Iinclude", "-Xclang", "-load", "-fplugin=x.so", "counter.c"]},
    ]);
    let directory = scratch(&[("compile_commands.json", &database.to_string())]);
    assert_eq!(run_in(&directory, "compile_commands.json -a constants --format json").value("main.exit", "in"), want);
    run("tests/c/linked/main.c").fails(2, &["counter.h", "after `--`"]);
    run("tests/c/values.c programs/greet.c").fails(2, &["`main` is defined in both"]);
}

#[test]
#[ignore = "needs clang"]
fn without_main_the_exported_functions_run_in_any_order() {
    let library =
        "static int state = 1, fixed = 2;\nvoid set(void) { state = 5; }\nint get(void) { return state + fixed; }\n";
    let directory = scratch(&[("-odd name.c", library)]);
    let at_get = |flags| {
        run_in(&directory, &format!("'./-odd name.c' -a constants --format json {flags}")).value("get.entry", "in")
    };
    assert_eq!([at_get(""), at_get("--entry get")], [json!({"fixed": 2}), json!({"fixed": 2, "state": 1})]);
}

#[test]
#[ignore = "needs clang"]
fn c_in_utf16_keeps_its_name_and_lines() {
    let directory = scratch(&[]);
    let bytes: Vec<u8> =
        "\u{FEFF}int main(void) {\r\n  int x;\r\n  return x;\r\n}".encode_utf16().flat_map(u16::to_le_bytes).collect();
    std::fs::write(directory.path().join("wide.c"), bytes).unwrap();
    assert!(run_in(&directory, "check wide.c").out.starts_with("wide.c:3:3: warning: `x` may be read"));
}
