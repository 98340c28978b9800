use super::*;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn any_time() -> impl Strategy<Value = f64> {
    prop_oneof![
        8 => (-8..8).prop_map(|n| f64::from(n) * 100.5),
        1 => prop::sample::select(vec![f64::NEG_INFINITY, f64::INFINITY, -0.0, 1e300, -1e300]),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn times_keep_their_order_and_value(a in any_time(), b in any_time()) {
        prop_assert_eq!(Time::new(a).get(), a);
        prop_assert_eq!(Some(Time::new(a).cmp(&Time::new(b))), a.partial_cmp(&b));
    }

    #[test]
    fn timers_match_a_sorted_set(steps in prop::collection::vec((0..4u8, 0..4u32, any_time()), 0..200)) {
        let mut timers = Timers::default();
        let mut model = BTreeSet::new();
        for (action, slot, time) in steps {
            let time = Time::new(time);
            match action {
                0 | 1 => {
                    timers.register(slot, time);
                    model.insert((time, slot));
                }
                2 => prop_assert_eq!(timers.delete(slot, time), model.remove(&(time, slot))),
                _ => {
                    let earliest = model.first().map(|&(first, _)| first).filter(|&first| first <= time);
                    let popped = timers.pop(time);
                    prop_assert_eq!(popped.map(|(_, time)| time), earliest);
                    prop_assert!(popped.is_none_or(|(slot, time)| model.remove(&(time, slot))));
                }
            }
            prop_assert_eq!(timers.count(), model.len());
            prop_assert!(model.first().is_none_or(|(first, _)| timers.lower_bound().is_some_and(|bound| bound <= first.get())));
        }
    }
}

#[test]
fn replacing_a_timer_does_not_grow_the_wheel() {
    let mut timers = Timers::default();
    for n in 0..100_000 {
        timers.delete(0, Time::new(f64::from(n - 1)));
        timers.register(0, Time::new(f64::from(n)));
    }
    assert!(timers.wheel.len() < 5_000);
    assert_eq!(timers.pop(Time::new(f64::INFINITY)), Some((0, Time::new(99_999.0))));
    assert_eq!(timers.pop(Time::new(f64::INFINITY)), None);
}
