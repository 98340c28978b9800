//! Finds the UTC offset of a local time. The zone's rules are the caller's: this crate has no time zone database, so
//! that CSV and calendar windows cannot disagree.

use std::cell::{Cell, RefCell};

use hashbrown::HashMap;

use crate::formats::FormatError;

const DAY_MS: i64 = 86_400_000;
/// About 180 years, in 2 to 4 MiB.
const MAX_CACHED_DAYS: usize = 1 << 16;

#[derive(Debug, PartialEq)]
pub enum NoOffset {
    /// The clocks went back over the time.
    Repeated,
    /// The clocks went forward over the time.
    Skipped,
    /// The rules did not answer. `TimeZone::check` then fails the whole parse, since the record is not at fault.
    Unknown,
}

/// A zone's offsets around one local day. If they do not change there, the two are equal.
#[derive(Clone, Copy)]
struct Transition {
    at: i64,
    before: i32,
    after: i32,
}

/// Asking the rules is slow, so the answers are cached by local day. A new day costs two questions, and about thirty
/// more if the clocks change near it. All times and offsets are in milliseconds.
pub struct TimeZone {
    offset_at: Box<dyn Fn(i64) -> Option<i32>>,
    days: RefCell<HashMap<i64, Transition>>,
    failed: Cell<bool>,
}

impl TimeZone {
    /// `offset_at` gives how far the zone's clocks are ahead of UTC at an instant.
    pub fn new(offset_at: impl Fn(i64) -> Option<i32> + 'static) -> Self {
        Self { offset_at: Box::new(offset_at), days: RefCell::default(), failed: Cell::new(false) }
    }

    /// `local` is what the zone's clocks show, as if they showed UTC.
    pub(super) fn offset_of(&self, local: i64) -> Result<i32, NoOffset> {
        let day = local.div_euclid(DAY_MS);
        let cached = self.days.borrow().get(&day).copied();
        let Transition { at, before, after } = cached.map_or_else(|| self.learn(day), Ok)?;
        match (local - i64::from(before) < at, local - i64::from(after) >= at) {
            (true, false) => Ok(before),
            (false, true) => Ok(after),
            (true, true) => Err(NoOffset::Repeated),
            (false, false) => Err(NoOffset::Skipped),
        }
    }

    /// Fails if the rules have left a question unanswered since the last check.
    pub(super) fn check(&self) -> Result<(), FormatError> {
        if self.failed.take() {
            Err(FormatError("the offset of `timeZone` could not be looked up".into()))
        } else {
            Ok(())
        }
    }

    /// No offset is as large as a day, so three days hold every instant of a local day. No zone changes twice in three.
    #[cold]
    fn learn(&self, day: i64) -> Result<Transition, NoOffset> {
        let offset_at = |time| (self.offset_at)(time).ok_or(NoOffset::Unknown).inspect_err(|_| self.failed.set(true));
        let (mut early, mut late) = ((day - 1) * DAY_MS, (day + 2) * DAY_MS);
        let (before, after) = (offset_at(early)?, offset_at(late)?);
        while before != after && late - early > 1 {
            let middle = early.midpoint(late);
            if offset_at(middle)? == before { early = middle } else { late = middle }
        }
        let transition = Transition { at: late, before, after };
        let mut days = self.days.borrow_mut();
        if days.len() == MAX_CACHED_DAYS {
            days.clear();
        }
        days.insert(day, transition);
        Ok(transition)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOUR: i32 = 3_600_000;

    #[test]
    fn a_change_of_the_clocks_is_found_to_the_millisecond() {
        for (before, after) in [(-5, -4), (-4, -5), (-10, 14), (15, -9)].map(|(from, to)| (from * HOUR, to * HOUR)) {
            for at in [-DAY_MS, -1, 7 * i64::from(HOUR), 20_000 * DAY_MS - 1] {
                let zone = TimeZone::new(move |time| Some(if time < at { before } else { after }));
                let (start, end) = (at + i64::from(before.min(after)), at + i64::from(before.max(after)));
                let between = || Err(if before < after { NoOffset::Skipped } else { NoOffset::Repeated });
                let found = [start - 1, start, end - 1, end].map(|local| zone.offset_of(local));
                assert_eq!(found, [Ok(before), between(), between(), Ok(after)]);
            }
        }
    }
}
