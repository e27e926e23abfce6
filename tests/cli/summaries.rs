//! `check` by guarded summaries.

use serde_json::Value;

use crate::{clang::CLANGS, command, files_in, finish, read};

/// The line that each finding leads with, which is its caller's if it lies in a callee, and its rule.
fn findings(text: &str, clang: &str) -> Vec<(u64, String)> {
    let directory = tempfile::tempdir().unwrap();
    std::fs::write(directory.path().join("a.c"), text).unwrap();
    let mut command = command("check a.c --all --format json");
    let report = finish(command.current_dir(&directory).env("CLANG", clang).env("IPDFA_SUMMARIES", "1")).json();
    let place = |it: &Value| {
        let line = it["caller"]["line"].as_u64().or(it["line"].as_u64());
        (line.unwrap(), it["rule"].as_str().unwrap().to_owned())
    };
    let mut found: Vec<_> = report["findings"].as_array().unwrap().iter().map(place).collect();
    found.sort();
    found
}

/// The expected findings are model-labelled.
#[test]
#[ignore = "needs clang 14, 19 and 22"]
fn the_marked_faults_are_found_whatever_else_the_program_has() {
    let unrelated: String =
        (0..600).map(|n| format!("int other_{n}(int a, int b) {{ if (a > b) a = b; return a + {n}; }}\n")).collect();
    for (path, clang) in files_in("tests/c/summaries", "c").iter().flat_map(|path| CLANGS.map(|clang| (path, clang))) {
        let text = read(path);
        let mark = |(line, text): (u64, &str)| Some((line, text.split_once("// finding: ")?.1.to_owned()));
        let marked = Vec::from_iter((1..).zip(text.lines()).filter_map(mark));
        assert!(!marked.is_empty());
        assert_eq!(findings(&text, clang), marked, "{} by {clang}", path.display());
        assert_eq!(findings(&(text + &unrelated), clang), marked, "{} by {clang}, enlarged", path.display());
    }
}
