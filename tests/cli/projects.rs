//! Whole projects: compilation databases, their flags, and exclusions.

use std::{fs, path::Path};

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{command, finish, run_in, scratch};

pub const TWICE: &str = "void free(void *);\nvoid twice(void *p) {\n#ifdef EAGER\n  free(p);\n#endif\n  free(p);\n}\n";

/// A folder with these files, and a database with these commands. Each command ends in its file.
pub fn project(files: &[(&str, &str)], commands: &[&str]) -> TempDir {
    let entry = |command: &&str| json!({"directory": ".", "file": command.rsplit(' ').next(), "command": command});
    let directory = scratch(&[("db.json", &Value::from_iter(commands.iter().map(entry)).to_string())]);
    files.iter().for_each(|(name, text)| write(directory.path(), name, text));
    directory
}

pub fn write(folder: &Path, name: &str, text: &str) {
    fs::create_dir_all(folder.join(name).parent().unwrap()).unwrap();
    fs::write(folder.join(name), text).unwrap();
}

pub fn warnings(report: &Value) -> Vec<&str> {
    report["warnings"].as_array().unwrap().iter().map(|it| it.as_str().unwrap()).collect()
}

/// Each finding's file name and line.
pub fn places(report: &Value) -> Vec<String> {
    let place = |it: &Value| format!("{}:{}", it["file"].as_str().unwrap().rsplit('/').next().unwrap(), it["line"]);
    report["findings"].as_array().unwrap().iter().map(place).collect()
}

#[test]
#[ignore = "needs clang"]
fn each_way_to_give_a_flag_is_read() {
    let commands = [
        "ccache cc @outer.rsp -c a.c",
        "gcc -Wp,-MD,deps,-D,EAGER -c a.c",
        "gcc -Xpreprocessor -DEAGER -fno-common -O2 -fPIC -Wall -c a.c",
        "clang -Xclang -include-pch -Xclang none.pch -Xclang -include -Xclang eager.h -c a.c",
        "gcc -include eager.h -c a.c",
        r"C:\Tools\cl.exe /nologo /W4 /D EAGER /Foout\a.obj /c a.c",
        r"clang-cl -FIeager.h /std:c11 /c a.c",
    ];
    let files = [
        ("a.c", TWICE),
        ("outer.rsp", "@inner.rsp"),
        ("inner.rsp", "-D 'EAGER'\r\n"),
        ("eager.h", "#define EAGER"),
        ("eager.h.gch", "another's"),
    ];
    for given in commands {
        let report = run_in(&project(&files, &[given]), "check db.json --format json").json();
        assert_eq!((places(&report), &report["warnings"]), (vec!["a.c:6".to_owned()], &json!([])), "{given}");
    }
    let odd = run_in(&project(&files, &["gcc -fplugin=x.so -mno-such-thing -DEAGER a.c"]), "check db.json");
    assert!(
        odd.status == 1 && odd.err.contains("`-fplugin=x.so` is not passed") && odd.err.contains("`-mno-such-thing`")
    );
    run_in(&project(&[("a.c", TWICE), ("r", "@r")], &["cc @r a.c"]), "check db.json")
        .fails(2, &["response file", "itself"]);
}

#[test]
#[ignore = "needs clang"]
fn the_target_comes_from_the_compilers_name() {
    let source = "#include <stdlib.h>\nint word = sizeof(long), high = (char)200 > 0;\nint main(void) { return 0; }";
    let values = |compiler| {
        let directory = project(&[("a.c", source)], &[&format!("{compiler} -c a.c")]);
        run_in(&directory, "db.json -a constants --format json").value("main.entry", "in")
    };
    assert_eq!(values("/opt/bin/arm-none-eabi-gcc-13 -mcpu=cortex-m4 -mthumb"), json!({"word": 4, "high": 1}));
    assert_eq!(values("aarch64-linux-gnu-gcc"), json!({"word": 8, "high": 1}));
    assert_eq!(values("cl.exe"), json!({"word": 4, "high": 0}));
}

