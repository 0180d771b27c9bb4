//! Winds as a vane reports them.

/// Where a wind comes from, in degrees clockwise from north.
pub(crate) fn direction([east, north]: [f64; 2]) -> f64 {
    // Rounded, so that a hair west of north is 0 and not 360.
    ((-east).atan2(-north).to_degrees() * 1e6).round().rem_euclid(360e6) / 1e6 + 0.0
}
