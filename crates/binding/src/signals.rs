//! Ends a process whose JavaScript cannot hear SIGINT and SIGTERM. Node runs their listeners on the event loop, which a
//! callback that never returns does not reach again.

use std::sync::atomic::{AtomicUsize, Ordering};

use napi::Result;
use napi_derive::napi;

/// The signals that JavaScript has heard, duplicates included.
static HEARD: AtomicUsize = AtomicUsize::new(0);

#[napi(object, object_to_js = false)]
pub struct SignalWatch {
    /// A SIGINT that follows a signal within this time is the same one.
    pub duplicate_ms: u32,
    /// How long JavaScript has to hear the second signal. The first never ends the process.
    pub second_ms: u32,
    /// The same for each later signal.
    pub later_ms: u32,
    /// Goes to standard error before the exit, whose code is 1.
    pub message: String,
}

#[napi]
pub fn note_signal_heard() {
    HEARD.fetch_add(1, Ordering::SeqCst);
}

/// Node's listeners must be there already: its handler is called first, and it would replace this one. Does nothing on
/// Windows.
#[napi]
pub fn watch_signals(watch: SignalWatch) -> Result<()> {
    Ok(start(watch)?)
}

#[cfg(not(unix))]
fn start(_: SignalWatch) -> std::io::Result<()> {
    Ok(())
}

#[cfg(unix)]
fn start(watch: SignalWatch) -> std::io::Result<()> {
    use std::io::Write;
    use std::thread;
    use std::time::{Duration, Instant};

    use signal_hook::consts::{SIGINT, SIGTERM};

    let mut signals = signal_hook::iterator::Signals::new([SIGINT, SIGTERM])?;
    let watcher = move || {
        let (mut count, mut last) = (0, None::<Instant>);
        for (earlier, signal) in signals.forever().enumerate() {
            if signal == SIGINT && last.is_some_and(|last| last.elapsed().as_millis() < watch.duplicate_ms.into()) {
                continue;
            }
            (count, last) = (count + 1, Some(Instant::now()));
            let wait = match count {
                1 => continue,
                2 => watch.second_ms,
                _ => watch.later_ms,
            };
            let message = watch.message.clone();
            thread::spawn(move || {
                thread::sleep(Duration::from_millis(wait.into()));
                if HEARD.load(Ordering::SeqCst) <= earlier {
                    let _ = std::io::stderr().write_all(message.as_bytes());
                    // Node's exit handlers must not run beside its JavaScript.
                    signal_hook::low_level::exit(1);
                }
            });
        }
    };
    thread::Builder::new().name("signals".into()).spawn(watcher).map(drop)
}
