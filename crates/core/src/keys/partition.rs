use super::{KeyBatch, hash, key_group};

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

#[derive(Clone, Copy, Default)]
struct Extent {
    keys: usize,
    bytes: usize,
}

impl Partition<'_> {
    pub fn fill(self, keys: KeyBatch, key_groups: u32) {
        let tasks = self.starts.len() - 1;
        // A table spares a division for each key, unless the batch is too short to pay for making it.
        let task_of = |group: u32| (group * tasks as u32 / key_groups) as u16;
        let table: Vec<u16> =
            (0..key_groups).take_while(|_| keys.ends.len() > key_groups as usize).map(task_of).collect();
        let mut sizes = vec![Extent::default(); tasks];
        let mut owner_of = |key: &[u8]| {
            let group = key_group(hash(key), key_groups);
            let task = table.get(group as usize).copied().unwrap_or_else(|| task_of(group));
            sizes[task as usize].keys += 1;
            sizes[task as usize].bytes += key.len();
            task
        };
        let owners: Vec<u16> = keys.iter().map(&mut owner_of).collect();

        let mut firsts = vec![Extent::default(); tasks + 1];
        for (task, size) in sizes.iter().enumerate() {
            firsts[task + 1] = Extent { keys: firsts[task].keys + size.keys, bytes: firsts[task].bytes + size.bytes };
        }
        self.starts.iter_mut().zip(&firsts).for_each(|(start, first)| *start = first.keys as u32);

        let mut nexts = firsts.clone();
        for (place, (key, task)) in keys.iter().zip(owners).enumerate() {
            let next = &mut nexts[task as usize];
            self.bytes[next.bytes..next.bytes + key.len()].copy_from_slice(key);
            next.bytes += key.len();
            self.order[next.keys] = place as u32;
            self.ends[next.keys] = (next.bytes - firsts[task as usize].bytes) as u32;
            next.keys += 1;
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
