//! Formats that moed does not read, each with a way to one that it does.

use super::has_ending;
use super::scan::find_bytes;
use crate::base::error::{Result, bail};
use std::path::Path;

/// Bytes at the start of a file in which its format shows.
const HEAD_BYTES: usize = 4096;
/// Bytes at its end in which PEST lists the names of a matrix's rows.
const TAIL_BYTES: usize = 1 << 20;

const FROM_MATLAB: &str = "convert the matrix in Python: numpy.save(\"F.npy\", scipy.io.loadmat(FILE)[NAME])";
const FROM_HDF5: &str = "convert an array in Python: numpy.save(\"F.npy\", h5py.File(FILE)[NAME][()]), \
                         transposed if MATLAB wrote it. For a mesh, run `meshio convert` on its .xdmf";
const FROM_NETCDF: &str =
    "convert one time and level in Python: xarray.open_dataset(FILE).to_dataframe().to_csv(\"table.csv\")";
const FROM_PEST: &str = "convert the matrix in Python, with its names: \
                         pyemu.Matrix.from_ascii(FILE).to_dataframe().to_csv(\"F.csv\"), or \
                          from_binary for a .jco";
const FROM_KML: &str = "convert its points with GDAL: ogr2ogr -f GeoJSON sites.geojson FILE";
const BY_MESHIO: &str = "run `meshio convert FILE mesh.vtu`";

/// Fails if the file is in a known format that no reader takes.
pub(super) fn refuse(bytes: &[u8], path: &Path) -> Result<()> {
    match recognise(bytes, path) {
        Some((format, remedy)) => bail!("this is {format}, which moed does not read", "{remedy}"),
        None => Ok(()),
    }
}

fn recognise(bytes: &[u8], path: &Path) -> Option<(&'static str, &'static str)> {
    let start = bytes[..bytes.len().min(HEAD_BYTES)].trim_ascii_start().to_ascii_lowercase();
    let has = |part: &[u8]| find_bytes(&start, part).is_some();
    let has_line = |word: &[u8]| {
        start.split(|&byte| byte == b'\n').any(|line| line.trim_ascii_start().starts_with(word))
    };
    let is_hdf5 = bytes.starts_with(b"\x89HDF");
    let end = &bytes[bytes.len().saturating_sub(TAIL_BYTES)..];
    let lists_pest_names = [&b"\n* row names"[..], b"\n* row and column names", b"\n* column names"]
        .iter()
        .any(|mark| find_bytes(end, mark).is_some());
    Some(match bytes {
        _ if start.starts_with(b"matlab 7.3") => ("a MATLAB 7.3 MAT-file", FROM_HDF5),
        _ if start.starts_with(b"matlab 5") || has_ending(path, &["mat"]) && start.contains(&0) => {
            ("a MATLAB MAT-file", FROM_MATLAB)
        }
        [b'C', b'D', b'F', 1 | 2 | 5, ..] => ("a NetCDF file", FROM_NETCDF),
        _ if is_hdf5 && has_ending(path, &["nc", "nc4"]) => ("a NetCDF file", FROM_NETCDF),
        _ if is_hdf5 => ("an HDF5 file", FROM_HDF5),
        _ if start.starts_with(b"<") && has(b"<xdmf") => ("an XDMF file", BY_MESHIO),
        _ if has(b"<kml") || has_ending(path, &["kmz"]) => ("a KML file", FROM_KML),
        _ if start.starts_with(b"#!tdv") => {
            ("a binary Tecplot file", "save it as ASCII, and run `meshio convert FILE mesh.vtu`")
        }
        _ if has_line(b"variables") && has_line(b"zone") => ("a Tecplot file", BY_MESHIO),
        _ if has_ending(path, &["jco", "jcb"]) || lists_pest_names => ("a PEST matrix", FROM_PEST),
        _ if start.starts_with(b"pcf") && has(b"* control data") => (
            "a PEST control file",
            "give the Jacobian as a `map` in a problem file; `moed init --template matrices` writes one",
        ),
        [0xd0, 0xcf, 0x11, 0xe0, ..] => ("an old or encrypted Excel workbook", "save it as .xlsx or CSV"),
        _ => return None,
    })
}
