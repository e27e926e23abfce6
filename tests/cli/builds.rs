//! `check --build`.

use serde_json::Value;
use tempfile::TempDir;

use crate::{
    projects::{TWICE, places, project, warnings, write},
    read, run_in,
};

fn with_makefile(compiler: &str) -> TempDir {
    let makefile = format!(
        "CC = {compiler}\nexport CPATH = $(CURDIR)/include\n\
         app: main.o lib/twice.o\n\t$(CC) -o app main.o lib/twice.o\n\
         main.o: main.c\n\t$(CC) -MM main.c > main.d\n\t$(CC) -g -c main.c\n\
         lib/twice.o: lib/twice.c\n\tcd lib && echo -DEAGER > flags && $(CC) -g @flags -c twice.c\n\
         clean:\n\trm -f app main.o lib/twice.o\n"
    );
    let main = "int main(void) { int x; return x; }";
    project(&[("Makefile", &makefile), ("main.c", main), ("lib/twice.c", TWICE), ("include/own.h", "")], &[])
}

#[test]
#[cfg(target_os = "linux")]
#[ignore = "needs clang, gcc and make"]
fn each_call_is_recorded_and_the_results_are_the_builds_own() {
    for compiler in ["gcc", "/usr/bin/cc", "clang-19"] {
        let directory = with_makefile(compiler);
        write(directory.path(), "main.c", "#include <own.h>\nint main(void) { int x; return x; }");
        let build = "make -j4 && rm lib/flags && env > recorded.env";
        let report =
            run_in(&directory, &format!("check --build '{build}' --save-database saved.json --format json")).json();
        assert_eq!((places(&report), warnings(&report)), (vec!["twice.c:6".to_owned(), "main.c:2".to_owned()], vec![]));
        assert_eq!(run_in(&directory, "check saved.json --format json").json(), report);

        let recorded = std::fs::read(directory.path().join("app")).unwrap();
        let plain = std::process::Command::new("sh").args(["-c", "make -B"]).current_dir(&directory).output().unwrap();
        assert!(plain.status.success() && recorded == std::fs::read(directory.path().join("app")).unwrap());
        assert!(
            read(directory.path().join("recorded.env"))
                .contains(&format!("\nPATH={}\n", std::env::var("PATH").unwrap()))
        );
    }
}

#[test]
#[ignore = "needs clang, gcc and make"]
fn a_build_that_is_up_to_date_hides_nothing() {
    let directory = with_makefile("gcc");
    assert_eq!(run_in(&directory, "check --build make --save-database saved.json").status, 1);
    run_in(&directory, "check --build make").fails(2, &["compiled no C file", "make clean"]);
    assert_eq!(
        places(&run_in(&directory, "check --build make --save-database saved.json --format json").json()).len(),
        2
    );

    write(directory.path(), "main.c", "int main(void) { return 0; }");
    let partial = run_in(&directory, "check --build 'rm main.o; make' --format json");
    let report: Value = serde_json::from_str(&partial.out).unwrap();
    assert!(partial.status == 2 && report["skipped"][0]["reason"].as_str().unwrap().contains("twice.o was up to date"));
    let merged = run_in(&directory, "check --build 'rm main.o; make' --save-database saved.json --format json").json();
    assert_eq!(places(&merged), ["twice.c:6"]);

    run_in(&directory, "check --build 'make none'").fails(2, &["the build failed"]);
    run_in(&directory, "check --build make --save-database main.c").fails(2, &["not a compilation database"]);
}

#[test]
#[ignore = "needs clang and gcc"]
fn one_call_may_compile_several_files_and_a_removed_one_is_named() {
    let directory = with_makefile("gcc");
    let build = "cp main.c probe.c && gcc probe.c && rm probe.c && gcc -DEAGER -o app main.c lib/twice.c";
    let report = run_in(&directory, &format!("check --build '{build}' --format json")).json();
    assert!(places(&report) == ["twice.c:6", "main.c:1"] && warnings(&report).iter().any(|it| it.ends_with("probe.c")));
}

#[test]
#[ignore = "needs clang and gcc"]
fn a_program_with_a_sanitizer_runs_within_the_build() {
    let directory = project(&[("test.c", "int main(void) { return 0; }")], &[]);
    run_in(&directory, "check --build 'gcc -fsanitize=address -o test test.c && ./test'").ok();
}

/// What is traced already cannot be traced again, so the inner run has to do without.
#[test]
#[ignore = "needs clang, gcc and make"]
fn a_build_that_cannot_be_traced_is_recorded_through_the_path() {
    let directory = with_makefile("gcc");
    let inner = format!("{} check --build make --format json -o inner.json; true", env!("CARGO_BIN_EXE_ipdfa-datalog"));
    run_in(&directory, &format!("check --build '{inner}'"));
    let report: Value = serde_json::from_str(&read(directory.path().join("inner.json"))).unwrap();
    assert!(places(&report) == ["twice.c:6", "main.c:1"] && warnings(&report)[0].contains("cannot be traced"));
}