#[test]
#[ignore = "needs clang"]
fn several_programs_are_each_linked_with_what_they_need() {
    let main =
        |name| format!("void drop(void *), usage(void);\nint main(int n, char **v) {{ usage(); drop(v);\n{name}; }}");
    let files = [
        ("one/main.c", &*main("return **v")),
        ("two/main.c", &*main("return 0")),
        ("three/main.c", &*main("drop(v)")),
        ("one/usage.c", "int one; void usage(void) { one = 1; }"),
        ("two/usage.c", "int two; void usage(void) { two = 2; }"),
        ("lib.c", "void free(void *);\nvoid drop(void *p) { free(p); }\nint odd(void) { int x; return x; }"),
        ("alone.c", TWICE),
    ];
    let mut commands = files.map(|(name, _)| format!("cc -o {name}.o -c {name}")).to_vec();
    commands.extend(["cc -DEAGER -o eager.o -c alone.c", "cc -c start.S", "cc -x c-header -c pch.c"].map(String::from));
    let directory = project(&files, &commands.iter().map(String::as_str).collect::<Vec<_>>());
    let report = run_in(&directory, "check db.json --format json").json();
    assert_eq!(places(&report), ["alone.c:6", "lib.c:2", "lib.c:3", "main.c:3"]);
    assert_eq!(report["functions"], json!({"checked": 8, "total": 8}));
    assert!(matches!(warnings(&report)[..], [only] if only.ends_with("start.S is not C or C++, and is left out")));
    assert_eq!(places(&run_in(&directory, "check db.json --procedure twice --format json").json()), ["alone.c:6"]);
    assert_eq!(places(&run_in(&directory, "check db.json --entry odd --format json").json()), ["lib.c:3"]);
    assert!(
        ["**v", "drop(v)", "EAGER"].iter().all(|it| run_in(&directory, "check db.json --format html").out.contains(it))
    );

    run_in(&directory, "db.json -a constants").fails(2, &["--program", "one/main.c", "three/main.c"]);
    run_in(&directory, "db.json -a constants --program lib.c").fails(2, &["no program", "two/main.c"]);
    let second = run_in(&directory, "db.json -a constants --program two/main.c --format json");
    assert_eq!(second.value("main.exit", "in"), json!({"two": 2}));
}

#[test]
#[ignore = "needs clang"]
fn a_file_that_fails_is_named_and_the_status_is_never_0() {
    let files =
        [("a.c", TWICE), ("vendor/x/bad.c", "int f( {"), ("vendor/odd.c", "int odd(void) { int x; return x; }")];
    let directory = project(&files, &["cc a.c", "cc vendor/x/bad.c", "cc vendor/gone.c"]);
    let partial = run_in(&directory, "check db.json --format json");
    let report: Value = serde_json::from_str(&partial.out).unwrap();
    assert!(partial.status == 2 && partial.err.contains("bad.c is not checked") && partial.err.contains("gone.c"));
    assert!(
        report["skipped"][0]["reason"].as_str().unwrap().contains("error: expected")
            && report["functions"]["checked"] == 1
    );
    assert_eq!(run_in(&directory, "check db.json -- -DEAGER").status, 1);
    run_in(&directory, "db.json -a constants").fails(2, &["bad.c"]);

    let directory = project(&files, &["cc a.c", "cc vendor/x/bad.c", "cc vendor/odd.c"]);
    for glob in [
        "vendor",
        "./vendor/",
        "'vendor/*'",
        "'**/vendor/**'",
        "'{bad,odd}.c'",
        &format!("{}/vendor", directory.path().display()),
    ] {
        let excused = run_in(&directory, &format!("check db.json --exclude {glob}"));
        assert_eq!((excused.status, excused.err.as_str()), (0, ""), "{glob}");
    }
    assert_eq!(run_in(&directory, "check db.json --exclude x --exclude endor").status, 1);
    run_in(&directory, "check db.json --exclude '['").fails(2, &["--exclude"]);
}

#[test]
#[ignore = "needs clang"]
fn fragments_and_bitcode_load() {
    let directory = scratch(&[("a.c", TWICE)]);
    let mut clang = std::process::Command::new("clang-19");
    assert!(
        clang
            .args("-DEAGER -g -c -emit-llvm -MJ a.json a.c".split(' '))
            .current_dir(&directory)
            .status()
            .unwrap()
            .success()
    );
    for file in ["a.json", "a.bc"] {
        let mut check = command(&format!("check {file} --format json"));
        assert_eq!(places(&finish(check.current_dir(&directory).env("CLANG", "clang-19")).json()), ["a.c:6"]);
    }
    fs::write(directory.path().join("cut.bc"), b"BC\xC0\xDE\x35\x14\0\0").unwrap();
    run_in(&directory, "cut.bc").fails(2, &["cut.bc", "bitcode"]);
}

