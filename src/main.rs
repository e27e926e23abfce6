//! The `ipdfa-datalog` command.

// Solving is mostly the allocation of small sets, at which the system's allocator is markedly slower.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    ipdfa_datalog::run_command_line()
}
