//! A faster start for Open MPI jobs on one node.

/// Keeps Open MPI from probing for network hardware, which takes longer than a small fit, when all
/// ranks are on this node and the user has chosen no transport.
///
/// # Safety
/// It sets environment variables, so no other thread may be running.
pub unsafe fn skip_fabrics_on_one_node() {
    let variable = |name: &str| std::env::var_os(name);
    let ranks = variable("OMPI_COMM_WORLD_SIZE");
    let is_on_one_node = ranks.is_some() && ranks == variable("OMPI_COMM_WORLD_LOCAL_SIZE");
    let is_chosen =
        ["OMPI_MCA_pml", "OMPI_MCA_btl", "OMPI_MCA_mtl"].iter().any(|name| variable(name).is_some());
    if is_on_one_node && !is_chosen {
        // SAFETY: the caller's promise.
        unsafe {
            std::env::set_var("OMPI_MCA_pml", "^cm,ucx");
            std::env::set_var("OMPI_MCA_btl", "^openib,ofi,uct");
        }
    }
}
