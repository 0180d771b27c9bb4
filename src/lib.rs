//! moed
