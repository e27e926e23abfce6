//! `ipdfa.toml`.

use crate::{
    command, finish,
    projects::{places, project, warnings, write},
    run_in, scratch,
};

#[test]
#[ignore = "needs clang"]
fn the_settings_apply_from_any_folder_and_the_command_line_wins() {
    let source = "#include <mode.h>\nvoid *malloc(unsigned long), drop(void *);
        void twice(void *p) { drop(p); if (MODE == 1) drop(p); }
        void lose(void) { malloc(1); }";
    let settings = "checkers = ['double-free']\nexclude = ['vendor/*']\nmodels = ['own.model']
        clang-flags = ['-Iinclude', '-DMODE=1', '-fplugin=x.so']";
    let files = [
        ("src/a.c", source),
        ("vendor/b.c", "void drop(void *); void again(void *p) { drop(p); drop(p); }"),
        ("include/mode.h", ""),
        ("own.model", "drop: frees 0"),
        ("ipdfa.toml", settings),
    ];
    let directory = project(&files, &[]);
    let check = |flags: &str| {
        finish(
            command(&format!("check a.c ../vendor/b.c --format json {flags}"))
                .current_dir(directory.path().join("src")),
        )
    };
    let report = check("").json();
    assert!(places(&report) == ["a.c:3"] && warnings(&report)[0].starts_with("`-fplugin=x.so` is not passed on"));
    assert_eq!(places(&check("-a leak").json()), ["a.c:4"]);
    assert_eq!(places(&check("--exclude '!b.c'").json()), ["a.c:3", "b.c:1"]);
    assert_eq!(check("-- -DMODE=2").status, 0);
    assert!(check("--no-config").err.contains("'mode.h' file not found"));
    run_in(&directory, "src/a.c -a live-variables").ok();
}

#[test]
fn the_settings_name_the_baseline() {
    let directory =
        scratch(&[("p.toy", "print a\nprint 1 / 0"), ("ipdfa.toml", "all = true\nbaseline = 'known.json'")]);
    assert!(run_in(&directory, "check p.toy --update-baseline").ok().contains("The baseline now has 2 findings."));
    assert!(run_in(&directory, "check p.toy").ok().contains("Not shown: 2 in the baseline."));
    assert_eq!(run_in(&directory, "check p.toy --no-baseline").status, 1);
    run_in(&directory, "check p.toy --baseline other.json").fails(2, &["other.json"]);
}

#[test]
fn a_rule_file_that_they_name_runs_only_when_the_user_asks() {
    let rules = "Warns(n, \"a print\") <- Prints(n, _);";
    let settings = "rules = ['prints.dl']\ncheckers = ['taint', 'prints']";
    let directory = scratch(&[("p.toy", "read a\nprint a"), ("prints.dl", rules), ("ipdfa.toml", settings)]);
    let report = run_in(&directory, "check p.toy --format json").json();
    assert!(places(&report).is_empty() && warnings(&report)[0].contains("needs --trust-rules"));
    for flags in ["--trust-rules", "--rules ./prints.dl", "--trust-rules --rules prints.dl"] {
        let report = run_in(&directory, &format!("check p.toy --format json {flags}")).json();
        assert_eq!((places(&report), warnings(&report)), (vec!["p.toy:2".to_owned()], vec![]));
    }
}

#[test]
fn a_mistake_in_the_settings_is_shown_at_its_line() {
    let directory = scratch(&[("p.toy", "skip")]);
    let cases = [
        ("excludes = []", "unknown key `excludes`"),
        ("exclude = 'vendor'", "write a list"),
        ("exclude = ['[']", "unclosed character class"),
        ("checkers = ['leek']", "did you mean `leak`?"),
        ("models = ['none.model']", "no such file"),
        ("baseline = '../known.json'", "inside the project"),
        ("clang-flags = ['-DA -DB']", "more than one flag"),
        ("all = ", "error: "),
    ];
    for (line, cause) in cases {
        write(directory.path(), "ipdfa.toml", &format!("# Settings\n{line}\n"));
        run_in(&directory, "check p.toy").fails(2, &["ipdfa.toml:2", cause]);
    }
}
