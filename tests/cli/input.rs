//! Programs as people write and save them.

use serde_json::json;

use crate::{nodes, run_on};

const CLEAN: &str = "// größe\ngröße := 2 * 3\nif größe <= 6 && !x then y := größe - 1\n[print y]12\n";

#[test]
fn encodings_line_ends_and_pasted_symbols_give_the_clean_result() {
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<_>>();
    let pasted = CLEAN
        .replace(":=", "≔")
        .replace('*', "×")
        .replace("<=", "≤")
        .replace("&&", "∧")
        .replace('!', "¬")
        .replace('-', "−");
    let want = run_on(CLEAN, "- --format json").ok();
    for (name, bytes) in [
        ("UTF-8 with a mark", format!("\u{FEFF}{CLEAN}").into_bytes()),
        ("UTF-16 with a mark", utf16(&format!("\u{FEFF}{CLEAN}"), u16::to_be_bytes)),
        ("UTF-16 without one", utf16(CLEAN, u16::to_le_bytes)),
        ("windows-1252", CLEAN.chars().map(|c| c as u8).collect()),
        ("CRLF", CLEAN.replace('\n', "\r\n").into_bytes()),
        ("CR", CLEAN.replace('\n', "\r").into_bytes()),
        ("decomposed", CLEAN.replace('ö', "o\u{308}").into_bytes()),
        ("pasted", pasted.replace(' ', "\u{A0}").replace("12", "¹²").into_bytes()),
    ] {
        assert_eq!(run_on(bytes, "- --format json").ok(), want, "{name}");
    }
}

#[test]
fn a_guessed_code_page_is_named_and_can_be_overridden() {
    let cyrillic = b"\xe4 := 1; done: skip".to_vec();
    assert!(run_on(cyrillic.clone(), "-").err.contains("read as windows-1252"));
    assert_eq!(
        run_on(cyrillic, "- -a constants --encoding windows-1251 --format json").value("done", "in"),
        json!({"д": 1})
    );
}

#[test]
fn the_forms_of_statements() {
    for (program, value) in [
        ("x = 1 +\n 2 * 3", 7),
        ("x := (1 < 2) + (2 <= 1) * 5 - -7 / 2 + -7 % 2 * 10", -6),
        ("x := not 0 and 2 or false", 1),
        ("x := 9223372036854775807 + 1", i64::MIN),
        ("procedure p(a,\n b)\n{ return a - b }\nx := call p(5, 3)", 2),
        ("proc p() { x := 4; return }\ncall p", 4),
        ("x := 5; p(1)\np(x) { x := 6 }", 5),
        ("x := 6; goto end; x := 7; end:", 6),
        ("if a then x := 8; else (x := 8)", 8),
        ("x := 9; while a (y = 1; z = 2) # done", 9),
    ] {
        assert_eq!(run_on(program, "- -a constants --format json").value("main.exit", "in")["x"], value, "{program}");
    }
}

#[test]
fn else_binds_to_the_nearest_if() {
    let program = "x := 0; if a if b x := 1 else inner: x := 2\n";
    assert_eq!(run_on(program, "- -a live-variables --format json").value("1:14", "out"), json!([]));
    let report = run_on(program.replace("x := 1", "stop"), "- -a reaching-definitions --format json").json();
    assert!(nodes(&report).last().unwrap()["in"].as_array().unwrap().contains(&json!("x@1:1")));
}

#[test]
fn expressions_print_with_the_fewest_parentheses() {
    let found = run_on("e: x := ((a) - (b - c)) * -(d + 1) + (a < b)", "- -a available-expressions --format json")
        .value("e", "out");
    assert_eq!(found, json!(["(a-(b-c))*-(d+1)", "(a-(b-c))*-(d+1)+(a<b)", "a-(b-c)", "b-c", "d+1"]));
}
