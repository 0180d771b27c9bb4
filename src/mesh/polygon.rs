//! Closed polygons in the plane.

pub(crate) type Corner = nalgebra::Vector2<f64>;

pub(super) fn sides(ring: &[Corner]) -> impl Iterator<Item = (Corner, Corner)> {
    (0..ring.len()).map(|i| (ring[i], ring[(i + 1) % ring.len()]))
}

/// By the number of sides that a ray crosses. A point on a side can fall either way.
pub(super) fn encloses(ring: &[Corner], p: &Corner) -> bool {
    let crosses = |(a, b): &(Corner, Corner)| {
        (a.y > p.y) != (b.y > p.y) && p.x < a.x + (p.y - a.y) / (b.y - a.y) * (b.x - a.x)
    };
    sides(ring).filter(crosses).count() % 2 == 1
}

/// The distance from a side.
pub(super) fn gap((a, b): (Corner, Corner), p: &Corner) -> f64 {
    let along = ((p - a).dot(&(b - a)) / (b - a).norm_squared()).clamp(0.0, 1.0);
    (a + (b - a) * along - p).norm()
}

/// The distance from the nearest side.
pub(super) fn clearance(ring: &[Corner], p: &Corner) -> f64 {
    sides(ring).map(|side| gap(side, p)).fold(f64::INFINITY, f64::min)
}

/// Whether a point is inside, or on a side up to `rounding`.
pub(crate) fn covers(ring: &[Corner], p: &Corner, rounding: f64) -> bool {
    encloses(ring, p) || clearance(ring, p) <= rounding
}

/// Whether each of two sides has the other's ends on its two hands.
pub(super) fn cross(first: (Corner, Corner), second: (Corner, Corner)) -> bool {
    let straddles = |(a, b): (Corner, Corner), (c, d): (Corner, Corner)| {
        (b - a).perp(&(c - a)) * (b - a).perp(&(d - a)) < 0.0
    };
    straddles(first, second) && straddles(second, first)
}

pub(crate) fn crosses_itself(ring: &[Corner]) -> bool {
    sides(ring).enumerate().any(|(i, first)| sides(ring).take(i).any(|second| cross(first, second)))
}
