//! Which columns have one of a limited number of places. Those that were asked for longest ago give way.

pub struct Tenancy {
    /// For each place that is in use, its column and the request that last named it.
    tenants: Vec<(usize, u64)>,
    places: Vec<Option<usize>>,
    capacity: usize,
    requests: u64,
}

impl Tenancy {
    /// For `capacity` of so many `columns`.
    pub fn new(columns: usize, capacity: usize) -> Self {
        Self { tenants: Vec::new(), places: vec![None; columns], capacity, requests: 0 }
    }

    pub fn capacity(&self) -> usize {
        self.capacity
    }

    pub fn place(&self, column: usize) -> Option<usize> {
        self.places[column]
    }

    /// Gives each of `columns`, which are no more than the places, a place. Returns those that had none, with it.
    pub fn admit(&mut self, columns: &[usize]) -> Vec<(usize, usize)> {
        self.requests += 1;
        let mut missing = Vec::new();
        for &column in columns {
            match self.places[column] {
                Some(place) => self.tenants[place].1 = self.requests,
                None => missing.push(column),
            }
        }
        let used = self.tenants.len();
        let mut free: Vec<usize> = (used..self.capacity).take(missing.len()).collect();
        if let evicted @ 1.. = missing.len() - free.len() {
            let mut oldest: Vec<usize> = (0..used).collect();
            oldest.select_nth_unstable_by_key(evicted - 1, |&place| self.tenants[place].1);
            oldest[..evicted].iter().for_each(|&place| self.places[self.tenants[place].0] = None);
            free.extend(&oldest[..evicted]);
        }
        self.tenants.resize(self.capacity.min(used + missing.len()), (0, 0));
        let admitted = Vec::from_iter(missing.into_iter().zip(free));
        for &(column, place) in &admitted {
            (self.places[column], self.tenants[place]) = (Some(place), (column, self.requests));
        }
        admitted
    }
}