#[test]
#[ignore = "needs clang"]
fn sarif_has_paths_from_the_root_and_columns_in_characters() {
    let entry = json!([{"directory": ".", "file": "../src/a b.c", "arguments": ["cc", "../src/a b.c"]}]).to_string();
    let files = [
        (".git/HEAD", ""),
        ("build/db.json", &entry),
        ("src/a b.c", "\u{FEFF}int f(void) { int x; /* ñ€ */ return x; }"),
    ];
    let directory = project(&files, &[]);
    let log = finish(command("check db.json --format sarif").current_dir(directory.path().join("build"))).json();
    let (run, result) = (&log["runs"][0], &log["runs"][0]["results"][0]);
    let wanted = json!({
        "artifactLocation": {"uri": "src/a%20b.c", "uriBaseId": "%SRCROOT%"},
        "region": {"startLine": 1, "startColumn": 31},
    });
    assert_eq!(
        [&result["locations"][0]["physicalLocation"], &run["columnKind"]],
        [&wanted, &json!("unicodeCodePoints")]
    );
    assert!(result["partialFingerprints"]["primaryLocationLineHash"].as_str().unwrap().ends_with(":1"));
}

#[test]
#[ignore = "needs clang"]
fn each_bad_entry_costs_only_itself_and_is_in_the_json() {
    let deep = format!("int deep{} = {{0}};", "[1]".repeat(250));
    let files = [
        ("a.c++", "extern \"C\" void free(void *);\nvoid twice(void *p) { free(p); free(p); }"),
        ("one.c", "int main(void) { int x; return x; }"),
        ("two.c", "int main(void) { return 0; }"),
        ("empty.c", "typedef int nothing;"),
        ("data.c", "int table[] = {1};"),
        ("hidden.c", "static int odd(void) { int x; return x; }\nint (*table)(void) = odd;"),
        ("deep.c", &deep),
        ("quote.c", TWICE),
        ("other.m", ""),
    ];
    let directory = project(&files, &[]);
    let entry = |(name, _): &(&str, &str)| {
        let flag = if *name == "quote.c" { "-DX='1" } else { "-c" };
        json!({"directory": ".", "file": name, "command": format!("cc {flag} {name}")}).to_string()
    };
    let entries: Vec<_> = files.iter().map(entry).chain([r#"{"file": "lost.c"}"#.to_owned()]).collect();
    write(directory.path(), "db.json", &format!("[{}]", entries.join(",\n")));
    let report = run_in(&directory, "check db.json --format json").json();
    assert_eq!(places(&report), ["a.c++:2", "hidden.c:1", "one.c:1"]);
    let skipped: Vec<_> =
        report["skipped"].as_array().unwrap().iter().map(|it| format!("{} {}", it["file"], it["reason"])).collect();
    let wanted =
        [["quote.c", "quote that does not close"], ["lost.c", "db.json:10"], ["deep.c", "nested more than 200"]];
    assert!(
        skipped.len() == 3 && skipped.iter().zip(wanted).all(|(it, parts)| parts.iter().all(|part| it.contains(part))),
        "{skipped:?}"
    );
    assert!(warnings(&report).iter().any(|it| it.contains("other.m is not C")));
    assert!(run_in(&directory, "check empty.c").err.contains("there is no function to check"));
}

#[test]
#[ignore = "needs clang"]
fn an_excluded_file_hides_no_source_that_it_includes() {
    let files = [
        ("src/a.c", TWICE),
        ("src/single.h", "#ifdef BODY\nint single(void) { int x; return x; }\n#endif"),
        ("build/unity.c", "#include \"../src/a.c\"\nint made(void) { int x; return x; }"),
        ("build/body.c", "#define BODY\n#include \"../src/single.h\""),
        ("build/table.c", "#include <byteswap.h>\nint swap(int n) { int x; return bswap_32(n) + x; }"),
    ];
    let directory = project(&files, &["cc -DEAGER build/unity.c", "cc build/body.c", "cc build/table.c"]);
    let report = run_in(&directory, "check db.json --exclude build --format json").json();
    assert_eq!(places(&report), ["a.c:6", "single.h:2"]);
    assert_eq!([&report["left_out"]["excluded"], &report["excluded_files"]], [&json!(1), &json!(["build/table.c"])]);

    write(directory.path(), "build/unity.c", "#include \"missing.h\"\n#include \"../src/a.c\"");
    let report = run_in(&directory, "check db.json --exclude build --format json").json();
    assert!(report["skipped"][0]["file"].as_str().unwrap().ends_with("unity.c"));
}

#[test]
#[ignore = "needs clang"]
fn a_pattern_matches_as_in_gitignore() {
    let odd = |name: &str| format!("int {name}(void) {{ int x; return x; }}");
    let files = [("test_a.c", &*odd("a")), ("test_support/io.c", &*odd("io")), ("lib/gen/b.c", &*odd("b"))];
    let directory = project(&files, &["cc test_a.c", "cc test_support/io.c", "cc lib/gen/b.c"]);
    let check = |flags: &str| run_in(&directory, &format!("check db.json --format json {flags}")).json();
    assert_eq!(places(&check("--exclude 'test_*.c'")), ["b.c:1", "io.c:1"]);
    assert_eq!(places(&check("--exclude '*.c' --exclude '!b.c'")), ["b.c:1"]);
    let anchored = check("--exclude 'gen/*'");
    assert!(places(&anchored).len() == 3 && warnings(&anchored)[0].contains("`**/gen/*` would match lib/gen/b.c"));
}

#[test]
#[cfg(unix)]
#[ignore = "needs clang"]
fn sarif_leads_with_the_caller_and_resolves_links() {
    let files = [
        ("real/.git/HEAD", ""),
        ("real/vendor/rel.c", "void free(void *);\nvoid rel(void *p) { free(p); }"),
        ("real/src/a.c", "void rel(void *);\nvoid f(void *p) {\n  rel(p);\n  rel(p);\n}"),
    ];
    let directory = project(&files, &[]);
    std::os::unix::fs::symlink("real", directory.path().join("link")).unwrap();
    std::os::unix::fs::symlink("src", directory.path().join("real/alias")).unwrap();
    let log = run_in(&directory, "check link/alias/a.c link/vendor/rel.c --exclude vendor --format sarif").json();
    let result = &log["runs"][0]["results"][0];
    let place = |it: &Value| {
        format!(
            "{}:{}",
            it["physicalLocation"]["artifactLocation"]["uri"], it["physicalLocation"]["region"]["startLine"]
        )
    };
    assert_eq!(
        [place(&result["locations"][0]), place(&result["relatedLocations"][0])],
        [r#""src/a.c":4"#, r#""vendor/rel.c":2"#]
    );
    assert!(result["message"]["text"].as_str().unwrap().starts_with("in `rel`, "));
}

#[test]
fn sarif_keeps_within_githubs_limit_and_says_so() {
    let program: String = (0..25_001).map(|at| format!("x := {at}\n")).collect();
    let outcome = crate::run_on(program, "check - -a dead-store --format sarif");
    assert!(outcome.err.contains("the first 25000 of 25001 findings"), "{}", outcome.err);
    let run = &outcome.json()["runs"][0];
    assert_eq!(run["results"].as_array().unwrap().len(), 25_000);
    assert!(run["invocations"][0]["toolExecutionNotifications"].to_string().contains("25001"));
}

#[test]
#[ignore = "needs clang"]
fn a_folder_stands_for_its_database_and_other_parts_get_advice() {
    let directory = project(&[("a.c", TWICE), ("a.h", ""), ("Makefile", "all:")], &[]);
    run_in(&directory, "check .").fails(2, &["no compile_commands.json", "check --build make"]);
    run_in(&directory, "check Makefile").fails(2, &["describes a build", "check --build make"]);
    run_in(&directory, "check a.c a.h").fails(2, &["a.h is a header", "files that include it"]);
    let entry =
        |flag| json!([{"directory": directory.path(), "file": "a.c", "arguments": ["cc", flag, "a.c"]}]).to_string();
    write(directory.path(), "build/compile_commands.json", &entry("-DEAGER"));
    assert_eq!(run_in(&directory, "check .").status, 1);
    assert!(run_in(&directory, ". -a live-variables").ok().contains("free(p)"));
    write(directory.path(), "compile_commands.json", &entry("-c"));
    assert_eq!(run_in(&directory, "check .").status, 0);
}
