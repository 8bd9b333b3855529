//! The optimum on given patches, however they are stored and shared out.

use super::{assert_objective, folder_with, small};
use crate::support::{Folder, H5, assert_close};

const EXACT: &str = "spatial --lambda 0.03 --tol 1e-9";

fn expected(neighbors: &str) -> f64 {
    small().scalar(&format!("expected/{neighbors}/objective"))
}

/// A file with the small problem's dictionary, and some of its patches in a list.
fn list_of(folder: &Folder, name: &str, patches: std::ops::Range<usize>) -> H5 {
    let (file, small) = (folder.create(name), small());
    file.put(
        "patches",
        &[patches.len(), 16],
        &small.numbers("patches")[patches.start * 16..patches.end * 16],
    );
    file.put("dictionary", &[36, 16], &small.numbers("dictionary")).put(
        "groups",
        &[36],
        &small.numbers("groups"),
    );
    file
}

/// The pairs of `right-down` that start at one of `patches`, each twice.
fn put_right_down(file: &H5, patches: std::ops::Range<usize>) {
    let pairs_of = |i: usize| [(i % 5 < 4).then_some([i, i + 1]), (i < 25).then_some([i, i + 5])];
    let pairs: Vec<usize> = patches.rev().flat_map(pairs_of).flatten().flatten().collect();
    file.put("neighbors", &[pairs.len(), 2], &pairs.repeat(2));
}

#[test]
fn every_neighbourhood_reaches_the_conic_optimum_on_any_ranks() {
    let folder = folder_with(&[]);
    for neighbors in ["none", "right-down", "four"] {
        for ranks in [1, 2, 7] {
            folder
                .dlasso(ranks, &format!("{EXACT} --data spatial-small.h5 --neighbors {neighbors}"))
                .succeeds();
            let result = folder.open("spatial.h5");
            assert_objective(&result, expected(neighbors), 1e-7);
            assert!(result.scalar("gap") <= 1e-9);
            assert_eq!((result.shape("coef"), result.shape("labels")), (vec![6, 5, 36], vec![6, 5]));
        }
    }
}

#[test]
fn without_neighbours_each_code_solves_its_own_group_lasso() {
    let folder = folder_with(&[]);
    folder.dlasso(2, "spatial --data spatial-small.h5 --lambda 0.03 --tol 1e-13 --neighbors none").succeeds();
    let (result, atoms, patches) =
        (folder.open("spatial.h5"), small().numbers("dictionary"), small().numbers("patches"));
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    for ((code, patch), label) in
        result.numbers("coef").chunks(36).zip(patches.chunks(16)).zip(result.numbers("labels"))
    {
        let fitted = |place: usize| {
            code.iter().zip(atoms.chunks(16)).map(|(weight, atom)| weight * atom[place]).sum::<f64>()
        };
        let residual: Vec<f64> = (0..16).map(|place| patch[place] - fitted(place)).collect();
        let slopes: Vec<f64> = atoms.chunks(16).map(|atom| dot(atom, &residual) / 0.03).collect();
        let lengths: Vec<f64> = code.chunks(4).map(|group| dot(group, group).sqrt()).collect();
        for ((group, slopes), &length) in code.chunks(4).zip(slopes.chunks(4)).zip(&lengths) {
            assert!(dot(slopes, slopes) <= 1.0 + 1e-4 && length <= lengths[label as usize]);
            if length > 0.0 {
                assert_close(slopes, &group.iter().map(|weight| weight / length).collect::<Vec<_>>(), 1e-4);
            }
        }
    }
}

#[test]
fn eight_neighbours_are_their_offsets_and_codes_keep_their_places() {
    let folder = folder_with(&[]);
    let offsets = "[[1,1],[1,0],[1,-1],[0,1],[0,0],[0,-1],[-1,1],[-1,0],[-1,-1],[1,1],[99,0]]";
    folder.dlasso(1, &format!("{EXACT} --data spatial-small.h5 --neighbors eight -o named.h5")).succeeds();
    folder.dlasso(4, &format!("{EXACT} --data spatial-small.h5 --neighbors {offsets}")).succeeds();
    assert_close(&folder.open("spatial.h5").numbers("coef"), &folder.open("named.h5").numbers("coef"), 1e-8);
}

