//! The numbers that stand for a missing value.

/// Of either sign.
const NO_DATA_CODES: [f64; 12] =
    [999.0, 999.9, 999.99, 9999.0, 9999.9, 99999.0, 999999.0, 6999.0, 7999.0, 7777.0, 8888.0, 32767.0];
/// NetCDF and others fill with numbers beyond this.
const FILL: f64 = 1e19;
/// A code counts as one if it is this many times as large as every other value of the field.
const STANDS_OUT: f64 = 5.0;

/// Whether a value is one of the codes, as f32 has them too, or a fill.
pub(super) fn is_code(value: f64) -> bool {
    value.is_nan()
        || value.abs() >= FILL
        || NO_DATA_CODES.iter().any(|&code| value.abs() as f32 == code as f32)
}

/// Turns each vector with a missing component into NaN.
pub(crate) fn blank(values: &mut [[f64; 3]]) {
    let others = values
        .as_flattened()
        .iter()
        .filter(|value| !is_code(**value))
        .fold(0.0, |most: f64, value| most.max(value.abs()));
    let is_missing =
        |value: &f64| !value.is_finite() || is_code(*value) && value.abs() >= STANDS_OUT * others;
    values
        .iter_mut()
        .filter(|vector| vector.iter().any(is_missing))
        .for_each(|vector| *vector = [f64::NAN; 3]);
}
