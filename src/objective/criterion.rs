//! What a design minimises.

/// Which posterior variance a design minimises.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Criterion {
    /// With the secondary parameters uncertain.
    #[default]
    Marginal,
    /// As if the secondary parameters were known.
    Classical,
}

impl Criterion {
    #[cfg(feature = "report")]
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Marginal => "marginal",
            Self::Classical => "classical",
        }
    }

    /// Whether the uncertainty of the secondary parameters adds to that of the readings.
    pub(crate) fn counts_secondary(self) -> bool {
        match self {
            Self::Marginal => true,
            Self::Classical => false,
        }
    }

    /// The criterion that a report compares this one with.
    #[cfg(feature = "report")]
    pub(crate) fn rival(self) -> Self {
        match self {
            Self::Marginal => Self::Classical,
            Self::Classical => Self::Marginal,
        }
    }
}

/// What a design is judged by.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Functional {
    /// Φ, the posterior variance: A-optimal design.
    #[default]
    Variance,
    /// The expected gain in information about the goals, or else the primary parameters: D-optimal design.
    Information,
    /// The weighted share of the events that no sensor detects.
    Detection,
    /// The mean time until a leak is detected, which is the final time for one that is missed.
    Time,
    /// The mean impact of a table's events.
    Impact,
}

impl Functional {
    /// Whether it judges alarms, and not estimates.
    pub(crate) fn is_of_events(self) -> bool {
        match self {
            Self::Variance | Self::Information => false,
            Self::Detection | Self::Time | Self::Impact => true,
        }
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Variance => "variance",
            Self::Information => "information",
            Self::Detection => "detection",
            Self::Time => "time",
            Self::Impact => "impact",
        }
    }
}
