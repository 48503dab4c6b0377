//! The system's allocator, asking Linux for huge pages behind large blocks.
//!
//! A large block is fresh from the kernel each time, and faulting it in by small pages took a third of the time of a
//! request with ten million losses. Allocators that keep such blocks instead doubled the peak memory. This is the
//! crate's only `unsafe` code, since neither an allocator nor `madvise` can be had without it.

use std::alloc::{GlobalAlloc, Layout, System};

const HUGE_PAGE: usize = 2 << 20;

struct HugePages;

fn advised(block: *mut u8, size: usize) -> *mut u8 {
    if size >= 2 * HUGE_PAGE && !block.is_null() {
        // The advice covers the whole of the block's mapping, since one that is split can no longer be moved to grow.
        let lead = block.addr() % 4096;
        // SAFETY: this advice changes neither the contents of memory nor the access to it, and a refusal is harmless.
        unsafe { libc::madvise(block.wrapping_sub(lead).cast(), size + lead, libc::MADV_HUGEPAGE) };
    }
    block
}

// SAFETY: every call goes to `System` with the arguments that it was given, and returns what `System` returned.
unsafe impl GlobalAlloc for HugePages {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        advised(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        advised(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        advised(unsafe { System.realloc(block, layout, size) }, size)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { System.dealloc(block, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: HugePages = HugePages;
