//! A run destroys nothing, and ends cleanly when the system refuses it.

use serde_json::json;
use tempfile::TempDir;

use crate::{
    Outcome, RULE_CACHE, finish,
    projects::{TWICE, project, write},
    read, run_in, scratch,
};

/// Runs a script in which `$0` is the command.
fn shell(directory: &TempDir, script: &str) -> Outcome {
    let mut shell = assert_cmd::Command::new("sh");
    finish(
        shell
            .args(["-c", script, env!("CARGO_BIN_EXE_ipdfa-datalog")])
            .current_dir(directory)
            .env("IPDFA_CACHE", RULE_CACHE),
    )
}

#[test]
#[ignore = "needs clang"]
fn no_file_that_a_run_reads_is_overwritten() {
    let files = [
        ("a.c", &*format!("#include \"a.h\"\n{TWICE}")),
        ("a.h", "// a"),
        ("bad.c", "#include \"missing.h\"\n#include \"bad.h\""),
        ("bad.h", "// bad"),
        ("flags", "-DEAGER"),
        ("start.S", "nop"),
        ("own.model", "ask: returns input"),
        ("ipdfa.toml", "models = ['own.model']"),
    ];
    let directory = project(&files, &["cc @flags a.c", "cc bad.c", "cc start.S"]);
    std::os::unix::fs::symlink("a.h", directory.path().join("link")).unwrap();
    // The second round has its IR from the cache.
    for (name, text) in files.iter().chain(&files).chain(&[("link", "// a")]) {
        run_in(&directory, &format!("check db.json -o {name}")).fails(2, &["would overwrite the input"]);
        assert_eq!(read(directory.path().join(name)), *text);
    }
    run_in(&directory, "a.c -a live-variables -o a.h").fails(2, &["would overwrite the input"]);
}

#[test]
fn a_baseline_is_not_replaced_by_the_report() {
    let directory = scratch(&[("p.toy", "print a")]);
    assert_eq!(run_in(&directory, "check p.toy --format json -o base.json").status, 1);
    let before = read(directory.path().join("base.json"));
    run_in(&directory, "check p.toy --baseline base.json --format json -o ./base.json")
        .fails(2, &["--update-baseline"]);
    assert_eq!(read(directory.path().join("base.json")), before);
}

#[test]
fn a_descriptor_is_written_to_and_not_replaced() {
    let directory = scratch(&[("p.toy", "skip"), ("log", "first\n")]);
    let script = r#"{ "$0" check p.toy -o /dev/stdout; echo between; } >> log
        "$0" check p.toy -o /dev/stderr 2>> log; "$0" check p.toy -o /dev/fd/3 3>> log"#;
    let report = run_in(&directory, "check p.toy").ok();
    shell(&directory, script).ok();
    assert_eq!(read(directory.path().join("log")), format!("first\n{report}between\n{report}{report}"));
}

#[test]
#[ignore = "needs clang"]
fn a_database_can_write_no_file_and_run_no_program() {
    let directory = project(&[("a.c", TWICE), ("more", "x -dependency-file written -MT x")], &[]);
    write(directory.path(), "bin/gcc", "#!/bin/sh\ntouch written\n");
    let flags = [
        "-mllvm=-info-output-file=written",
        "-mllvm=-time-passes",
        "-module-dependency-dir",
        "-Dx",
        "-I@more",
        "-D@more",
    ];
    let arguments = [&["bin/gcc"], &flags[..], &["-DEAGER", "a.c"]].concat();
    write(directory.path(), "db.json", &json!([{"directory": ".", "file": "a.c", "arguments": arguments}]).to_string());
    let outcome = shell(&directory, r#"chmod +x bin/gcc; "$0" check db.json --no-cache"#);
    assert!(outcome.status == 1 && outcome.err.contains("`-mllvm=-info-output-file=written` is not passed on"));
    assert_eq!(shell(&directory, "ls").ok(), "a.c\nbin\ndb.json\nmore\n");
}

#[test]
#[cfg(target_os = "linux")]
fn too_little_memory_is_a_limit() {
    let directory = scratch(&[("p.toy", &"x := y + 1\n".repeat(20_000))]);
    let statuses = [60, 90, 120, 150, 200, 300, 4_000].map(|megabytes| {
        let outcome = shell(
            &directory,
            &format!(r#"ulimit -v {megabytes}000; RAYON_NUM_THREADS=2 "$0" p.toy -a constants --format count"#),
        );
        assert!(
            outcome.status == 0 || outcome.status == 3 && outcome.err.starts_with("error: the system has no"),
            "{}",
            outcome.err
        );
        outcome.status
    });
    assert_eq!((statuses[0], statuses[6]), (3, 0));
}
