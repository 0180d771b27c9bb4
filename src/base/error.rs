//! The one error type of the crate.

use std::fmt::{self, Display};
use std::path::Path;

/// The result of anything that can fail in this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What sort of thing went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A file, a value or an option is wrong. The command exits with status 2.
    Input,
    /// A result could not be written.
    Output,
    /// There is no suitable GPU, or it failed, or the problem does not fit on it.
    Device,
    /// The GPU's precision is not enough for this problem.
    Precision,
    /// A solver broke down or did not converge.
    Numerical,
    /// The flag of [`Backend::stopped_by`](crate::Backend::stopped_by) was set.
    Interrupted,
}

/// A failure. It is shown as "place: cause; remedy".
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    /// Files, lines and keys, the outermost first.
    place: Vec<String>,
    cause: String,
    /// Empty if there is none. It names a setting as `<sensors>`, or with a value as `<backend cpu>`.
    remedy: String,
    /// The text at fault, which is shown on a line of its own.
    excerpt: Option<String>,
}

/// The settings that a remedy may name. Other text in angle brackets stays as it is.
const SETTINGS: [&str; 16] = [
    "backend",
    "detect",
    "device",
    "gamma",
    "method",
    "noise",
    "objective",
    "out",
    "periods",
    "precision",
    "reduce",
    "scenario",
    "sensors",
    "shard",
    "spare",
    "tail",
];

/// How a front end writes a setting, with its value if one is meant.
pub(crate) type Spelling = fn(setting: &str, value: Option<&str>) -> String;

fn as_keyword(setting: &str, value: Option<&str>) -> String {
    match value {
        Some(value) => format!("`{setting} = {value}`"),
        None => format!("`{setting}`"),
    }
}

impl Error {
    /// What sort of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(crate) fn new(kind: ErrorKind, cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self { kind, place: Vec::new(), cause: cause.into(), remedy: remedy.into(), excerpt: None }
    }

    /// Puts a file, a line or a key in front of the place so far.
    pub(crate) fn at(mut self, place: impl Display) -> Self {
        let place = place.to_string();
        self.place.insert(0, place.clone());
        for text in self.place.iter_mut().chain([&mut self.cause, &mut self.remedy]) {
            *text = crate::base::memory_file::in_callers_terms(text, &place);
        }
        self
    }

    pub(crate) fn in_file(self, path: &Path) -> Self {
        self.at(path.display())
    }

    pub(crate) fn quoting(self, excerpt: String) -> Self {
        Self { excerpt: Some(excerpt), ..self }
    }

    /// Offers one more way out, after the remedy so far.
    pub(crate) fn or_else(self, remedy: &str) -> Self {
        let remedies = [self.remedy.as_str(), remedy].into_iter().filter(|remedy| !remedy.is_empty());
        Self { remedy: remedies.collect::<Vec<_>>().join(", or "), ..self }
    }

    /// The place and the cause, for someone who needs no remedy.
    pub(crate) fn finding(&self) -> String {
        let parts: Vec<&str> = self.place.iter().chain([&self.cause]).map(String::as_str).collect();
        parts.join(": ")
    }

    /// The whole message, with settings in a front end's own spelling.
    pub(crate) fn worded(&self, spelling: Spelling) -> String {
        let mut message = self.finding();
        if !self.remedy.is_empty() {
            message += &format!("; {}", spell_settings(&self.remedy, spelling));
        }
        if let Some(excerpt) = &self.excerpt {
            message += &format!("\n    {excerpt}");
        }
        message
    }
}

fn spell_settings(remedy: &str, spelling: Spelling) -> String {
    let mut pieces = remedy.split('<');
    let mut spelled = pieces.next().unwrap_or_default().to_string();
    for piece in pieces {
        match spell_leading_setting(piece, spelling) {
            Some(text) => spelled += &text,
            None => spelled += &format!("<{piece}"),
        }
    }
    spelled
}

/// `piece` follows an opening bracket.
fn spell_leading_setting(piece: &str, spelling: Spelling) -> Option<String> {
    let (inside, rest) = piece.split_once('>')?;
    let (setting, value) = match inside.split_once(' ') {
        Some((setting, value)) => (setting, Some(value)),
        None => (inside, None),
    };
    SETTINGS.contains(&setting).then(|| spelling(setting, value) + rest)
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.worded(as_keyword))
    }
}

impl std::error::Error for Error {}

/// A line of a file, as a place.
pub(crate) struct Line(pub usize);

impl Display for Line {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "line {}", self.0)
    }
}

/// A format string, or one in parentheses with its arguments.
macro_rules! text {
    (($($parts:tt)*)) => { format!($($parts)*) };
    ($literal:literal) => { format!($literal) };
}

/// An error of some [`ErrorKind`], from the [`text`] of its cause and of its remedy.
macro_rules! failure {
    ($kind:ident, $cause:tt $(,)?) => {
        $crate::base::error::failure!($kind, $cause, "")
    };
    ($kind:ident, $cause:tt, $remedy:tt $(,)?) => {
        $crate::base::error::Error::new(
            $crate::base::error::ErrorKind::$kind,
            $crate::base::error::text!($cause),
            $crate::base::error::text!($remedy),
        )
    };
}

/// Returns an input error with a cause and a remedy.
macro_rules! bail {
    ($($texts:tt)*) => {
        return Err($crate::base::error::failure!(Input, $($texts)*))
    };
}

/// As [`bail`], after a place.
macro_rules! bail_at {
    ($place:expr, $($texts:tt)*) => {
        return Err($crate::base::error::failure!(Input, $($texts)*).at(&$place))
    };
}

/// Returns an input error unless the condition holds. A comparison with NaN does not hold.
macro_rules! ensure {
    ($condition:expr, $($texts:tt)*) => {{
        let holds: bool = $condition;
        if !holds {
            $crate::base::error::bail!($($texts)*);
        }
    }};
}

/// As [`ensure`], with a place after the condition.
macro_rules! ensure_at {
    ($condition:expr, $place:expr, $($texts:tt)*) => {{
        let holds: bool = $condition;
        if !holds {
            $crate::base::error::bail_at!($place, $($texts)*);
        }
    }};
}

pub(crate) use {bail, bail_at, ensure, ensure_at, failure, text};

#[cfg(test)]
mod tests {
    #[test]
    fn a_front_end_spells_the_settings_and_nothing_else() {
        let error =
            failure!(Input, "\"a; <sensors>\" is odd", "lower <sensors>, add <Points> or use <backend cpu>");
        let error = error.at("line 2").at("a.csv");
        let finding = "a.csv: line 2: \"a; <sensors>\" is odd";
        assert_eq!(error.finding(), finding);
        assert_eq!(
            error.to_string(),
            format!("{finding}; lower `sensors`, add <Points> or use `backend = cpu`")
        );
        let shouted = error.worded(|setting, _| setting.to_uppercase());
        assert_eq!(shouted, format!("{finding}; lower SENSORS, add <Points> or use BACKEND"));
    }
}
