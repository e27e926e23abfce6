//! How `check` grows with the code, and what a second run saves.

use std::{fs, path::Path};

use anyhow::{Result, ensure};

use crate::{
    measure::{Measured, fastest, heading, once},
    programs::LIBGIT2,
    suites::Bench,
};

const HEAD: &str = "#include <stdlib.h>
struct port { struct port *next; const struct methods *methods; char *queue; int load; };
struct methods { int (*start)(struct port *, int); void (*stop)(struct port *); };
extern struct port *ports;
";
/// `N` stands for its number.
const DRIVER: &str = "static int starts_N;
static int start_N(struct port *p, int size) {
  p->queue = calloc(1, size);
  for (p->load = 0; size--; p->load += N) p->queue[size] = 1;
  return p->load > 5 ? ++starts_N : 0;
}
static void stop_N(struct port *p) { starts_N--; free(p->queue); p->queue = 0; }
static const struct methods methods_N = {start_N, stop_N};
static void attach_N(void) {
  struct port *p = calloc(1, sizeof *p);
  p->next = ports; ports = p; p->methods = &methods_N; p->methods->start(p, 3);
}
";
const PER_FILE: usize = 150;

/// Many tables of methods that meet in one list, which makes a call graph by points-to quadratic. There is one fault.
fn write_drivers(count: usize, folder: &Path) -> Result<Vec<String>> {
    fs::create_dir_all(folder)?;
    let (mut files, mut calls) = (vec!["main.c".to_owned()], String::new());
    for file in 0..count / PER_FILE {
        let each = |text: &str| {
            (0..PER_FILE).map(|it| text.replace('N', &(file * PER_FILE + it).to_string())).collect::<String>()
        };
        files.push(format!("bus{file}.c"));
        fs::write(
            folder.join(&files[file + 1]),
            format!("{HEAD}{}void bus{file}(void) {{\n{}}}\n", each(DRIVER), each("attach_N();\n")),
        )?;
        calls += &format!("void bus{file}(void); bus{file}();\n");
    }
    let end =
        "for (struct port *p = ports; p; p = p->next) p->methods->stop(p);\nint *n = malloc(4); free(n); return *n;";
    fs::write(folder.join("main.c"), format!("{HEAD}struct port *ports;\nint main(void) {{\n{calls}{end}\n}}\n"))?;
    Ok(files)
}

pub fn run(bench: &Bench) -> Result<()> {
    heading("`check` from the source", &["Work", "Time", "Peak", "Time ratio", "Memory ratio"]);
    let mut earlier: Option<Measured> = None;
    for count in [300, 3_000, 30_000] {
        let folder = bench.work.join(format!("drivers-{count}"));
        let files = write_drivers(count, &folder)?;
        let measured = fastest(bench.product().args(["check", "--no-cache"]).args(files).current_dir(folder), true)?;
        ensure!(measured.output.contains("[use-after-free]"), "the fault among {count} drivers was missed");
        println!("| {count} drivers | {measured} | {} |", earlier.map_or(" | ".into(), |it| measured.against(&it)));
        earlier = Some(measured);
    }

    let (checkout, cache) = (LIBGIT2.check_out(&bench.work, "edited")?, bench.work.join("cache"));
    let check = |flags: &[&str]| {
        let mut command = bench.product();
        command.arg("check").args(flags).args(&checkout.files).arg("--").args(LIBGIT2.flags);
        once(command.current_dir(&checkout.folder).env("IPDFA_CACHE", &cache), true)
    };
    _ = fs::remove_dir_all(&cache);
    let (first, edited) = (check(&[])?, checkout.folder.join("src/libgit2/repository.c"));
    fs::write(&edited, fs::read_to_string(&edited)? + "int added(void) { int unset; return unset; }\n")?;
    let again = check(&[])?;
    ensure!(
        again.output != first.output && again.output == check(&["--no-cache"])?.output,
        "the cache changed the output"
    );
    println!("| libgit2, the first run | {first} | | |");
    println!("| libgit2, after one file is edited | {again} | {:.2}× | |", again.seconds / first.seconds);
    Ok(())
}
