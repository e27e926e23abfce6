//! The `ipdfa-datalog` command.

use std::alloc::{GlobalAlloc, Layout};

use mimalloc::MiMalloc;

/// Solving is mostly the allocation of small sets, at which the system's allocator is markedly slower than mimalloc.
/// Where no memory is left, this exits as any other limit does; Rust would abort.
struct Allocator;

#[inline]
fn granted(block: *mut u8) -> *mut u8 {
    if block.is_null() { ipdfa_datalog::exit_for_lack_of_memory() } else { block }
}

// SAFETY: each call is passed on to mimalloc unchanged.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        granted(unsafe { MiMalloc.alloc(layout) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        granted(unsafe { MiMalloc.alloc_zeroed(layout) })
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        granted(unsafe { MiMalloc.realloc(block, layout, size) })
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { MiMalloc.dealloc(block, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

fn main() -> std::process::ExitCode {
    ipdfa_datalog::run_command_line()
}
