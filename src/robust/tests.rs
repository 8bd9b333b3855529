//! What all methods must hold to.

use super::*;
use crate::control::{Control, Ending, Silent, Stopping};
use crate::linalg::allocations::added_by_doubling;
use crate::network::Network;
use crate::network::tracker::Tracking;

#[test]
fn iterations_allocate_nothing() {
    let shape = Shape { signals: 6, readings: 12, length: 40, common: false };
    let planted = Planted::new(Recipe { shape, support: 9, corrupted: 12, missing: 2, seed: 0 });
    let matrices: Vec<_> = (0..shape.signals).map(|signal| planted.matrix(signal)).collect();
    let readings: Vec<_> = (0..).zip(&matrices).map(|(l, matrix)| planted.measurements(l, matrix)).collect();
    let (model, share) = (
        Model { lambda: 0.3, noise: Noise::Sparse },
        Share { shape, first: 0, total_signals: shape.signals },
    );
    let problem =
        Problem::new(model, share, matrices.concat(), readings.concat(), &mut Network::alone()).unwrap();

    let slots = |tracking| Method::Linearized(Slots { count: 3, tracking, safeguards: [0.0, f64::MAX] });
    for method in [Method::Projection, Method::Consensus, slots(None), slots(Some(Tracking::SecondOrder))] {
        let iterate = |max_iterations: usize| {
            let settings =
                Settings { method, penalty: None, stopping: Stopping { tolerance: 0.0, max_iterations } };
            let control = &mut Control { observer: &mut Silent, save: &mut |_, _| Ok(()) };
            let solution = solve(&problem, &settings, None, None, &mut Network::alone(), control).unwrap();
            assert_eq!(solution.ending, Ending::OutOfIterations);
        };
        // The history doubles its room.
        let added = added_by_doubling(100, iterate);
        assert!(added <= 1, "{method:?}: {added}");
    }
}
