//! When the clocks go back, an hour of local times happens twice. In a file that is sorted by time, the order of the
//! rows tells which is meant. Where it does not, nothing is guessed.

/// One of the two instants of a repeated local time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pass {
    Earlier,
    Later,
}

/// How to read one column's run of repeated times. Places are bytes from the start of the parser's next input.
#[derive(Clone, Debug, PartialEq)]
pub struct RepeatedHour {
    /// The column's place in a row.
    pub cell: usize,
    /// Of the rows before `turn`; the rest have the other. None if the rows do not tell.
    pub first: Option<Pass>,
    pub turn: usize,
    pub end: usize,
}

impl RepeatedHour {
    pub fn pass_at(&self, row_start: usize) -> Option<Pass> {
        let other = |pass| if pass == Pass::Earlier { Pass::Later } else { Pass::Earlier };
        self.first.map(|first| if row_start < self.turn { first } else { other(first) })
    }

    /// Returns whether any of the run is left.
    pub fn advance(&mut self, bytes: usize) -> bool {
        (self.turn, self.end) = (self.turn.saturating_sub(bytes), self.end.saturating_sub(bytes));
        self.end > 0
    }
}

/// Looks through a run of repeated times, and the time that follows it.
pub struct RunSurvey {
    /// The two instants of the run's first time.
    instants: [i64; 2],
    /// The earlier instant of the last time so far.
    last: i64,
    /// Bytes passed, and where the run ends among them.
    passed: usize,
    end: usize,
    /// The rows at which the time leaps back, and those at which it leaps forward. Two of each are enough to know.
    leaps: [Vec<usize>; 2],
    /// Where each row starts, as long as all have the same time.
    alike: Option<Vec<usize>>,
    /// The first time after the run, and how many rows in turn have it.
    next: Option<(i64, usize)>,
}

impl RunSurvey {
    pub fn new(instants: [i64; 2]) -> Self {
        let alike = Some(Vec::new());
        Self { instants, last: instants[0], passed: 0, end: 1, leaps: Default::default(), alike, next: None }
    }

    /// By how much the clocks go back.
    fn hour(&self) -> i64 {
        self.instants[1] - self.instants[0]
    }

    /// Takes the next row, with the instants that its time may stand for. Returns whether more rows could help.
    pub fn see(&mut self, row_bytes: usize, time: Option<[i64; 2]>) -> bool {
        let start = self.passed;
        self.passed += row_bytes;
        let Some([earlier, later]) = time else { return true };
        if let Some((next, count)) = &mut self.next {
            *count += usize::from(earlier == *next);
            return earlier == *next;
        }
        if earlier == later || (earlier - self.instants[0]).abs() >= self.hour() {
            self.next = Some((earlier, 1));
            return self.alike.is_some();
        }
        // A smaller step against the file's order is the disorder that any log has.
        if (earlier - self.last).abs() >= self.hour() / 4 {
            let leaps = &mut self.leaps[usize::from(earlier > self.last)];
            leaps.extend((leaps.len() < 2).then_some(start));
        }
        self.alike.take_if(|_| earlier != self.last);
        self.alike.iter_mut().for_each(|starts| starts.push(start));
        (self.last, self.end) = (earlier, self.passed);
        true
    }

    pub fn conclude(&self, cell: usize) -> RepeatedHour {
        let found = self.turn();
        RepeatedHour { cell, first: found.map(|found| found.0), turn: found.map_or(0, |found| found.1), end: self.end }
    }

    /// The time that follows the run must be close to it, and tells whether the file runs forward or backward.
    fn turn(&self) -> Option<(Pass, usize)> {
        let (next, count) = self.next?;
        let hour = self.hour();
        let (first, gap, leaps) = if next > self.last {
            (Pass::Earlier, next - (self.last + hour), &self.leaps[0])
        } else {
            (Pass::Later, self.last - next, &self.leaps[1])
        };
        let turn = match (&self.alike, &leaps[..]) {
            // Hourly rows never leap: the repeated hour has twice as many as the next.
            (Some(starts), _) if gap == hour && starts.len() == 2 * count => starts[count],
            (None, &[leap]) if gap <= 2 * hour => leap,
            _ => return None,
        };
        Some((first, turn))
    }
}
