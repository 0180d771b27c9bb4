//! Elements and attributes of XML, with errors that name the line.

use std::fmt::Display;
use std::str::FromStr;

use roxmltree::{Document, Node};

use crate::base::error::{Error, Result, failure};
use crate::base::limits;
use crate::base::words::quoted;

pub(super) fn parse(markup: &str) -> Result<Document<'_>> {
    Document::parse(markup).map_err(|error| {
        failure!(Input, "the XML is damaged or truncated: {error}", "copy or export the file again")
    })
}

pub(super) fn locate(node: Node, error: Error) -> Error {
    error.at(format_args!("line {}", node.document().text_pos_at(node.range().start).row))
}

pub(super) fn damaged(node: Node, what: impl Display) -> Error {
    let tag = node.tag_name().name();
    locate(node, failure!(Input, "<{tag}> {what}", "correct the file or export it again"))
}

pub(super) fn children<'a, 'i>(node: Node<'a, 'i>, tag: &str) -> impl Iterator<Item = Node<'a, 'i>> {
    node.children().filter(move |child| child.tag_name().name() == tag)
}

pub(super) fn child<'a, 'i>(node: Node<'a, 'i>, tag: &str) -> Result<Node<'a, 'i>> {
    children(node, tag).next().ok_or_else(|| damaged(node, format_args!("has no <{tag}>")))
}

pub(super) fn optional<T: FromStr>(node: Node, name: &str) -> Result<Option<T>> {
    let invalid = |text| damaged(node, format_args!("has {name}={}, which is not valid", quoted(text)));
    node.attribute(name).map(|text| text.trim().parse().map_err(|_| invalid(text))).transpose()
}

pub(super) fn required<T: FromStr>(node: Node, name: &str) -> Result<T> {
    optional(node, name)?.ok_or_else(|| damaged(node, format_args!("has no attribute {name}")))
}

/// An attribute that counts things called `what`, and is at most `limit`.
pub(super) fn count(node: Node, name: &str, limit: usize, what: &str) -> Result<usize> {
    let count = required(node, name)?;
    limits::check(count, limit, what).map_err(|error| locate(node, error))?;
    Ok(count)
}
