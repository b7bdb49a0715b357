//! Gives freed memory back to the system.

/// glibc keeps what a large job freed in the arenas of the threads that ran it, where the next job cannot reuse all of
/// it: without this, the memory held between large jobs grows with each one.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[expect(unsafe_code, reason = "std has no way to ask for this")]
pub(super) fn trim() {
    // SAFETY: this is glibc's signature; the function takes no pointer, and may be called from any thread.
    unsafe extern "C" {
        safe fn malloc_trim(pad: usize) -> std::ffi::c_int;
    }
    malloc_trim(0);
}

/// Other allocators return large blocks by themselves.
#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
pub(super) fn trim() {}
