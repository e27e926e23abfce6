//! What is kept between runs changes no result.

use std::{fs, path::Path};

use crate::{
    Outcome, command, finish,
    projects::{TWICE, places, project, write},
    run_in, scratch,
};

#[test]
#[ignore = "needs clang"]
fn the_cache_changes_no_output() {
    let source = format!("#include \"mode.h\"\n{TWICE}");
    let directory =
        project(&[("a.c", &source), ("late/mode.h", ""), ("early/other.h", "")], &["cc -Iearly -Ilate a.c"]);
    let (folder, cache) = (directory.path(), scratch(&[]));
    // It counts the runs that make IR.
    write(
        folder,
        "bin/clang",
        "#!/bin/sh\ncase $* in *-emit-llvm*) echo >> \"$0.runs\";; esac\nexec clang-19 \"$@\"\n",
    );
    fs::set_permissions(folder.join("bin/clang"), std::os::unix::fs::PermissionsExt::from_mode(0o755)).unwrap();
    let check = |flags: &str, room: &str| -> (Outcome, bool) {
        write(folder, "bin/clang.runs", "");
        let mut check = command(&format!("check db.json --format json {flags}"));
        check
            .env("CLANG", folder.join("bin/clang"))
            .env("IPDFA_CACHE", cache.path())
            .env("IPDFA_CACHE_MEGABYTES", room);
        (finish(check.current_dir(folder)), !crate::read(folder.join("bin/clang.runs")).is_empty())
    };
    let holds = |flags: &str, findings: usize| {
        let [first, again, without] = [flags, flags, &format!("--no-cache {flags}")].map(|flags| check(flags, "9"));
        assert_eq!([first.1, again.1, without.1], [true, false, true]);
        assert!(first.0.out == without.0.out && again.0.out == without.0.out);
        assert_eq!(places(&again.0.json()).len(), findings);
    };
    holds("", 0);
    write(folder, "late/mode.h", "#define EAGER");
    holds("", 1);
    write(folder, "early/mode.h", "");
    holds("", 0);
    holds("-- -DEAGER", 1);
    write(folder, "a.c", &format!("#define EAGER\n{TWICE}"));
    holds("", 1);

    let entries = || fs::read_dir(cache.path().join("ir")).unwrap().map(|entry| entry.unwrap().path());
    entries().for_each(|path| fs::write(&path, crate::read(&path).replace("@free", "@keep")).unwrap());
    holds("", 1);
    fs::remove_dir_all(cache.path()).unwrap();
    std::thread::scope(|both| (0..2).for_each(|_| _ = both.spawn(|| assert_eq!(check("", "9").0.status, 1))));
    assert!(entries().count() == 2 && check("", "0").0.status == 1 && entries().count() == 0);
}

/// What each search has found is kept too, and must go when anything that it read changes.
#[test]
#[ignore = "needs clang"]
fn kept_searches_change_no_output() {
    let padding = crate::padding(400);
    let user = "void *malloc(unsigned long), drop(char *), touch(void); extern const int mode; extern int flag;
        int late(char *p) { drop(p); return *p; }
        int unset(void) { int x; if (mode) x = 1; return x; }
        void lost(void) { char *p = malloc(1); drop(p); }
        int again(void) { int x; flag = 0; touch(); return flag ? x : 0; }";
    let (directory, mut outputs) = (scratch(&[("user.c", user), ("padding.c", &padding)]), Vec::new());
    let (busy, frees) = (format!("int n = 0; {}", "n++; ".repeat(50)), "free(p);");
    for (mode, drop, touch) in
        [(1, "", ""), (1, frees, ""), (0, frees, ""), (0, frees, "flag = 1;"), (0, "", "flag = 1;")]
    {
        let rest = format!("void drop(char *p) {{ {busy} {drop} }}\nvoid touch(void) {{ {busy} {touch} }}");
        write(directory.path(), "lib.c", &format!("void free(void *); const int mode = {mode}; int flag;\n{rest}"));
        let check =
            |flags| run_in(&directory, &format!("check lib.c user.c padding.c --all --unconfirmed {flags}")).out;
        let without = check("--no-cache");
        assert_eq!([check(""), check("")], [&*without; 2]);
        assert!(!outputs.contains(&without));
        outputs.push(without);
    }
}

