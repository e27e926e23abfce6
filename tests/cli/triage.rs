//! What takes a finding out of the report: comments and baselines.

use std::fs;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{
    command, finish,
    projects::{places, project, warnings, write},
    read, run_in, run_on, scratch,
};

#[test]
fn a_comment_silences_a_finding_on_its_line_or_the_next() {
    let program = "print a // ipdfa: ignore uninitialized\n\n// ipdfa: ignore taint, uninitialized\nprint b\nprint c // ipdfa: ignore taint";
    assert_eq!(run_on(program, "check - --format json").findings(), [(5, "uninitialized".to_owned())]);
    assert!(run_on(program, "check -").out.contains("1 finding.\nNot shown: 2 ignored by a comment.\n"));
}

#[test]
fn a_baseline_survives_new_lines_and_a_move() {
    let old = scratch(&[("p.toy", "print a\nif (?) print b else { read b; print b }")]);
    let earlier = run_in(&old, &format!("check {}/p.toy --format json", old.path().display())).out;
    let moved = scratch(&[("base.json", &earlier), ("p.toy", "skip\n\nprint a\nif (?) print b else print b\nprint c")]);
    let report = run_in(&moved, "check p.toy --baseline base.json --format json").json();
    assert_eq!((places(&report), &report["left_out"]["baseline"]), (vec!["p.toy:5".to_owned()], &json!(2)));
    let first = |text: &str| serde_json::from_str::<Value>(text).unwrap()["findings"][0]["fingerprint"].clone();
    assert_eq!(first(&earlier), first(&run_in(&moved, "check p.toy --format json").out));

    write(old.path(), "base.json", &earlier);
    assert!(
        run_in(&old, "check p.toy --baseline base.json")
            .ok()
            .starts_with("No new findings.\nNot shown: 2 in the baseline.")
    );
    run_in(&old, "check p.toy --baseline p.toy").fails(2, &["p.toy:1", "not an output of `check`"]);
}

#[test]
#[ignore = "needs clang"]
fn comments_are_parsed_and_an_idle_one_is_named() {
    let source = r#"void *malloc(unsigned long), free(void *); int puts(const char *);
        int both(char *a, char *b) { free(a); free(b);
          int sum = a[0]; // ipdfa: ignore use-after-free
          return sum + b[0]; }
        int quoted(char *a) { free(a); puts("// ipdfa: ignore use-after-free"); return *a; }
        int reason(char *a) { free(a); return *a; } // ipdfa: ignore leak, as it is no use-after-free
        void kept(int k) {
          char *p = malloc(1); /* ipdfa: ignore leak -- until the end */
          if (k) free(p); }
        int slip(char *a) { free(a); return *a; } // ipdfa: ignore use-after-fre
        #ifdef OTHER
        int unseen(char *a) { free(a); return *a; } // ipdfa: ignore use-after-free
        #endif"#;
    let directory = scratch(&[("a.c", source)]);
    let report = run_in(&directory, "check a.c --all --format json").json();
    assert_eq!(
        (places(&report), &report["left_out"]["ignored"]),
        ([4, 5, 6, 10].map(|it| format!("a.c:{it}")).to_vec(), &json!(2))
    );
    let misspelt =
        "a.c:10: this comment names `use-after-fre`, which is not one of the checkers; did you mean `use-after-free`?";
    assert_eq!(
        warnings(&report),
        ["a.c:6: this comment silences nothing, as line 6 has no finding of `leak`", misspelt]
    );
    // `leak` does not run, so nothing can be said of its comments.
    assert_eq!(warnings(&run_in(&directory, "check a.c --format json").json()), [misspelt]);
}

const HEAD: &str = "#include <stdlib.h>\n";

/// A project of these sources, each after `HEAD`.
fn lay_out(directory: &TempDir, files: &[(&str, &str)]) {
    files.iter().for_each(|(name, text)| write(directory.path(), name, &format!("{HEAD}{text}")));
    let entries = files.iter().map(|(name, _)| json!({"directory": ".", "file": name, "arguments": ["clang", name]}));
    write(directory.path(), "db.json", &Value::from_iter(entries).to_string());
}

