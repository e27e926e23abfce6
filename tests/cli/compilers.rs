//! Clang sees the program that the build's own compiler sees.

use serde_json::json;

use crate::{
    clang::CLANGS,
    command, finish,
    projects::{TWICE, places, project, warnings},
    run_in, scratch,
};

/// A double free at line 3, in the builds where `condition` holds.
fn freed_twice_if(condition: &str) -> String {
    format!(
        "#include <stdlib.h>\n#if {condition}\nvoid twice(void *p) {{ free(p); free(p); }}\n#endif\nvoid other(void) {{}}"
    )
}

#[test]
#[ignore = "needs clang 14, 19 and 22"]
fn the_macros_of_the_builds_compiler_and_flags_are_defined() {
    let cases = [
        ("defined __OPTIMIZE__ && !defined __NO_INLINE__", "clang -O2", "clang -O2 -O0"),
        ("defined __OPTIMIZE_SIZE__", "clang -Os", "clang -O2"),
        ("defined __PIC__ && !defined __PIE__", "clang -fPIC", "clang -fno-pic"),
        ("defined __FAST_MATH__", "clang -ffast-math", "clang"),
        ("defined __FAST_MATH__", "gcc -Ofast", "gcc -O3"),
        ("defined __SSP_STRONG__", "gcc -fstack-protector-strong", "gcc -fno-stack-protector"),
        (
            "defined __SANITIZE_ADDRESS__",
            "gcc -fsanitize=undefined,address",
            "gcc -fsanitize=address -fno-sanitize=all",
        ),
        ("__has_feature(thread_sanitizer)", "clang -fsanitize=thread", "clang -fsanitize=memory"),
        ("__has_feature(undefined_behavior_sanitizer)", "clang -fsanitize=undefined", "clang"),
        ("__STDC_VERSION__ == 199901L && A", "gcc --std c99 --define-macro A", "gcc --std=c11 -DA"),
        ("__GNUC__ >= 5 && !defined __clang__", "gcc", "clang"),
        ("__GNUC__ == 9", "/opt/none/gcc-9", "/opt/none/gcc-10"),
    ];
    for ((condition, holds, fails), clang) in cases.into_iter().zip(CLANGS.into_iter().cycle()) {
        for (given, wanted) in [(holds, vec!["a.c:3"]), (fails, vec![])] {
            let directory = project(&[("a.c", &freed_twice_if(condition))], &[&format!("{given} -c a.c")]);
            let report =
                finish(command("check db.json --format json").current_dir(&directory).env("CLANG", clang)).json();
            assert!(places(&report) == wanted && warnings(&report).is_empty(), "{given} by {clang}: {report}");
        }
    }
    let direct = scratch(&[("a.c", &freed_twice_if("defined __OPTIMIZE__"))]);
    assert_eq!(places(&run_in(&direct, "check a.c --format json -- -O2").json()), ["a.c:3"]);
}

#[test]
#[ignore = "needs clang"]
fn code_that_only_gcc_compiles_is_named_and_the_rest_is_checked() {
    let nested = "#if __GNUC__ >= 5\nint outer(void) { int inner(void) { return 1; } return inner(); }\n#endif\n";
    let report =
        run_in(&project(&[("a.c", &format!("{TWICE}{nested}"))], &["gcc -DEAGER a.c"]), "check db.json --format json")
            .json();
    assert_eq!(places(&report), ["a.c:6"]);
    assert!(
        matches!(warnings(&report)[..], [only] if only.contains("later than 4.2, is not checked") && only.contains("a.c:9"))
    );
}

#[test]
#[ignore = "needs clang"]
fn a_source_that_fortifies_itself_has_its_faults_on_its_own_lines() {
    let source = "#define _FORTIFY_SOURCE 2\n#include <stdio.h>\n#include <stdlib.h>
        int main(int n, char **v) { char line[9]; snprintf(line, 9, \"%s\", v[1]); return system(line); }";
    let report = run_in(&project(&[("a.c", source)], &["gcc -O2 a.c"]), "check db.json --format json").json();
    assert_eq!((places(&report), warnings(&report)), (vec!["a.c:4".to_owned()], vec![]));
}

#[test]
#[ignore = "needs clang 14, 19 and 22"]
fn the_compiler_gets_the_bytes_of_a_latin_1_source() {
    let directory = scratch(&[]);
    let source = b"int size = sizeof \"\xE9\", code = (unsigned char)'\xE9';\nint main(void) { int x; /* \xE9\xE9 \xE9\xE9 */ return x; }";
    std::fs::write(directory.path().join("old.c"), source).unwrap();
    for clang in CLANGS {
        let run = |arguments| finish(command(arguments).current_dir(&directory).env("CLANG", clang));
        assert_eq!(run("old.c -a constants --format json").value("main.entry", "in"), json!({"size": 2, "code": 0xE9}));
        let location = &run("check old.c --format sarif").json()["runs"][0]["results"][0]["locations"][0];
        assert_eq!(location["physicalLocation"]["region"], json!({"startLine": 2, "startColumn": 37}));
    }
}
