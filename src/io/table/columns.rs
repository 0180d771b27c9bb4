//! The names of columns, and what each kind of table expects.

/// The keys under which one column may appear, best first.
pub(super) type Aliases = &'static [&'static str];

pub(super) const POSITION: [Aliases; 3] = [
    &["x", "points0", "posx", "positionx", "coordx", "coordinates0", "easting"],
    &["y", "points1", "posy", "positiony", "coordy", "coordinates1", "northing"],
    &["z", "points2", "posz", "positionz", "coordz", "coordinates2"],
];
pub(super) const HEIGHT: Aliases =
    &["z", "points2", "posz", "positionz", "coordz", "coordinates2", "height", "releaseheight"];
pub(super) const NAME: Aliases = &[
    "name",
    "sensorname",
    "sitename",
    "stationname",
    "label",
    "station",
    "site",
    "id",
    "sensorid",
    "siteid",
    "stationid",
];
pub(super) const NOISE: Aliases = &["noise", "noiselevel", "noisesigma", "sigma", "std", "sd"];
pub(super) const INDEX: Aliases = &["index", "sensorindex"];
pub(super) const VALUE: Aliases = &["value", "values", "concentration", "mean"];

/// How a column gives the size of an error.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Spread {
    Deviation,
    Variance,
    Precision,
    /// One over the standard deviation, as in PEST.
    Weight,
}

impl Spread {
    pub fn of_title(title: &str) -> Option<Self> {
        let name = title.split(['(', '[']).next().unwrap_or_default().to_lowercase();
        let words = super::logged::words(&name);
        let has = |these: &[&str]| words.iter().any(|word| these.contains(word));
        [
            (has(&["variance", "variances", "var", "sigma2", "σ²"]) || name.contains("^2"), Self::Variance),
            (has(&["std", "sd", "stdev", "stddev", "sigma", "deviation", "σ"]), Self::Deviation),
            (has(&["precision"]), Self::Precision),
            (has(&["weight", "weights"]), Self::Weight),
        ]
        .into_iter()
        .find_map(|(applies, spread)| applies.then_some(spread))
    }

    pub fn variance(self, value: f64) -> f64 {
        match self {
            Self::Deviation => value * value,
            Self::Variance => value,
            Self::Precision => 1.0 / value,
            Self::Weight => 1.0 / (value * value),
        }
    }

    pub fn deviation(self, value: f64) -> f64 {
        if self == Self::Deviation { value } else { self.variance(value).sqrt().copysign(value) }
    }

    /// What to tell a user whose column had to be converted.
    pub fn note(self, title: &str) -> String {
        let meaning = match self {
            Self::Deviation => "standard deviations",
            Self::Variance => "variances",
            Self::Precision => "inverse variances",
            Self::Weight => "inverse standard deviations, as in PEST",
        };
        format!("the column \"{title}\" is read as {meaning}")
    }
}

/// What `1,5` means in a table that has no header and nothing else on any line.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum LoneComma {
    Separates,
    IsDecimal,
    IsAmbiguous,
}

#[derive(Clone, Copy)]
pub(super) struct Schema<'s> {
    /// A header is known by these.
    pub columns: &'s [Aliases],
    /// A description may name these too.
    pub more_roles: &'s [Aliases],
    /// The titles that a description names.
    pub described: &'s [&'s str],
    pub lone_comma: LoneComma,
}

impl<'s> Schema<'s> {
    pub const fn new(columns: &'s [Aliases], lone_comma: LoneComma) -> Self {
        Self { columns, more_roles: &[], described: &[], lone_comma }
    }

    pub const fn with_roles(self, more_roles: &'s [Aliases]) -> Self {
        Self { more_roles, ..self }
    }

    pub fn knows(&self, title: &str) -> bool {
        let is_described =
            self.described.iter().any(|described| super::description::is_same_word(described, title));
        // Spares the many cells that are numbers the cost of a key.
        is_described
            || title.contains(char::is_alphabetic) && {
                let key = key(title);
                self.columns.iter().any(|aliases| aliases.contains(&key.as_str()))
            }
    }

    pub fn aliases_of(&self, role: &str) -> Option<Aliases> {
        self.columns
            .iter()
            .chain(self.more_roles)
            .copied()
            .find(|aliases| aliases.contains(&key(role).as_str()))
    }

    pub fn has_role(&self, role: &str) -> bool {
        self.aliases_of(role).is_some()
    }
}

pub(super) fn is_unit(word: &str) -> bool {
    const TITLE_UNITS: [&str; 20] = [
        "m", "km", "cm", "mm", "ft", "metres", "meters", "s", "sec", "seconds", "min", "h", "ms", "mps",
        "ppm", "ppb", "usd", "eur", "gbp", "chf",
    ];
    TITLE_UNITS.iter().any(|unit| word.eq_ignore_ascii_case(unit))
}

/// A column's title without case, unit and punctuation: `X [m]` and `x_m` give `x`, `U:0` gives `u0`.
pub(super) fn key(title: &str) -> String {
    const TITLE_QUALIFIERS: [&str; 6] = ["in", "coord", "coordinate", "position", "std", "sd"];
    let is_component = |rest: &str| matches!(rest.as_bytes(), [b'0'..=b'2', b']' | b')', ..]);
    let name = match title.split_once(['[', '(', '/']) {
        Some((name, rest)) if is_component(rest) => &title[..name.len() + 2],
        Some((name, _)) => name,
        None => title,
    };
    let name = name.to_lowercase();
    let mut words: Vec<_> =
        name.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
    while matches!(words[..], [_, .., last] if is_unit(last) || TITLE_QUALIFIERS.contains(&last)) {
        words.pop();
    }
    words.concat()
}
