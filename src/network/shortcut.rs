//! A faster start for Open MPI jobs on one node.

/// When all ranks are on this node, spares Open MPI two things that take longer than a small fit:
/// probing for network hardware, and laying out the job's description in files for the ranks to
/// share. What the user has chosen stays.
///
/// # Safety
/// It sets environment variables, so no other thread may be running.
pub unsafe fn hasten_start_on_one_node() {
    let variable = |name: &str| std::env::var_os(name);
    let ranks = variable("OMPI_COMM_WORLD_SIZE");
    if ranks.is_none() || ranks != variable("OMPI_COMM_WORLD_LOCAL_SIZE") {
        return;
    }
    // SAFETY: the caller's promise.
    let set = |name: &str, value: &str| unsafe { std::env::set_var(name, value) };
    if ["OMPI_MCA_pml", "OMPI_MCA_btl", "OMPI_MCA_mtl"].iter().all(|name| variable(name).is_none()) {
        set("OMPI_MCA_pml", "^cm,ucx");
        set("OMPI_MCA_btl", "^openib,ofi,uct");
    }
    if variable("PMIX_MCA_gds").is_none() {
        set("PMIX_MCA_gds", "hash");
    }
}
