use super::{KeyBatch, copy_key, hash, key_group};

/// A batch's keys, sorted by the task that owns them. Those of one task keep their order.
pub struct Partition<'a> {
    /// Task `t` has the keys from `starts[t]` up to `starts[t + 1]`.
    pub starts: &'a mut [u32],
    /// The place that each key had in the batch.
    pub order: &'a mut [u32],
    pub bytes: &'a mut [u8],
    /// Counted from the first byte of the same task.
    pub ends: &'a mut [u32],
}

impl Partition<'_> {
    pub fn fill(self, keys: KeyBatch, key_groups: u32) {
        let tasks = self.starts.len() - 1;
        // A table spares a division for each key, unless the batch is too short to pay for making it.
        let task_of = |group: u32| group * tasks as u32 / key_groups;
        let table: Vec<u32> =
            (0..key_groups).take_while(|_| keys.ends.len() > key_groups as usize).map(task_of).collect();
        // Until the keys are in order, `ends` holds their owners.
        self.starts.fill(0);
        for (key, owner) in keys.iter().zip(self.ends.iter_mut()) {
            let group = key_group(hash(key), key_groups);
            *owner = table.get(group as usize).copied().unwrap_or_else(|| task_of(group));
        }
        self.ends.iter().for_each(|&owner| self.starts[owner as usize + 1] += 1);
        (0..tasks).for_each(|task| self.starts[task + 1] += self.starts[task]);

        let mut nexts = self.starts.to_vec();
        for (place, &owner) in self.ends.iter().enumerate() {
            self.order[nexts[owner as usize] as usize] = place as u32;
            nexts[owner as usize] += 1;
        }

        let mut at = 0;
        for bounds in self.starts.windows(2) {
            let (own, first) = (bounds[0] as usize..bounds[1] as usize, at);
            for (&place, end) in self.order[own.clone()].iter().zip(&mut self.ends[own]) {
                let source = keys.range_of(place as usize);
                copy_key(keys.bytes, source.clone(), self.bytes, at);
                at += source.len();
                *end = (at - first) as u32;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_task_gets_its_keys_in_order() {
        for (count, tasks, key_groups) in [(0, 2, 128), (5, 3, 128), (500, 3, 128), (500, 256, 32_768)] {
            let keys: Vec<Vec<u8>> = (0..count).map(|n| format!("key {}", n * n).into_bytes()).collect();
            let all = keys.concat();
            let all_ends: Vec<u32> = (1..=count).map(|n| keys[..n].concat().len() as u32).collect();
            let (mut starts, mut order, mut ends) = (vec![0; tasks + 1], vec![0; count], vec![0; count]);
            let mut bytes = vec![0; all.len()];
            Partition { starts: &mut starts, order: &mut order, bytes: &mut bytes, ends: &mut ends }
                .fill(KeyBatch::new(&all, &all_ends).unwrap(), key_groups);

            let mut rest = &bytes[..];
            for task in 0..tasks {
                let owns = |key: &[u8]| key_group(hash(key), key_groups) as usize * tasks / key_groups as usize == task;
                let own = starts[task] as usize..starts[task + 1] as usize;
                let places: Vec<u32> = (0..count as u32).filter(|&place| owns(&keys[place as usize])).collect();
                assert_eq!(order[own.clone()], places);
                let part = KeyBatch::new(rest, &ends[own.clone()]).unwrap();
                assert!(part.iter().eq(places.iter().map(|&place| &keys[place as usize][..])));
                rest = &rest[ends[own].last().map_or(0, |&end| end as usize)..];
            }
        }
    }
}
