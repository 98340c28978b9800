//! A thread that parses ahead of its owner. The owner never waits in a queue: work that the thread has not begun when
//! its result is wanted is done on the spot. So a busy machine, or one that refuses a thread, only loses the overlap.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::mpsc::{Sender, channel};
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::thread::{self, JoinHandle};

/// Its lock is held for as long as its work runs.
struct Job<T> {
    work: Option<Box<dyn FnOnce() -> T + Send>>,
    result: Option<thread::Result<T>>,
}

impl<T> Job<T> {
    fn run(&mut self) {
        if let Some(work) = self.work.take() {
            self.result = Some(catch_unwind(AssertUnwindSafe(work)));
        }
    }
}

/// Dropping it cancels work that has not begun.
pub struct Pending<T>(Arc<Mutex<Job<T>>>);

impl<T> Pending<T> {
    /// Blocks while the work is running. A panic of the work goes on from here.
    pub fn finish(self) -> T {
        let mut job = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        job.run();
        job.result.take().expect("a job that has run has a result").unwrap_or_else(|panic| resume_unwind(panic))
    }
}

pub struct Background<T> {
    queue: Option<Sender<Weak<Mutex<Job<T>>>>>,
    thread: Option<JoinHandle<()>>,
}

impl<T: Send + 'static> Background<T> {
    pub fn spawn() -> Self {
        let (queue, jobs) = channel::<Weak<Mutex<Job<T>>>>();
        let serve = move || {
            for job in jobs.iter().filter_map(|job| job.upgrade()) {
                // The owner has the lock only to run the job itself, or to take its result.
                if let Ok(mut job) = job.try_lock() {
                    job.run();
                }
            }
        };
        Self { queue: Some(queue), thread: thread::Builder::new().name("tailrace-parse".into()).spawn(serve).ok() }
    }

    pub fn start(&self, work: impl FnOnce() -> T + Send + 'static) -> Pending<T> {
        let job = Arc::new(Mutex::new(Job { work: Some(Box::new(work)), result: None }));
        if let Some(queue) = &self.queue {
            // This fails if there is no thread, which leaves the job to `finish`.
            let _ = queue.send(Arc::downgrade(&job));
        }
        Pending(job)
    }
}

/// Waits for the thread, since Node may unload the addon's code once the worker that owns it has ended.
impl<T> Drop for Background<T> {
    fn drop(&mut self) {
        self.queue = None;
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Keeps the thread busy until the sender is dropped.
    fn occupy<T: Default + Send + 'static>(background: &Background<T>) -> (Sender<()>, Pending<T>) {
        let ((release, released), (begin, begun)) = (channel(), channel());
        let pending = background.start(move || {
            begin.send(()).unwrap();
            let _ = released.recv();
            T::default()
        });
        begun.recv().unwrap();
        (release, pending)
    }

    #[test]
    fn work_that_has_not_begun_is_done_by_the_caller() {
        let background = Background::spawn();
        let (release, first) = occupy(&background);
        assert_eq!(background.start(|| Some(thread::current().id())).finish(), Some(thread::current().id()));
        drop(release);
        assert_eq!(first.finish(), None);
    }

    #[test]
    fn dropped_work_is_not_done() {
        let background = Background::spawn();
        let (release, _first) = occupy(&background);
        let (done, was_done) = channel();
        drop(background.start(move || done.send(()).unwrap()));
        drop(release);
        drop(background);
        assert!(was_done.recv().is_err());
    }

    #[test]
    fn a_panic_reaches_the_caller_and_spares_the_thread() {
        let background = Background::<()>::spawn();
        let failing = background.start(|| panic!("broken"));
        drop(occupy(&background));
        let panic = catch_unwind(AssertUnwindSafe(|| failing.finish())).unwrap_err();
        assert_eq!(panic.downcast_ref(), Some(&"broken"));
    }
}
