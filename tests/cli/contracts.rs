//! Contracts in a user's model, and the functions that have none.

use serde_json::json;

use crate::{ROOT, run_in, scratch};

const CLIENT: &str = "void *db_open(const char *name); int db_step(void *db); void db_close(void *db);
int lost(void) { void *db = db_open(\"a\"); return db ? db_step(db) : 0; }
int closed(void) { void *db = db_open(\"a\"); if (!db) return 0; db_close(db); return db_step(db); }
int ranged(void *db) { int x, n = db_step(db); if (n >= -1 && n <= 2) x = 1; return x; }
";

const MODEL: &str = "db_open: reads *0; returns library; opens; fails null
db_step: uses 0; returns input
db_close: uses 0; closes 0
db_step += handles 0; gives 0..2; fails -1
";

#[test]
#[ignore = "needs clang"]
fn a_model_states_contracts_in_the_words_of_the_library() {
    let directory = scratch(&[("a.c", CLIENT), ("db.model", MODEL)]);
    let faults = |flags: &str| run_in(&directory, &format!("check a.c --all --format json {flags}")).faults();
    assert_eq!(faults(""), [(4, "uninitialized".to_owned())]);
    assert_eq!(faults("--model db.model"), [2, 3].map(|line| (line, "resource".to_owned())));
}

#[test]
#[ignore = "needs clang"]
fn a_wrong_contract_is_shown_at_its_line() {
    for wrong in ["db_step: gives 3..1", "db_step: fails often", "db_step: closes", "db_none += pure"] {
        let directory = scratch(&[("a.c", CLIENT), ("db.model", &format!("db_open: opens\n{wrong}\n"))]);
        run_in(&directory, "check a.c --model db.model").fails(2, &["db.model:2"]);
    }
}

#[test]
#[ignore = "needs clang"]
fn unmodelled_lists_what_has_neither_a_body_nor_a_model() {
    let directory = scratch(&[
        ("a.c", CLIENT),
        ("db.model", "db_close: uses 0"),
        ("b.c", "void *db_open(const char *name) { return 0; }"),
    ]);
    let report = run_in(&directory, "unmodelled a.c b.c --model db.model --format json").json();
    assert_eq!(report["unmodelled"], json!([{"function": "db_step", "calls": 3, "file": "a.c", "line": 2}]));

    let twice = scratch(&[("a.c", "int step(void);\nint both(void) { return step() + step(); }")]);
    assert_eq!(run_in(&twice, "unmodelled a.c --format json").json()["unmodelled"][0]["calls"], 2);
}

/// Its entries state no contracts, so they keep those of the entries that they replace.
#[test]
#[ignore = "needs clang"]
fn a_stored_copy_of_the_first_model_loses_no_finding() {
    let source = "#include <stdio.h>\n#include <stdlib.h>\n\
                  int closed(FILE *f) { fclose(f); return fgetc(f); }\nint freed(int *p) { free(p); return *p; }\n";
    let flags = format!("--all --format json --model {ROOT}/tests/stored/model-1/libc.model");
    let faults = run_in(&scratch(&[("a.c", source)]), &format!("check a.c {flags}")).faults();
    assert_eq!(faults, [(3, "resource".to_owned()), (4, "use-after-free".to_owned())]);
}
