//! The model of the C library, against the prototypes in the system's headers.

use std::{collections::BTreeMap, process::Command};

use crate::{read, scratch};

const HEADERS: &str = "arpa/inet ctype dirent dlfcn err error fcntl fnmatch getopt glob grp inttypes langinfo libgen \
    libintl locale malloc math net/if netdb poll pthread pwd regex sched search semaphore setjmp signal spawn stdio \
    stdlib string strings sys/epoll sys/file sys/ioctl sys/mman sys/random sys/resource sys/select sys/sendfile \
    sys/socket sys/stat sys/statfs sys/statvfs sys/sysinfo sys/time sys/times sys/uio sys/utsname sys/wait syslog termios \
    threads time ucontext unistd utime wchar wctype wordexp";

/// Pointers that are only addresses, by the manual pages; and those that are not `const` but are only read.
const ADDRESSES: &str = "madvise:0 posix_madvise:0 msync:0 mprotect:0 mlock:0 munlock:0";
const ONLY_READ: &str = "mmap:0 mremap:0 longjmp:0 _longjmp:0 siglongjmp:0 pthread_create:3 thrd_create:2 on_exit:1 \
    pthread_exit:0 epoll_ctl:3 lfind:2 sem_getvalue:0 pthread_mutexattr_getrobust_np:0 __cmsg_nxthdr:0 \
    __cmsg_nxthdr:1";

/// The parameters of each function, as clang writes their types.
fn prototypes() -> BTreeMap<String, Vec<String>> {
    let includes: String = HEADERS.split_whitespace().map(|header| format!("#include <{header}.h>\n")).collect();
    let directory = scratch(&[("all.c", &includes)]);
    let flags =
        ["-D_GNU_SOURCE", "-fno-builtin", "-fsyntax-only", "-fno-color-diagnostics", "-Xclang", "-ast-dump", "all.c"];
    let dump = Command::new("clang-19").args(flags).current_dir(&directory).output().unwrap();
    let (mut functions, mut current) = (BTreeMap::<String, Vec<String>>::new(), None);
    for line in String::from_utf8(dump.stdout).unwrap().lines() {
        let parts: Vec<&str> = line.split('\'').collect();
        if line[1..].starts_with('-') {
            current = line.contains("-FunctionDecl").then(|| parts[0].split_whitespace().last().unwrap().to_owned());
            current.iter().for_each(|name| _ = functions.insert(name.clone(), Vec::new()));
        } else if let Some(name) = current.as_ref().filter(|_| line.contains("-ParmVarDecl")) {
            functions.get_mut(name).unwrap().push(parts[parts.len() - 2].to_owned());
        }
    }
    functions
}

/// The arguments that these effects name.
fn named<'a>(effects: impl Iterator<Item = &'a str>) -> Vec<usize> {
    let index = |word: &str| word.trim_start_matches('*').split(['+', '.', '*']).next()?.parse().ok();
    effects.flat_map(str::split_whitespace).filter_map(index).collect()
}

#[test]
#[ignore = "needs clang 19"]
fn each_entry_accounts_for_each_pointer_parameter() {
    let (prototypes, model) = (prototypes(), read("rules/libc.model"));
    let entries = model.lines().filter(|line| !line.starts_with('#')).filter_map(|line| line.split_once(':'));
    let (mut faults, mut checked) = (Vec::new(), 0);
    for (patterns, effects) in entries {
        let fits = |name: &str| {
            patterns.split(' ').any(|it| it.strip_suffix('*').map_or(it == name, |it| name.starts_with(it)))
        };
        // The argument that each effect may write through, free or leave to the library.
        let target = |effect: &'_ str| {
            let words: Vec<&str> = effect.split_whitespace().collect();
            let after = |word| words.iter().position(|it| *it == word).map(|at| words[at + 1]);
            let verbs = [
                "writes",
                "replaces",
                "fills",
                "shares",
                "frees",
                "reallocates",
                "uses",
                "overlays",
                "sets",
                "by",
                "unmaps",
                "to",
                "in",
                "into",
            ];
            named(verbs.into_iter().filter_map(after))
        };
        let (mentioned, written) = (named(effects.split(';')), effects.split(';').flat_map(target).collect::<Vec<_>>());
        for (name, parameters) in prototypes.iter().filter(|(name, _)| fits(name)) {
            checked += 1;
            for (index, ty) in parameters.iter().enumerate() {
                let is_listed = |list: &str| list.split_whitespace().any(|it| it == format!("{name}:{index}"));
                let is_pointer = ty.contains('*') || ty.contains("SOCKADDR");
                let pointee =
                    ty.rsplit_once('*').map_or(ty.as_str(), |(pointee, _)| pointee.rsplit('*').next().unwrap());
                let is_constant =
                    pointee.to_lowercase().contains("const") || ty.contains('(') || ty.contains("va_list");
                if is_pointer && !mentioned.contains(&index) && !effects.contains("*0...") && !is_listed(ADDRESSES) {
                    faults.push(format!("{name} says nothing of argument {index}, `{ty}`"));
                } else if is_pointer
                    && !is_constant
                    && !written.contains(&index)
                    && !is_listed(ADDRESSES)
                    && !is_listed(ONLY_READ)
                {
                    faults.push(format!("{name} does not write argument {index}, `{ty}`"));
                } else if !is_pointer && written.contains(&index) {
                    faults.push(format!("{name} writes argument {index}, `{ty}`"));
                }
            }
        }
    }
    assert!(faults.is_empty() && checked > 600, "of {checked}:\n{}", faults.join("\n"));
}
