//! Longitude and latitude on WGS 84, and metres east and north on the plane that touches it at an origin.

use nalgebra::Vector3;
use serde::{Deserialize, Serialize};

const EQUATOR_RADIUS: f64 = 6_378_137.0;
const ECCENTRICITY_SQUARED: f64 = 6.694_379_990_14e-3;

/// Longitude and latitude in degrees.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Origin(pub [f64; 2]);

/// From the Earth's centre.
fn geocentric(degrees: [f64; 2]) -> Vector3<f64> {
    let [(sin_lon, cos_lon), (sin_lat, cos_lat)] = degrees.map(|angle| angle.to_radians().sin_cos());
    let radius = EQUATOR_RADIUS / (1.0 - ECCENTRICITY_SQUARED * sin_lat * sin_lat).sqrt();
    radius * Vector3::new(cos_lat * cos_lon, cos_lat * sin_lon, (1.0 - ECCENTRICITY_SQUARED) * sin_lat)
}

/// Of the point on the ellipsoid in this direction from its centre.
fn degrees(position: Vector3<f64>) -> [f64; 2] {
    [position.y.atan2(position.x), position.z.atan2((1.0 - ECCENTRICITY_SQUARED) * position.xy().norm())]
        .map(f64::to_degrees)
}

impl Origin {
    /// Rounded to about a metre, so that a note can state it exactly.
    pub fn amid(places: &[[f64; 2]]) -> Self {
        Self(
            degrees(places.iter().map(|&place| geocentric(place)).sum())
                .map(|angle| (angle * 1e5).round() / 1e5),
        )
    }

    /// East and north.
    fn axes(self) -> [Vector3<f64>; 2] {
        let [(sin_lon, cos_lon), (sin_lat, cos_lat)] = self.0.map(|angle| angle.to_radians().sin_cos());
        [Vector3::new(-sin_lon, cos_lon, 0.0), Vector3::new(-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat)]
    }

    pub fn distance(self, place: [f64; 2]) -> f64 {
        (geocentric(place) - geocentric(self.0)).norm()
    }

    pub fn to_metres(self, place: [f64; 2]) -> [f64; 2] {
        self.axes().map(|axis| axis.dot(&(geocentric(place) - geocentric(self.0))))
    }

    #[cfg(any(feature = "report", test))]
    pub fn to_degrees(self, metres: [f64; 2]) -> [f64; 2] {
        /// Each gains two digits or more within the distances that are allowed.
        const CORRECTIONS: usize = 6;
        let mut place = self.0;
        for _ in 0..CORRECTIONS {
            let reached = self.to_metres(place);
            let step: Vector3<f64> = (0..2).map(|k| self.axes()[k] * (metres[k] - reached[k])).sum();
            place = degrees(geocentric(place) + step);
        }
        place
    }
}

#[cfg(test)]
mod tests {
    use super::Origin;
    use crate::testing::assert_close;

    #[test]
    fn a_degree_has_its_known_length_and_places_come_back() {
        // At 45° a degree of longitude is 78,847 m, and one of latitude 111,132 m.
        let origin = Origin([179.9995, 45.0]);
        assert_close(&origin.to_metres([-179.9995, 45.001]), &[78.847, 111.132], 2e-5);
        for place in [[179.0, 46.0], [-178.5, 44.2]] {
            assert_close(&origin.to_degrees(origin.to_metres(place)), &place, 1e-12);
        }
        assert_close(&Origin::amid(&[[179.0, 0.0], [-177.0, 0.0]]).0, &[-179.0, 0.0], 1e-12);
    }
}
