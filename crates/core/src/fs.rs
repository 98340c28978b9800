//! `std::fs`, and a kind of lock that it lacks. Checkpoints reach the disk through this module alone, so that
//! `crates/simulation` can compile them over another.

pub use std::fs::*;

/// Read locks of an open file description, as in `fcntl(2)`. A directory can have one, since that needs no right to
/// write, and `flock(2)` does not see it. Any number of handles can hold one at once.
///
/// Other systems have no such lock: on macOS and the BSDs, every lock of `fcntl` conflicts with those of `flock`.
pub mod read_lock {
    use super::File;
    use std::io::Result;

    #[derive(Clone, Copy)]
    enum Request {
        Take,
        Release,
        Probe,
    }

    pub fn take(file: &File) -> Result<()> {
        fcntl(file, Request::Take).map(drop)
    }

    pub fn release(file: &File) -> Result<()> {
        fcntl(file, Request::Release).map(drop)
    }

    /// Whether another handle has one, in this process or in another.
    pub fn is_held_elsewhere(file: &File) -> Result<bool> {
        fcntl(file, Request::Probe)
    }

    /// Returns whether the system's answer describes a lock.
    #[cfg(target_os = "linux")]
    fn fcntl(file: &File, request: Request) -> Result<bool> {
        use std::os::fd::AsRawFd;
        let (command, kind) = match request {
            Request::Take => (libc::F_OFD_SETLK, libc::F_RDLCK),
            Request::Release => (libc::F_OFD_SETLK, libc::F_UNLCK),
            Request::Probe => (libc::F_OFD_GETLK, libc::F_WRLCK),
        };
        // SAFETY: the struct has only integers. Zeros stand for the whole file, and `l_pid` must be zero.
        let mut lock: libc::flock = unsafe { std::mem::zeroed() };
        lock.l_type = kind as _;
        // SAFETY: the descriptor is open, and these commands take a pointer to a `flock`, which outlives the call.
        match unsafe { libc::fcntl(file.as_raw_fd(), command, &raw mut lock) } {
            -1 => Err(std::io::Error::last_os_error()),
            _ => Ok(libc::c_int::from(lock.l_type) != libc::F_UNLCK),
        }
    }

    #[cfg(not(target_os = "linux"))]
    fn fcntl(_: &File, _: Request) -> Result<bool> {
        Err(std::io::ErrorKind::Unsupported.into())
    }
}
