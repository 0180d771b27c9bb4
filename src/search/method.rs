//! The ways to search.

/// How sensors are chosen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Adds the most useful sensor, again and again.
    Greedy,
    /// Swaps sensors until no swap helps, from several starts. Never worse than greedy.
    #[default]
    Exchange,
    /// Tries every subset.
    Exhaustive,
    /// Weights in [0, 1] with a penalty that tends to their count.
    L0,
    /// Weights in [0, 1] with a penalty on their sum.
    L1,
    /// As `L1`, with each penalty divided by the weight found before.
    ReweightedL1,
}

impl Method {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Greedy => "greedy",
            Self::Exchange => "exchange",
            Self::Exhaustive => "exhaustive",
            Self::L0 => "l0",
            Self::L1 => "l1",
            Self::ReweightedL1 => "reweighted-l1",
        }
    }

    pub(crate) fn is_relaxed(self) -> bool {
        match self {
            Self::L0 | Self::L1 | Self::ReweightedL1 => true,
            Self::Greedy | Self::Exchange | Self::Exhaustive => false,
        }
    }
}
