//! Runs what the README and the manual show.
//!
//! In a `console` block, each `$` line is run, and the lines after it must be its output; `...` stands for any lines.
//! A block whose fence says `file=NAME` is saved under that name first. A block with `source=PATH` quotes that file.

use std::path::{Path, PathBuf};

use crate::{ROOT, RULE_CACHE, files_in, finish, read, scratch};

fn is_match(wanted: &[&str], got: &[&str]) -> bool {
    match wanted.split_first() {
        None => got.is_empty(),
        Some((line, rest)) if line.trim() == "..." => (0..=got.len()).any(|skipped| is_match(rest, &got[skipped..])),
        Some((line, rest)) => got.first().is_some_and(|first| first.trim_end() == *line) && is_match(rest, &got[1..]),
    }
}

/// Returns how many commands it ran.
fn follow(page: &Path, with_clang: bool) -> usize {
    let (text, directory, mut count) = (read(page), scratch(&[]), 0);
    for folder in ["programs", "rules"] {
        std::os::unix::fs::symlink(Path::new(ROOT).join(folder), directory.path().join(folder)).unwrap();
    }
    let binaries = Path::new(env!("CARGO_BIN_EXE_ipdfa-datalog")).parent().unwrap();
    let path = format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap());
    for (fence, body) in text.split("\n```").skip(1).step_by(2).filter_map(|block| block.split_once('\n')) {
        if let Some((_, name)) = fence.split_once("file=") {
            std::fs::write(directory.path().join(name), format!("{body}\n")).unwrap();
        } else if let Some((_, source)) = fence.split_once("source=") {
            assert!(
                is_match(&body.lines().collect::<Vec<_>>(), &read(source).lines().collect::<Vec<_>>()),
                "{} misquotes {source}",
                page.display()
            );
        }
        for example in format!("\n{body}").split("\n$ ").skip(1).filter(|_| fence == "console") {
            let lines: Vec<&str> = example.trim_end().lines().collect();
            if lines[0].split(' ').any(|word| word.ends_with(".c")) != with_clang {
                continue;
            }
            let mut shell = assert_cmd::Command::new("sh");
            shell.args(["-c", lines[0]]).current_dir(&directory).env("PATH", &path).env("IPDFA_CACHE", RULE_CACHE);
            let outcome = finish(&mut shell);
            let shown = if outcome.status > 1 { outcome.err } else { outcome.out };
            assert!(
                is_match(&lines[1..], &shown.lines().collect::<Vec<_>>()),
                "{}: `{}` printed:\n{shown}",
                page.display(),
                lines[0]
            );
            count += 1;
        }
    }
    count
}

fn pages() -> impl Iterator<Item = PathBuf> {
    files_in("docs", "md").into_iter().chain(["README.md".into()])
}

#[test]
fn the_commands_print_what_the_manual_says() {
    assert!(pages().map(|page| follow(&page, false)).sum::<usize>() > 20);
}

#[test]
#[ignore = "needs clang"]
fn so_do_those_on_c() {
    assert!(pages().map(|page| follow(&page, true)).sum::<usize>() > 1);
}
