//! Which groups a step on sparse columns sweeps.

use crate::regression::coordinate::minimizer::Request;
use crate::regression::penalty::Subset;
use crate::regression::screening::Screen;

const SWEPT: Screen = Screen { share: 0.8, for_each_active: 3, besides: 200 };

/// The groups of a step, and whether some that want to move had to wait.
pub struct Swept {
    pub subset: Subset,
    pub(super) is_cut_short: bool,
}

impl Swept {
    /// At one λ they only grow, and stay those that are `arranged` unless another wants to move.
    pub fn select<L>(arranged: &[usize], requests: &[Request<'_, '_, L>], candidates: &Subset) -> Self {
        let penalty = &requests[0].iterate.problem.penalty;
        let (mut is_swept, mut is_cut_short) = (vec![false; penalty.groups().len()], false);
        let (mut kept, mut others) = (arranged.iter().peekable(), Vec::new());
        let is_under_way = requests.iter().any(|request| request.last_gap.is_some());
        for &group in &candidates.groups {
            while kept.next_if(|&&earlier| earlier < group).is_some() {}
            is_swept[group] = is_under_way && kept.peek() == Some(&&group);
            others.extend((!is_swept[group]).then_some(group));
        }
        let screen = Screen { besides: SWEPT.besides + candidates.groups.len() - others.len(), ..SWEPT };
        let select = |screen: Screen| {
            let iterates = requests.iter().map(|request| &*request.iterate);
            let others = &others;
            iterates.map(move |own| {
                screen.select(&own.problem.penalty, others, own.lambda, &own.beta, &own.gradient)
            })
        };
        if select(Screen { share: 1.0, ..screen }).any(|selection| !selection.groups.is_empty()) {
            for selection in select(screen) {
                selection.groups.iter().for_each(|&group| is_swept[group] = true);
                is_cut_short |= selection.is_cut_short;
            }
        }
        Self {
            subset: Subset::of(penalty, (0..is_swept.len()).filter(|&group| is_swept[group])),
            is_cut_short,
        }
    }
}
