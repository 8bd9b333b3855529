//! Which groups a step on sparse columns sweeps, and what sweeps them.

use crate::error::Result;
use crate::network::Network;
use crate::regression::coordinate::minimizer::Request;
use crate::regression::penalty::Subset;
use crate::regression::problem::Problem;
use crate::regression::screening::Screen;

const SWEPT: Screen = Screen { share: 0.8, for_each_active: 3, besides: 200 };
/// Beyond this share of the candidates, sweeping the rest too costs less than arranging them when they join.
const NEARLY_ALL: f64 = 0.75;
/// When a fit begins, the groups that none wants are dropped if they are over this share.
const MOST_IDLE: f64 = 0.1;

pub trait Sweeper<L> {
    /// The groups of its last step.
    fn arranged(&self) -> &[usize];

    /// Collective: takes a Newton step for each request. Place k belongs to problem k mod m.
    fn step(
        &mut self,
        problems: &[&Problem<L>],
        requests: &mut [Request<'_, '_, L>],
        swept: &Swept,
        network: &mut Network,
    ) -> Result<()>;
}

/// The groups of a step, and whether some that want to move had to wait.
pub struct Swept {
    pub subset: Subset,
    pub(super) is_cut_short: bool,
}

impl Swept {
    /// While the same fits are under way they only grow, and stay those that are `arranged` unless another
    /// wants to move.
    pub fn select<L>(arranged: &[usize], requests: &[Request<'_, '_, L>], candidates: &Subset) -> Self {
        let penalty = &requests[0].iterate.problem.penalty;
        let [mut is_wanted, mut is_swept] = [(); 2].map(|()| vec![false; penalty.groups().len()]);
        for Request { iterate, .. } in requests {
            let (level, point) = (SWEPT.share * iterate.lambda, (&iterate.beta[..], &iterate.gradient[..]));
            iterate.problem.penalty.mark_active_or_above(candidates, level, point, &mut is_wanted);
        }
        let idle = arranged.iter().filter(|&&group| !is_wanted[group]).count();
        let drops_idle = requests.iter().any(|request| request.steps == 0)
            && idle as f64 > MOST_IDLE * arranged.len() as f64;
        let is_under_way = requests.iter().any(|request| request.steps > 0) && !drops_idle;
        let (mut earlier, mut kept, mut others) = (arranged.iter().peekable(), 0, Vec::new());
        for &group in &candidates.groups {
            while earlier.next_if(|&&earlier| earlier < group).is_some() {}
            is_swept[group] = is_under_way && earlier.peek() == Some(&&group);
            kept += usize::from(is_swept[group]);
            others.extend((is_wanted[group] & !is_swept[group]).then_some(group));
        }
        let screen = Screen { besides: SWEPT.besides + kept, ..SWEPT };
        let selections = Vec::from_iter(requests.iter().map(|Request { iterate, .. }| {
            screen.select(&iterate.problem.penalty, &others, iterate.lambda, &iterate.beta, &iterate.gradient)
        }));
        let has_grown = selections.iter().any(|selection| selection.has_movers);
        for selection in selections.iter().filter(|_| has_grown) {
            selection.groups().for_each(|group| is_swept[group] = true);
        }
        let subset = Subset::of(penalty, (0..is_swept.len()).filter(|&group| is_swept[group]));
        match subset.coefficients.len() as f64 > NEARLY_ALL * candidates.coefficients.len() as f64 {
            true => Self { subset: candidates.clone(), is_cut_short: false },
            false => Self { subset, is_cut_short: selections.iter().any(|selection| selection.is_cut_short) },
        }
    }
}