#[test]
fn a_list_of_neighbours_gives_the_optimum_of_its_grid() {
    let folder = Folder::new();
    put_right_down(&list_of(&folder, "list.h5", 0..30), 0..30);
    folder.dlasso(3, &format!("{EXACT} --data list.h5")).succeeds();
    assert_objective(&folder.open("spatial.h5"), expected("right-down"), 1e-7);
    assert_eq!(folder.open("spatial.h5").shape("coef"), [30, 36]);
}

#[test]
fn agents_may_each_have_a_file_and_one_may_be_empty() {
    let folder = Folder::new();
    for (rank, patches) in [0..7, 7..7, 7..30].into_iter().enumerate() {
        put_right_down(&list_of(&folder, &format!("part{rank}.h5"), patches.clone()), patches);
    }
    folder.dlasso(3, &format!("{EXACT} --data part{{rank}}.h5")).succeeds();
    assert_objective(&folder.open("spatial.h5"), expected("right-down"), 1e-7);
}

#[test]
fn groups_may_be_named_and_their_atoms_in_any_order() {
    let (folder, atoms) = (folder_with(&[]), small().numbers("dictionary"));
    let order = (0..36).map(|place| place * 5 % 36);
    let shuffled: Vec<f64> = order.clone().flat_map(|atom| atoms[atom * 16..][..16].to_vec()).collect();
    let names: Vec<&str> = order.map(|atom| &"abcdefghi"[atom / 4..][..1]).collect();
    folder.create("atoms.h5").put("dictionary", &[36, 16], &shuffled).put_strings("groups", &names);
    folder.dlasso(1, &format!("{EXACT} --data spatial-small.h5 --dictionary atoms.h5")).succeeds();
    assert_objective(&folder.open("spatial.h5"), expected("right-down"), 1e-7);
    assert_eq!(folder.open("spatial.h5").strings("group_names").concat(), "abcdefghi");
}

#[test]
fn on_the_tree_route_a_rank_swaps_halos_only_with_its_neighbours_in_the_graph() {
    let folder = folder_with(&[]);
    let network = "--topology star --set network.reduce=tree";
    folder.dlasso(4, &format!("{EXACT} --data spatial-small.h5 --neighbors four {network}")).succeeds();
    let result = folder.open("spatial.h5");
    assert_objective(&result, expected("four"), 1e-7);
    // Ranks 2 and 3 border only on leaves of the star, so all their halos are relayed.
    assert_eq!(
        result.numbers("traffic/exchanges").iter().map(|&count| count > 0.0).collect::<Vec<_>>(),
        [true, true, false, false]
    );
}

#[test]
fn the_iteration_cap_gives_status_3_with_an_honest_gap() {
    let folder = folder_with(&[]);
    folder
        .dlasso(1, &format!("{EXACT} --data spatial-small.h5 --set solver.max_iterations=3"))
        .exits(3, &["gap"]);
    let result = folder.open("spatial.h5");
    assert_eq!(result.scalar("iterations"), 3.0);
    assert!(result.scalar("objective") * (1.0 - result.scalar("gap")) <= expected("right-down"));
}

#[test]
fn a_tolerance_below_rounding_ends_with_the_best_codes_and_says_why() {
    let folder = folder_with(&[]);
    for neighbors in ["none", "four"] {
        let command =
            format!("spatial --data spatial-small.h5 --lambda 0.03 --tol 1e-17 --neighbors {neighbors}");
        folder.dlasso(1, &command).exits(3, &["rounding"]);
        assert_objective(&folder.open("spatial.h5"), expected(neighbors), 1e-7);
        assert!(folder.open("spatial.h5").scalar("gap") < 1e-12);
    }
}
