//! An order for several sweeps of the consensus in which they share one pass over memory.
//!
//! A sweep updates every neighbourhood from its members, and then every patch from its
//! neighbourhoods. Each update is put as early as its inputs allow, so a sweep follows the one
//! before it at a distance of a few rows of patches, which are still in cache. Only updates near
//! another rank's patches wait for an exchange.

use super::neighborhoods::Neighborhoods;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Task {
    Neighborhood(usize),
    Patch(usize),
    /// The exchange that brings the ghosts' weighted_copies to their owners.
    Collect,
    /// The exchange that brings the owners' bounds to their ghosts.
    Spread,
}

/// Other ranks keep ghosts of the patches `exported`.
pub fn schedule(neighborhoods: &Neighborhoods, exported: &[usize], sweeps: usize) -> Vec<Task> {
    // Neighbourhood i has its first turn at time i, and the exchanges follow the last of them.
    let count = neighborhoods.count();
    let (mut tasks, mut renewed) =
        (Vec::with_capacity(2 * sweeps * (count + 1)), vec![0; neighborhoods.slots()]);
    for sweep in 0..sweeps {
        let [collection, spreading] = [count + 2 * sweep, count + 2 * sweep + 1];
        let mut pulled = vec![0; neighborhoods.slots()];
        for neighborhood in 0..count {
            let time = neighborhoods
                .members(neighborhood)
                .map(|(_, slot)| renewed[slot])
                .fold(neighborhood, usize::max);
            neighborhoods.members(neighborhood).for_each(|(_, slot)| pulled[slot] = pulled[slot].max(time));
            tasks.push((time, Task::Neighborhood(neighborhood)));
        }
        exported.iter().for_each(|&patch| pulled[patch] = collection);
        pulled[count..].fill(spreading);
        tasks.push((collection, Task::Collect));
        tasks.extend((0..count).map(|patch| (pulled[patch], Task::Patch(patch))));
        tasks.push((spreading, Task::Spread));
        renewed = pulled;
    }
    // The sort is stable, so at equal times a task stays after those that it needs.
    tasks.sort_by_key(|&(time, _)| time);
    tasks.into_iter().map(|(_, task)| task).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_update_finds_its_inputs_as_whole_sweeps_would_leave_them() {
        let neighborhoods = Neighborhoods::on_grid([30, 5], &[[0, 1], [1, 0], [-1, -1]], 12..133);
        let exported: Vec<usize> = (0..5).chain(115..121).collect();
        let (mut of_neighborhoods, mut of_slots, mut collected) =
            (vec![0; neighborhoods.count()], vec![0; neighborhoods.slots()], 0);
        let mut sweeps_before_any_exchange = 0;
        for task in schedule(&neighborhoods, &exported, 4) {
            let have_made = |slot: usize, sweeps: usize| {
                (0..neighborhoods.count()).all(|neighborhood| {
                    neighborhoods.members(neighborhood).all(|(_, member)| member != slot)
                        || of_neighborhoods[neighborhood] == sweeps
                })
            };
            match task {
                Task::Neighborhood(neighborhood) => {
                    assert!(
                        neighborhoods
                            .members(neighborhood)
                            .all(|(_, slot)| of_slots[slot] == of_neighborhoods[neighborhood])
                    );
                    of_neighborhoods[neighborhood] += 1;
                }
                Task::Patch(patch) => {
                    of_slots[patch] += 1;
                    assert!(have_made(patch, of_slots[patch]));
                    assert!(!exported.contains(&patch) || of_slots[patch] == collected);
                    if collected == 0 {
                        sweeps_before_any_exchange = sweeps_before_any_exchange.max(of_slots[patch]);
                    }
                }
                Task::Collect => {
                    collected += 1;
                    assert!(
                        (neighborhoods.count()..neighborhoods.slots())
                            .all(|ghost| have_made(ghost, collected))
                    );
                }
                Task::Spread => {
                    assert!(exported.iter().all(|&patch| of_slots[patch] == collected));
                    of_slots[neighborhoods.count()..].fill(collected);
                }
            }
        }
        assert!(
            of_neighborhoods
                .iter()
                .chain(&of_slots)
                .chain([&sweeps_before_any_exchange])
                .all(|&sweeps| sweeps == 4)
        );
    }
}
