//! The table of folders in `docs/architecture.md` is true: each folder uses only those above it.

use super::root;
use std::path::{Path, PathBuf};

/// From the top down.
fn folders_in_order() -> Vec<String> {
    let page = std::fs::read_to_string(root().join("docs/architecture.md")).unwrap();
    let section = page.split("## Folders").nth(1).unwrap().split("\n## ").next().unwrap();
    let rows = section.lines().filter_map(|line| line.strip_prefix("| `")?.split_once("/` |"));
    rows.map(|(folder, _)| folder.to_string()).collect()
}

/// Without those of tests.
fn sources_in(folder: &Path) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let is_product = |path: &PathBuf| !path.file_name().unwrap().to_string_lossy().contains("test");
    paths
        .filter(is_product)
        .flat_map(|path| if path.is_dir() { sources_in(&path) } else { vec![path] })
        .collect()
}

#[test]
fn each_folder_uses_only_those_above_it() {
    let folders = folders_in_order();
    for path in sources_in(&root().join("src")) {
        let folder = path.strip_prefix(root().join("src")).unwrap().iter().next().unwrap().to_str().unwrap();
        if ["lib.rs", "bin"].contains(&folder) {
            continue;
        }
        let place = folders
            .iter()
            .position(|listed| listed == folder)
            .unwrap_or_else(|| panic!("{folder} is not listed"));
        let text = std::fs::read_to_string(&path).unwrap();
        let code = text
            .lines()
            .take_while(|line| *line != "mod tests {")
            .filter(|line| !line.trim().starts_with("//"));
        for line in code {
            let lower = folders[place + 1..].iter().find(|lower| line.contains(&format!("crate::{lower}")));
            assert!(lower.is_none(), "{}: {line}", path.display());
        }
    }
}