/// The new findings, from the root, and how many are mended. All ways to make a baseline must agree.
fn after_edit(before: &[(&str, &str)], after: &[(&str, &str)]) -> (Vec<String>, u64) {
    let directory = scratch(&[]);
    lay_out(&directory, before);
    run_in(&directory, "check db.json --all --baseline updated.json --update-baseline").ok();
    let mut printed = run_in(&directory, "check db.json --all --format json").json();
    write(directory.path(), "printed.json", &printed.to_string());
    printed.as_object_mut().unwrap().remove("files");
    printed["findings"]
        .as_array_mut()
        .unwrap()
        .iter_mut()
        .for_each(|it| _ = it.as_object_mut().unwrap().remove("identity"));
    write(directory.path(), "first-version.json", &printed.to_string());
    before.iter().for_each(|(name, _)| fs::remove_file(directory.path().join(name)).unwrap());
    lay_out(&directory, after);
    let [first, others @ ..] = ["updated", "printed", "first-version"].map(|name| {
        let report = run_in(&directory, &format!("check db.json --all --format json --baseline {name}.json")).json();
        let place = |it: &Value| format!("{}:{}", it["identity"]["file"].as_str().unwrap(), it["line"]);
        (
            report["findings"].as_array().unwrap().iter().map(place).collect::<Vec<_>>(),
            report["mended"].as_u64().unwrap(),
        )
    });
    assert_eq!(others, [first.clone(), first.clone()]);
    first
}

#[test]
#[ignore = "needs clang"]
fn a_mended_finding_hides_no_other_at_its_statement() {
    let losing = |freed: &str| {
        format!("int f(int k) {{ char *a = malloc(1); char *b = malloc(1);\nfree({freed});\nreturn k; }}")
    };
    assert_eq!(after_edit(&[("a.c", &losing("b"))], &[("a.c", &losing("a"))]), (vec!["a.c:4".into()], 1));
    let from = |origin: &str| format!("int f(int k) {{ char *a = {origin};\nreturn k; }}");
    assert_eq!(
        after_edit(&[("a.c", &from("malloc(1)"))], &[("a.c", &from("calloc(k, 2)"))]),
        (vec!["a.c:3".into()], 1)
    );

    let (bad, good) = ("int main(void) { int x; return x; }", "int main(void) { return 0; }");
    let swapped = after_edit(&[("x/main.c", good), ("y/main.c", bad)], &[("x/main.c", bad), ("y/main.c", good)]);
    assert_eq!(swapped, (vec!["x/main.c:2".into()], 1));
    let copied = after_edit(&[("y/main.c", bad)], &[("x/main.c", bad), ("y/main.c", bad)]);
    assert_eq!(copied, (vec!["x/main.c:2".into()], 0));
    assert_eq!(after_edit(&[("y/main.c", bad)], &[("tools/start.c", bad)]), (vec![], 0));
}

#[test]
#[ignore = "needs clang"]
fn of_two_twins_the_added_one_is_new() {
    let block = |case: u32| format!("if (k == {case}) {{\nfree(p);\nreturn *p; }}\n");
    let with = |blocks: &[u32]| {
        format!("int f(int k, char *p) {{\n{}return 0; }}", blocks.iter().map(|&it| block(it)).collect::<String>())
    };
    assert_eq!(after_edit(&[("a.c", &with(&[1]))], &[("a.c", &with(&[2, 1]))]), (vec!["a.c:5".into()], 0));
    assert_eq!(after_edit(&[("a.c", &with(&[1]))], &[("a.c", &with(&[1, 2]))]), (vec!["a.c:8".into()], 0));
    let silenced = with(&[1, 2]).replacen("*p; }", "*p; } // ipdfa: ignore use-after-free", 1);
    assert_eq!(after_edit(&[("a.c", &with(&[1]))], &[("a.c", &silenced)]), (vec!["a.c:8".into()], 0));
}