#[test]
#[ignore = "needs clang"]
fn a_kept_summary_tells_equal_literals_apart() {
    let library = "void free(void *); struct pair { const char *a; char *c; };
        const char *reset(struct pair *p) { free(p->c); p->a = \"x\"; return \"x\"; }";
    let directory = scratch(&[("lib.c", library)]);
    for (result, status) in [("0", 0), ("*p->c", 1)] {
        let head = "struct pair { const char *a; char *c; }; const char *reset(struct pair *);";
        write(directory.path(), "user.c", &format!("{head}\nint use(struct pair *p) {{ reset(p); return {result}; }}"));
        assert_eq!(run_in(&directory, "check lib.c user.c").status, status);
    }
}

#[test]
#[ignore = "needs clang"]
fn a_new_header_is_seen_wherever_it_comes_to_lie() {
    let cases = [
        ("#include <x/y/mode.h>", "early/x/y/mode.h"),
        ("#include <x/y/mode.h>", "by_variable/x/y/mode.h"),
        ("#include \"x/y/mode.h\"", "src/x/y/mode.h"),
        ("#include <mode.table>", "early/mode.table"),
        ("#include <../up.h>", "by_variable/../up.h"),
        ("#define NAME <x/y/mode.h>\n#include NAME", "early/x/y/mode.h"),
        ("#ifdef BY_FLAG\n#include BY_FLAG\n#endif", "early/x/y/mode.h"),
        ("#ifdef NEVER\n#include NEVER\n#endif\n#include <x/y/mode.h>", "early/x/y/mode.h"),
        ("#if __has_include(<z/new.h>)\n#define EAGER\n#endif", "late/in/z/new.h"),
        ("#define HAS(it) __has_include(it)\n#if HAS(\"../new\")\n#define EAGER\n#endif", "new"),
        ("", "forced.h"),
    ];
    for (head, added) in cases {
        let old = [
            "late/in/x/y/mode.h",
            "late/in/mode.table",
            "late/up.h",
            "late/in/forced.h",
            "by_variable/other.h",
            "early/other.h",
        ];
        let compiler = "cc -Iearly -isystem late/in -include forced.h '-DBY_FLAG=<x/y/mode.h>' src/a.c";
        let directory = project(&old.map(|name| (name, "")), &[compiler]);
        write(directory.path(), "src/a.c", &format!("{head}\n{TWICE}"));
        let status = || finish(command("check db.json").current_dir(&directory).env("CPATH", "by_variable")).status;
        assert_eq!(status(), 0, "{head}");
        write(directory.path(), added, "#define EAGER");
        assert_eq!(status(), 1, "{head} with {added}");
        fs::remove_file(directory.path().join(added)).unwrap();
        assert_eq!(status(), 0, "{head} without {added}");
    }
}

#[test]
fn a_damaged_rule_helper_is_made_again() {
    let directory = scratch(&[("p.toy", "print a"), ("mine.dl", "Warns(n, \"made again\") <- Prints(n, _);")]);
    let helpers = || {
        let projects = fs::read_dir(crate::RULE_CACHE).unwrap().map(|it| it.unwrap().path().join("built"));
        let all = projects.flat_map(|it| fs::read_dir(it).into_iter().flatten()).map(|it| it.unwrap().path());
        let is_ours = |path: &Path| fs::read(path).is_ok_and(|it| memchr::memmem::find(&it, b"made again").is_some());
        all.filter(|it| is_ours(it)).collect::<Vec<_>>()
    };
    let check = || run_in(&directory, "check p.toy --rules mine.dl -a mine --format json").findings();
    assert_eq!(check(), [(1, "mine".to_owned())]);
    let built = helpers();
    assert!(!built.is_empty());
    built.iter().for_each(|it| fs::write(it, &fs::read(it).unwrap()[..4096]).unwrap());
    assert_eq!(check(), [(1, "mine".to_owned())]);
}
