//! Time zones, from jiff's database: the system's zoneinfo, or the bundled one on a system that has none. CSV and
//! calendar windows both read it, so they agree on where a day starts.

use jiff::Timestamp;
pub use jiff::tz::TimeZone;
use jiff::tz::TimeZoneDatabase;

/// The Gregorian calendar repeats every 400 years, weekdays included.
const CYCLE_SECONDS: i64 = 146_097 * 86_400;
/// Within jiff's years, -9999 to 9999, and more than a cycle from any change of a zone's rules.
const MAX_SECONDS: i64 = 19 * CYCLE_SECONDS;

/// Takes aliases, and names in any case.
pub fn named(name: &str) -> Option<TimeZone> {
    TimeZone::get(name).ok().filter(|zone| !zone.is_unknown())
}

/// For the names that a system's zoneinfo lacks: it may be old, or installed without the legacy aliases.
pub fn bundled(name: &str) -> Option<TimeZone> {
    TimeZoneDatabase::bundled().get(name).ok()
}

/// `rule` is in the syntax of POSIX's TZ variable.
pub fn posix(rule: &str) -> Option<TimeZone> {
    TimeZone::posix(rule).ok()
}

/// How far the zone's clocks are ahead of UTC at any instant. Both are in milliseconds.
pub fn offset_at(zone: &TimeZone, time: i64) -> i32 {
    let mut seconds = time.div_euclid(1000);
    if seconds.abs() > MAX_SECONDS {
        seconds = seconds.signum() * (MAX_SECONDS - CYCLE_SECONDS) + seconds % CYCLE_SECONDS;
    }
    zone.to_offset(Timestamp::from_second(seconds).expect("MAX_SECONDS is within jiff's range")).seconds() * 1000
}
