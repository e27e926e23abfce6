//! C from its source, with each clang that is supported.

use std::process::Command;

use serde_json::json;

use crate::{Outcome, ROOT, c::before_line, command, files_in, finish, read, run, run_in, scratch};

pub const CLANGS: [&str; 3] = ["clang-14", "clang-19", "clang-22"];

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
                run_with(clang, &format!("check {} --format json", path.display())).faults(),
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
    let analyses = ["constants", "linear-constants", "copy-constants"];
    // One of them has versions of a function for processors of one kind.
    let is_portable = |path: &std::path::PathBuf| cfg!(target_arch = "x86_64") || !path.ends_with("unseen.c");
    for path in files_in("tests/c/values", "c").into_iter().filter(is_portable) {
        let (directory, source, name) = (scratch(&[]), read(&path), path.display());
        let program = directory.path().join("values");
        let mut compile = Command::new(CLANGS[1]);
        assert!(
            compile
                .args(["-w", "-pthread", "-o"])
                .args([&program, &path])
                .current_dir(ROOT)
                .status()
                .unwrap()
                .success()
        );
        let printed = String::from_utf8(Command::new(program).output().unwrap().stdout).unwrap();
        assert_eq!(printed.lines().count(), source.matches("  at(").count(), "{name}");
        for (clang, analysis) in CLANGS.into_iter().flat_map(|clang| analyses.map(|analysis| (clang, analysis))) {
            let report = run_with(clang, &format!("{name} -a {analysis} --format json")).json();
            for row in printed.lines() {
                let [line, variable, actual] = row.split(' ').collect::<Vec<_>>()[..] else { panic!("{row}") };
                let known = before_line(&report, line.parse().unwrap()).as_object().expect("the line is reached");
                let is_it =
                    |key: &str| key == variable || key.split_once('.').is_some_and(|(_, local)| local == variable);
                let claimed = known.iter().find(|(key, _)| is_it(key)).map_or("?".to_owned(), |(_, it)| it.to_string());
                let text = source.lines().nth(line.parse::<usize>().unwrap() - 1).unwrap();
                let is_wanted =
                    text.split_once(&format!("// {analysis}: ")).is_none_or(|(_, wanted)| wanted == claimed);
                let is_true = claimed == "?" || claimed == actual;
                assert!(is_true && is_wanted, "{name}, {analysis} by {clang}: {row}, but claimed {claimed}");
            }
        }
    }
}

#[test]
#[ignore = "needs clang"]
fn check_says_how_many_functions_it_checked() {
    let ending =
        |flags| run(&format!("check tests/c/findings/unreached.c {flags}")).out.lines().last().unwrap().to_owned();
    assert_eq!(ending(""), "Checked 10 functions. --all runs 7 more checkers.");
    assert_eq!(ending("--entry clean --all"), "Checked 2 of 10 functions.");
    assert_eq!(ending("--procedure odd -a taint"), "Checked 1 of 10 functions.");
    let report = run("check tests/c/findings/unreached.c --entry exported --format json").json();
    assert_eq!(
        (&report["functions"], report["findings"].as_array().unwrap().len()),
        (&json!({"checked": 1, "total": 10}), 1)
    );
}

#[test]
#[ignore = "needs clang 14, 19 and 22"]
fn other_targets_names_mean_the_same_functions() {
    let program = "int system(const char *) LABEL;\nint main(int argc, char **argv) {\n  return system(argv[1]);\n}\n";
    let directory = scratch(&[("a.c", program)]);
    let targets = ["--target=wasm32 -DLABEL=", "--target=x86_64-apple-macos '-DLABEL=__asm(\"_system$UNIX2003\")'"];
    for (clang, flags) in CLANGS.into_iter().flat_map(|clang| targets.map(|flags| (clang, flags))) {
        let mut check = command(&format!("check a.c --format json -- {flags}"));
        let report = finish(check.env("CLANG", clang).current_dir(&directory)).json();
        let found = &report["findings"][0];
        assert_eq!(
            [&found["rule"], &found["procedure"], &report["warnings"]],
            [&json!("taint"), &json!("main"), &json!([])]
        );
    }
}

#[test]
#[ignore = "needs clang"]
fn a_model_can_clean_a_string_from_outside() {
    let program = "#include <stdlib.h>
        char *ask(void), *fetch(void); void clean(char *), hold(char *); void error(const char *);
        static void tidy(char *s) { clean(s); }
        int main(void) {
          for (char *s; (s = ask());) { char *alias = s; tidy(s); system(alias); }
          char *a = ask(), *b = getenv(\"B\");
          system(b);
          clean(b);
          system(b);
          error(\"not the one that exits\");
          system(a);
          hold(a);
          system(fetch());
        }";
    let model = "ask: returns input\nclean: replaces *0\nhold: keeps 0\nfetch: returns library\n";
    let found = run_in(&scratch(&[("a.c", program), ("a.model", model)]), "check a.c --model a.model --format json");
    assert_eq!(found.findings(), [7, 11, 13].map(|line| (line, "taint".to_owned())));
}

#[test]
#[ignore = "needs clang"]
fn what_is_read_by_the_byte_or_by_another_thread_is_live() {
    let program = "#include <pthread.h>\n#include <stdio.h>\n#include <string.h>
        struct record { char name[8]; int age; } written, compared, printed;
        int flag, limit;
        static void *watch(void *p) { return flag > limit ? p : 0; }
        int main(int argc, char **argv) {
          pthread_t thread; pthread_create(&thread, 0, watch, 0);
          flag = 1;
          fwrite(&written, argc, 1, stdout); puts(argv[0]);
          return memcmp(&compared, argv[0], sizeof compared);
        }";
    let report = run_in(&scratch(&[("a.c", program)]), "a.c -a live-variables --format json").json();
    let live = before_line(&report, 10).as_array().unwrap();
    let is_live =
        ["written.age", "compared.age", "flag", "limit", "printed.age"].map(|name| live.contains(&json!(name)));
    assert_eq!(is_live, [true, true, true, true, false]);
}

#[test]
#[ignore = "needs clang"]
fn exported_numbers_are_the_sources_and_fit_their_declarations() {
    let program = "unsigned big = 4000000000u; long small = -5;
        int main(void) { unsigned u = 4000000001u; return u / 4000000002u; }";
    let directory = scratch(&[("a.c", program)]);
    assert!(run_in(&directory, "facts a.c -o out").err.contains("InitialValue has 4000000000"));
    let file = |name: &str| read(directory.path().join("out").join(name));
    assert_eq!(file("InitialValue.facts"), "big\t4000000000\nsmall\t-5\n");
    assert!(file("AssignsNumber.facts").contains("main.u\t4000000001\n"));
    assert!(file("Evaluates.facts").contains("main.u/4000000002") && file("IsNumber.facts").contains("\t4000000002\n"));
    assert!(file("declarations.dl").contains("InitialValue(var0: symbol, number1: symbol)"));
    assert!(file("declarations.dl").contains("Parameter(proc0: symbol, number1: number, "));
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
    run("tests/c/values/pointers.c programs/greet.c").fails(2, &["`main` is defined in both"]);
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