#[test]
fn twins_with_one_path_are_told_apart_by_the_lines_around_them() {
    let directory = scratch(&[("p.toy", "a := 1\nb := 2\nx := 0\nc := 3\nprint a, b, c")]);
    run_in(&directory, "check p.toy -a dead-store --baseline base.json --update-baseline").ok();
    let check = |text| {
        write(directory.path(), "p.toy", text);
        places(&run_in(&directory, "check p.toy -a dead-store --baseline base.json --format json").json())
    };
    assert_eq!(check("skip\na := 1\nx := 0\nb := 2\nx := 0\nc := 3\nprint a, b, c"), ["p.toy:3"]);
    assert_eq!(check("a := 1\nb := 2\nx := 0\nc := 3\nx := 0\nprint a, b, c"), ["p.toy:5"]);
}

#[test]
#[ignore = "needs clang"]
fn a_use_that_is_only_listed_with_a_known_finding_can_be_new() {
    let source = |count: usize| {
        let users: String = (0..count).map(|it| format!("static int use{it}(char *p) {{ return *p; }}\n")).collect();
        let calls: String = (0..count).map(|it| format!("if (k == {it}) return use{it}(p);\n")).collect();
        format!("{users}int f(int k, char *p) {{ free(p);\n{calls}return 0; }}\n{}", crate::padding(400))
    };
    assert_eq!(after_edit(&[("a.c", &source(4))], &[("a.c", &source(5))]), (vec!["a.c:6".into()], 0));
}

#[test]
#[ignore = "needs clang"]
fn stored_baselines_of_the_first_version_still_match() {
    let folder = "tests/stored/baseline-1";
    let names = ["x/main.c", "y/main.c", "compile_commands.json", "from-files.json", "from-database.json"];
    let texts = names.map(|name| read(format!("{folder}/{name}")));
    let directory = project(&names.into_iter().zip(texts.iter().map(String::as_str)).collect::<Vec<_>>(), &[]);
    let prints = |report: &Value| {
        report["findings"].as_array().unwrap().iter().map(|it| it["fingerprint"].clone()).collect::<Vec<_>>()
    };
    assert_eq!(
        prints(&run_in(&directory, "check . --all --format json").json()),
        prints(&serde_json::from_str(&texts[4]).unwrap())
    );
    for (baseline, place) in [(names[3], "."), (names[4], "."), (names[3], "x"), (names[4], "y")] {
        let up = if place == "." { "." } else { ".." };
        let mut check = command(&format!("check {up} --all --baseline {up}/{baseline}"));
        let out = finish(check.current_dir(directory.path().join(place))).ok();
        assert!(
            out.starts_with("No new findings.\nNot shown: 3 in the baseline.\nChecked"),
            "{baseline} in {place}: {out}"
        );
    }
}

#[test]
#[ignore = "needs clang"]
fn an_update_drops_what_is_mended_and_keeps_what_was_not_sought() {
    let (directory, unset) = (scratch(&[]), |name: &str| format!("int {name}(void) {{ int x; return x; }}\n"));
    lay_out(
        &directory,
        &[("a.c", &(unset("a") + "void lose(void) { malloc(1); }")), ("b.c", &(unset("b") + &unset("c")))],
    );
    let check = |flags: &str| run_in(&directory, &format!("check {flags} --baseline base.json"));
    check("db.json").fails(2, &["base.json", "--update-baseline makes it"]);
    assert!(
        check("db.json --all --update-baseline").ok().contains("4 new findings.\nThe baseline now has 4 findings.")
    );
    assert!(!read(directory.path().join("base.json")).contains(directory.path().to_str().unwrap()));
    for part in [
        "a.c --all",
        "db.json",
        "db.json --all --procedure b",
        "db.json --all --entry a",
        "db.json --all --exclude b.c",
    ] {
        let out = check(&format!("{part} --update-baseline")).ok();
        assert!(out.contains("now has 4 findings") && !out.contains("Mended"), "{part}: {out}");
    }
    write(directory.path(), "b.c", "int b(void) { return 0; }");
    assert!(
        check("db.json --all").ok().contains("Not shown: 2 in the baseline.\nMended since the baseline: 2 findings.")
    );
    assert!(check("db.json --all --update-baseline").ok().contains("The baseline now has 2 findings."));
    write(directory.path(), "b.c", &unset("b"));
    assert_eq!(check("db.json").status, 1);
    run_in(&directory, "check db.json --update-baseline").fails(2, &["no baseline"]);
    run_in(&directory, "check a.c --baseline db.json --update-baseline").fails(2, &["not an output of `check`"]);
}
