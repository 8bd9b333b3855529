//! A faster start for Open MPI jobs on one node.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

/// The components that look for network hardware, by framework.
const NETWORKS: [(&str, &[&str]); 2] = [("pml", &["cm", "ucx"]), ("btl", &["openib", "ofi", "uct"])];
/// Those that carry the messages on one node in their place.
const LOCAL: [&str; 4] = ["ob1", "self", "vader", "sm"];
/// Messages up to this size go through shared memory at once, without a handshake and a system call.
const EAGER_BYTES: &str = "32768";
/// The variables by which `mpirun` passes on files of parameters that its user named.
const NAMED_FILES: [&str; 5] = [
    "OMPI_MCA_mca_base_param_files",
    "OMPI_MCA_mca_param_files",
    "OMPI_MCA_mca_base_param_file_prefix",
    "OMPI_MCA_mca_base_envar_file_prefix",
    "PMIX_MCA_mca_base_param_files",
];

/// When all ranks are on this node, spares Open MPI two things that take longer than a small fit:
/// probing for network hardware, and laying out the job's description in files for the ranks to
/// share. It also speeds up messages of middle size. What the user or the site has chosen, in a variable or in a file, stays.
///
/// # Safety
/// It sets environment variables, so no other thread may be running.
pub unsafe fn hasten_start_on_one_node() {
    let variable = |name: &str| std::env::var_os(name);
    let ranks = variable("OMPI_COMM_WORLD_SIZE");
    if ranks.is_none()
        || ranks != variable("OMPI_COMM_WORLD_LOCAL_SIZE")
        || NAMED_FILES.iter().any(|name| variable(name).is_some())
    {
        return;
    }
    let files: Vec<String> =
        parameter_files().iter().filter_map(|path| std::fs::read_to_string(path).ok()).collect();
    // SAFETY: the caller's promise.
    let set = |name: &str, value: &str| unsafe { std::env::set_var(name, value) };
    if ["OMPI_MCA_pml", "OMPI_MCA_btl", "OMPI_MCA_mtl"].iter().all(|name| variable(name).is_none()) {
        for (framework, excluded) in exclusions(&files).into_iter().flatten() {
            set(&format!("OMPI_MCA_{framework}"), &excluded);
        }
    }
    for name in ["btl_vader_eager_limit", "btl_sm_eager_limit"] {
        if variable(&format!("OMPI_MCA_{name}")).is_none() && parameter(&files, name).is_none() {
            set(&format!("OMPI_MCA_{name}"), EAGER_BYTES);
        }
    }
    if variable("PMIX_MCA_gds").is_none() && parameter(&files, "gds").is_none() {
        set("PMIX_MCA_gds", "hash");
    }
}

/// For each framework, what the `files` exclude together with [`NETWORKS`]. `None` if they ask for
/// certain components, or exclude a local one.
fn exclusions(files: &[String]) -> Option<Vec<(&'static str, String)>> {
    let excluded = |framework| match parameter(files, framework) {
        Some(list) => Some(list.strip_prefix('^')?.split(',').map(str::trim).collect::<BTreeSet<_>>()),
        None => Some(BTreeSet::new()),
    };
    excluded("mtl")?;
    let extend = |&(framework, networks): &(&'static str, &[&str])| {
        let own = excluded(framework).filter(|own| !LOCAL.iter().any(|local| own.contains(local)))?;
        let all: BTreeSet<&str> = own.into_iter().chain(networks.iter().copied()).collect();
        Some((framework, format!("^{}", Vec::from_iter(all).join(","))))
    };
    NETWORKS.iter().map(extend).collect()
}

/// The last value of `name` in the first of the `files` that sets it.
fn parameter<'a>(files: &'a [String], name: &str) -> Option<&'a str> {
    let value = |line: &'a str| {
        let (key, value) = line.split_once('=')?;
        (key.trim() == name).then(|| value.trim().trim_matches(['"', '\'']))
    };
    files.iter().find_map(|file| file.lines().rev().find_map(value))
}

/// Where Open MPI and PMIx look for parameters, the user's files before the site's.
fn parameter_files() -> Vec<PathBuf> {
    let home = std::env::home_dir().unwrap_or_default();
    let mut files = vec![home.join(".openmpi/mca-params.conf"), home.join(".pmix/mca-params.conf")];
    let variable = |name: &str| std::env::var_os(name).map(PathBuf::from);
    let prefix = variable("OPAL_PREFIX").or_else(installation);
    // Distributions keep the library under /usr, and its parameters under /etc.
    let packaged = ["/etc/openmpi", &format!("/etc/openmpi-{}", std::env::consts::ARCH)].map(PathBuf::from);
    let folders = variable("OPAL_SYSCONFDIR")
        .into_iter()
        .chain(prefix.map(|prefix| prefix.join("etc")))
        .chain(packaged);
    let site = folders.map(|folder| folder.join("openmpi-mca-params.conf")).find(|path| path.exists());
    files.extend(site.iter().flat_map(|site| [site.clone(), site.with_file_name("pmix-mca-params.conf")]));
    files.extend(["/etc/pmix-mca-params.conf", "/etc/pmix/pmix-mca-params.conf"].map(PathBuf::from));
    files
}

/// The folder that holds the `lib` from which this process has loaded Open MPI.
fn installation() -> Option<PathBuf> {
    let mappings = std::fs::read_to_string("/proc/self/maps").ok()?;
    let library = mappings.lines().find(|line| line.contains("/libmpi.so"))?;
    Some(Path::new(&library[library.find('/')?..]).parent()?.parent()?.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lists(files: &[&str]) -> Option<Vec<String>> {
        let files: Vec<String> = files.iter().map(ToString::to_string).collect();
        Some(exclusions(&files)?.into_iter().map(|(_, list)| list).collect())
    }

    #[test]
    fn what_a_file_excludes_stays_excluded_and_what_it_chooses_is_left_alone() {
        assert_eq!(lists(&["# btl = tcp"]).unwrap(), ["^cm,ucx", "^ofi,openib,uct"]);
        assert_eq!(
            lists(&["btl = ^tcp", "btl = self\npml=^v"]).unwrap(),
            ["^cm,ucx,v", "^ofi,openib,tcp,uct"]
        );
        for choice in ["btl = self,tcp", "pml = ucx", "mtl = psm2", "btl = ^vader", "pml = ^ob1"] {
            assert_eq!(lists(&[choice, "btl = ^uct"]), None, "{choice}");
        }
    }
}
