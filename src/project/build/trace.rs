//! Follows a build with `ptrace`, as a debugger would. That sees a compiler by whatever path it is called, and changes
//! neither the build's environment nor its programs.

use std::{
    collections::HashSet,
    ffi::{c_int, c_long, c_void},
    fs, io,
    os::unix::process::ExitStatusExt,
    path::Path,
    process::ExitStatus,
    ptr,
};

use super::{Call, Recording, shell};
use crate::{
    error::Result,
    project::command::{self, CompilerName},
    system::{files, threads},
};

/// Follow each new process and thread, and stop when one starts a program.
const OPTIONS: c_int =
    libc::PTRACE_O_TRACEFORK | libc::PTRACE_O_TRACEVFORK | libc::PTRACE_O_TRACECLONE | libc::PTRACE_O_TRACEEXEC;
/// The variables that add to a compiler's search path, with the flag that does the same.
const SEARCH_VARIABLES: [(&str, &str); 2] = [("CPATH=", "-I"), ("C_INCLUDE_PATH=", "-isystem")];

enum Request {
    Seize,
    /// With the signal to deliver, or 0.
    Continue(c_int),
    Detach,
}

/// Says whether it was granted. It is not for a process that has just been killed.
fn request(process: libc::pid_t, request: Request) -> bool {
    let (kind, data) = match request {
        Request::Seize => (libc::PTRACE_SEIZE, OPTIONS),
        Request::Continue(signal) => (libc::PTRACE_CONT, signal),
        Request::Detach => (libc::PTRACE_DETACH, 0),
    };
    // SAFETY: these requests take a number as their data, and touch no memory of this process.
    unsafe { libc::ptrace(kind, process, ptr::null_mut::<c_void>(), c_long::from(data)) == 0 }
}

/// The next process to stop or end, of those that this thread has started or follows, and its status.
fn wait(process: libc::pid_t) -> io::Result<(libc::pid_t, c_int)> {
    loop {
        let mut status = 0;
        // SAFETY: `status` outlives the call.
        match unsafe { libc::waitpid(process, &mut status, libc::WUNTRACED | libc::__WALL | libc::__WNOTHREAD) } {
            -1 if io::Error::last_os_error().kind() == io::ErrorKind::Interrupted => {}
            -1 => return Err(io::Error::last_os_error()),
            changed => return Ok((changed, status)),
        }
    }
}

/// `None`, with nothing run, where the system allows no tracing.
pub fn record(command: &str) -> Result<Option<Recording>> {
    // When the tracing thread ends, the system lets go of any server that the build has left running.
    let traced = std::thread::scope(|scope| {
        let tracer = std::thread::Builder::new().spawn_scoped(scope, || trace(command)).map_err(threads::no_room)?;
        Ok(tracer.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    });
    traced.and_then(|it| it.map_err(|error| files::failed("run", Path::new("the build"), &error)))
}

fn trace(command: &str) -> io::Result<Option<Recording>> {
    // The shell stops itself, so that nothing runs before it is followed.
    let mut child = shell(r#"kill -STOP $$; exec sh -c "$1""#).arg(command).spawn()?;
    let first = child.id() as libc::pid_t;
    wait(first)?;
    if !request(first, Request::Seize) {
        return child.kill().and_then(|()| child.wait()).map(|_| None);
    }
    // SAFETY: it takes only numbers.
    unsafe { libc::kill(first, libc::SIGCONT) };
    let (mut calls, mut plain_programs) = (Vec::new(), HashSet::new());
    loop {
        let (process, status) = wait(-1)?;
        if !libc::WIFSTOPPED(status) {
            if process == first {
                return Ok(Some(Recording { status: ExitStatus::from_raw(status), calls, warning: None }));
            }
            continue;
        }
        let next = match status >> 16 {
            0 => Request::Continue(libc::WSTOPSIG(status)),
            libc::PTRACE_EVENT_EXEC => {
                let folder = Path::new("/proc").join(process.to_string());
                let call = compiler_call(&folder);
                let is_done = call.is_some() || has_leak_sanitizer(&folder, &mut plain_programs);
                calls.extend(call);
                if is_done { Request::Detach } else { Request::Continue(0) }
            }
            _ => Request::Continue(0),
        };
        request(process, next);
    }
}

fn strings(file: &Path) -> Vec<String> {
    String::from_utf8_lossy(&fs::read(file).unwrap_or_default()).split_terminator('\0').map(String::from).collect()
}

/// `process` is a folder of `/proc`.
fn compiler_call(process: &Path) -> Option<Call> {
    let mut words = strings(&process.join("cmdline"));
    CompilerName::of(command::without_launchers(&words).first()?)?;
    let directory = fs::read_link(process.join("cwd")).ok()?;
    // A response file may be gone when the build ends.
    words = command::expanded(&words, &directory).unwrap_or(words);
    for variable in strings(&process.join("environ")) {
        for (name, flag) in SEARCH_VARIABLES {
            let folders = variable.strip_prefix(name).into_iter().flat_map(|it| it.split_terminator(':'));
            words.extend(folders.map(|it| format!("{flag}{}", if it.is_empty() { "." } else { it })));
        }
    }
    Some(Call { directory, words })
}

/// LeakSanitizer traces its own process, and fails if something else does. A build may run such a program as a test.
fn has_leak_sanitizer(
    process: &Path,
    plain_programs: &mut HashSet<(std::path::PathBuf, std::time::SystemTime)>,
) -> bool {
    let program = process.join("exe");
    let Ok(path) = fs::read_link(&program) else { return false };
    let Ok(modified) = fs::metadata(&program).and_then(|it| it.modified()) else { return false };
    if path.starts_with("/usr") || plain_programs.contains(&(path.clone(), modified)) {
        return false;
    }
    let code = fs::read(&program).unwrap_or_default();
    let is_found = ["asan", "lsan"].iter().any(|name| {
        [format!("__{name}_init"), format!("lib{name}.so")]
            .iter()
            .any(|it| memchr::memmem::find(&code, it.as_bytes()).is_some())
    });
    plain_programs.extend((!is_found).then_some((path, modified)));
    is_found
}
