//! Time zones for calendar windows.

use napi_derive::napi;
use tailrace_core::time_zones::{self, TimeZone};

/// The rules as they were when they were looked up: an update of the system's zoneinfo does not reach them.
#[napi]
pub struct ZoneRules(TimeZone);

#[napi]
impl ZoneRules {
    #[napi(catch_unwind)]
    pub fn offset_at(&self, time: i64) -> i32 {
        time_zones::offset_at(&self.0, time)
    }
}

#[napi(catch_unwind)]
pub fn named_zone(name: String) -> Option<ZoneRules> {
    time_zones::named(&name).or_else(|| time_zones::bundled(&name)).map(ZoneRules)
}

#[napi(catch_unwind)]
pub fn posix_zone(rule: String) -> Option<ZoneRules> {
    time_zones::posix(&rule).map(ZoneRules)
}
